"""Means of runs, with 95% intervals by Student's t."""

import math
from collections.abc import Collection
from functools import cache

import pandas as pd


def means_by(runs: pd.DataFrame, keys: list[str], with_interval: Collection[str]) -> pd.DataFrame:
    """Each `_ci95` column is the half-width of Student's interval; empty for a single run."""
    groups = runs.groupby(keys, sort=False)
    means, errors, counts = groups.mean(), groups.sem(), groups.size()
    summary = pd.DataFrame(index=means.index)
    for column in means:
        summary[column] = means[column]
        if column in with_interval:
            summary[f"{column}_ci95"] = errors[column] * counts.map(factor_95)
    summary["runs"] = counts
    return summary.reset_index()


@cache
def factor_95(runs: int) -> float:
    """The half-width of the interval of a mean of so many runs, in standard errors. NaN for one."""
    if runs < 2:
        return math.nan
    low, high = 0.0, math.pi / 2
    while low < (angle := (low + high) / 2) < high:
        low, high = (angle, high) if _within(angle, runs - 1) < 0.95 else (low, angle)
    return math.sqrt(runs - 1) * math.tan(angle)


def _within(angle: float, freedom: int) -> float:
    """P(|t| < sqrt(freedom) * tan(angle)), by Abramowitz and Stegun's 26.7.3 and 26.7.4."""
    odd, cosine = freedom % 2, math.cos(angle)
    total, term = 0.0, cosine if odd else 1.0
    for power in range(odd, freedom - 1, 2):
        total += term
        term *= cosine**2 * (power + 1) / (power + 2)
    total *= math.sin(angle)
    return (angle + total) * 2 / math.pi if odd else total
