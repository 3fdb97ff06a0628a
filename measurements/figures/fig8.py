"""Fig. 8 of the paper: delivery and latency against failure probability."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from measurements.figures import style
from measurements.metrics.delay import retry_wait_in_theory_ms
from measurements.pooling import Estimate, pooled_delivery, pooled_mean
from measurements.record.traits import kind_named, uses_one_path
from measurements.series import Series

_THEORY: dict[str, Any] = {"linestyle": "--", "linewidth": 1.1}
_LOG: dict[str, Any] = {"linestyle": "", "marker": "_", "markersize": 15, "markeredgewidth": 1}
_ROUND_TRIP: dict[str, Any] = {"linestyle": ":", "markerfacecolor": "white", "markersize": 5}


def draw(series: Sequence[Series]) -> Figure | None:
    swept = [each for each in series if each.swept]
    if not swept:
        return None
    left, right = style.panels(3.5 if style.is_narrow() else 4, (1, 1))
    theory, names = False, []
    for index, each in enumerate(swept):
        look = {"color": style.colour(index), "marker": style.marker(index)}
        points = {float(p): rows for p, rows in each.rows.groupby("failure_probability")}  # type: ignore[arg-type]
        _bars(left, {p: pooled_delivery(rows) for p, rows in points.items()}, look)
        foreseen = [rows["pdr_expected"].mean() for rows in points.values()]
        left.plot(list(points), foreseen, color=look["color"], **_LOG)
        _bars(right, {p: pooled_mean(r, "delivery_time") for p, r in points.items()}, look)
        _bars(right, {p: pooled_mean(r, "latency") for p, r in points.items()}, look | _ROUND_TRIP)
        theory |= _theory(left, right, each.rows, look["color"])
        name = style.names(each.parts)
        names.append(Line2D([], [], linestyle="", label=name, **look))  # type: ignore[arg-type]
    rows = pd.concat([each.rows for each in swept])
    _explain(left, right, rows, theory)
    figure = style.figure_of(left)
    style.legend(figure, names)
    return figure


def _bars(axes: Axes, points: dict[float, Estimate], look: dict[str, Any]) -> None:
    values, lows, highs = np.array([(e.value, e.low, e.high) for e in points.values()]).T
    errors = np.nan_to_num([values - lows, highs - values]).clip(min=0)
    plain = {"linestyle": "", "markersize": 6, "capsize": 3, "elinewidth": 1}
    axes.errorbar(list(points), values, errors, **(plain | look))  # type: ignore[arg-type]


def _theory(left: Axes, right: Axes, rows: pd.DataFrame, colour: str) -> bool:
    """Draws the curves of independent paths, unless the trials were set up otherwise."""
    first, swept = rows.iloc[0], rows["failure_probability"]
    replicas = first["replicas"]
    departs = (rows["pdr_theory"] - (1 - swept**replicas)).abs().max() > 1e-6
    kinds = [kind_named(name) for name in first["fault"].split("+")]
    if not all(kind.is_clean_cut for kind in kinds) or departs or np.isnan(replicas):
        return False
    if uses_one_path(first["redundancy"]) and replicas > 1:
        return False
    grid = np.linspace(swept.min(), swept.max(), 60)
    left.plot(grid, 1 - grid**replicas, color=colour, **_THEORY)
    if rows[["slot_ms", "retry_ms", "rate_hz"]].notna().all(axis=None):
        interval_ms = 1000 / first["rate_hz"]
        retry_ms = max(round(first["retry_ms"] / interval_ms), 1) * interval_ms
        waits = [retry_wait_in_theory_ms(p**replicas, first["slot_ms"], retry_ms) for p in grid]
        right.plot(
            grid, rows["latency_mean_ms"].median() + np.array(waits), color=colour, **_THEORY
        )
    return True


def _explain(left: Axes, right: Axes, rows: pd.DataFrame, theory: bool) -> None:
    left.set(title="(a) Packet delivery ratio", ylabel="Delivered / sent")
    right.set(title="(b) Latency", ylabel="Mean latency (ms)")
    left.set_ylim(top=1 + 0.03 * (1 - min(left.get_ylim()[0], 0.9)))
    if (rows["latency_mean_ms"] > 0).any():
        right.set_yscale("log")
        right.set_ylim(rows["latency_mean_ms"].min() * 0.6, right.get_ylim()[1] * 3)
        style.plain_log_ticks(right.yaxis)
    periods = rows["retry_ms"].dropna().unique()
    every = f" every {periods[0]:g} ms" if len(periods) == 1 else ""
    dot = {"linestyle": "", "marker": "o"}
    keys: dict[Axes, list[tuple[str, dict[str, Any], object]]] = {
        left: [
            ("Measured, with 95% interval", dot, True),
            ("Predicted by the fault log", _LOG, rows["pdr_expected"].notna().any()),
            ("Theory for k UPFs: 1 − pᵏ", _THEORY, theory),
        ],
        right: [
            (f"To delivery, with a retry{every}", dot, rows["delivery_time_mean_ms"].notna().any()),
            ("Theory", _THEORY, theory and rows["slot_ms"].notna().any()),
            ("Round trip of delivered packets", {"marker": "o", **_ROUND_TRIP}, True),
        ],
    }
    for axes, place in ((left, "lower left"), (right, "upper left")):
        handles = [
            Line2D([], [], color=style.GREY, label=text, **look)
            for text, look, shown in keys[axes]
            if shown
        ]
        axes.legend(handles=handles, loc=place)  # type: ignore[call-overload]
        axes.set_xlabel("Failure probability p")
        axes.grid()
