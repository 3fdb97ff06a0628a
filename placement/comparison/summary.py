"""A comparison as tables: one row for each run, and means with 95% intervals."""

from collections.abc import Iterable, Sequence

import pandas as pd

from placement.comparison.runs import ComparisonResult
from placement.intervals import means_by

_KEYS = ["workload", "algorithm"]
_WITH_INTERVAL = ("reward", "bound_percent", "lead_percent", "served_percent", "violations")


def tabulate(
    outcomes: Iterable[ComparisonResult], workloads: Sequence[str], algorithms: Sequence[str]
) -> pd.DataFrame:
    """An algorithm that failed on a workload has no rows there: its other runs would flatter it."""
    ordered = sorted(
        outcomes, key=lambda o: (workloads.index(o.workload), algorithms.index(o.algorithm), o.seed)
    )
    failed = {(each.workload, each.algorithm) for each in ordered if each.error}
    runs = pd.DataFrame(
        {"workload": o.workload, "algorithm": o.algorithm, "seed": o.seed, **o.values}
        | {"first_violation": o.breach}
        for o in ordered
        if (o.workload, o.algorithm) not in failed
    )
    if runs.empty:
        return runs
    problem = [runs["workload"], runs["seed"]]
    runs["bound"] = runs["bound"].groupby(problem).transform("min")
    # Where nothing can be earned, earning nothing is all of it.
    share = (100 * runs["reward"] / runs["bound"]).fillna(100)
    first = share.where(runs["algorithm"] == algorithms[0]).groupby(problem).transform("max")
    runs.insert(5, "bound_percent", share)
    runs.insert(6, "lead_percent", share - first)
    return runs


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    measures = runs.drop(columns=["seed", "first_violation"])
    return means_by(measures, _KEYS, (*_WITH_INTERVAL, "seconds"))
