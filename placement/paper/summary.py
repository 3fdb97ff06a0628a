"""The simulation's runs as tables: one row per run, and means with 95% intervals."""

from collections.abc import Iterable

import pandas as pd

from placement.intervals import means_by
from placement.paper.simulation import CURVES, USE_COLUMNS, Measurement

_WITH_INTERVAL = ("reward", "served_percent", *USE_COLUMNS, "seconds")
_KEYS = ["figure", "x", "algorithm"]


def tabulate(measurements: Iterable[Measurement], figures: Iterable[str]) -> pd.DataFrame:
    wanted, measurements = list(figures), list(measurements)
    rows = [
        {"figure": figure, "x": m.run.x, "algorithm": m.algorithm, "seed": m.run.seed, **m.values}
        for m in measurements
        for figure in ([m.run.sweep] if m.run.sweep else ["2", "4", "5", "6"])
        if figure in wanted and (m.algorithm != "exact" or figure == "6")
    ]
    order = (*CURVES, "exact", *(measurements[0].run.own if measurements else ()))
    rows.sort(key=lambda row: (row["figure"], row["x"], order.index(row["algorithm"]), row["seed"]))
    return pd.DataFrame(rows)


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    return means_by(runs.drop(columns="seed"), _KEYS, _WITH_INTERVAL)
