"""A comparison as tables: one row for each run, and means with 95% intervals."""

from collections.abc import Iterable, Sequence

import pandas as pd

from placement.comparison.runs import ComparisonResult
from placement.intervals import factor_95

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
    """Each `_ci95` column is the half-width of Student's interval; empty for a single run."""
    groups = runs.drop(columns=["seed", "first_violation"]).groupby(_KEYS, sort=False)
    means, errors, counts = groups.mean(), groups.sem(), groups.size()
    summary = pd.DataFrame(index=means.index)
    for column in means:
        summary[column] = means[column]
        if column in (*_WITH_INTERVAL, "seconds"):
            summary[f"{column}_ci95"] = errors[column] * counts.map(factor_95)
    summary["runs"] = counts
    return summary.reset_index()
