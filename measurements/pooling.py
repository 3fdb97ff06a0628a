"""Several rows of a summary as one figure with its interval."""

import math
from dataclasses import dataclass

import pandas as pd

from measurements.metrics import delivery


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float = math.nan
    high: float = math.nan


def pooled_samples(rows: pd.DataFrame) -> float:
    """Trials are independent and add up. The requests of one trial may fail together, so do not."""
    return float(rows.groupby("trial")["effective_samples"].mean().sum())


def pooled_delivery(rows: pd.DataFrame) -> Estimate:
    rows = rows[rows["pdr"].notna()]
    if rows.empty:
        return Estimate(math.nan)
    weights = rows["sent"] if (rows["sent"] > 0).all() else pd.Series(1.0, rows.index)
    share = float((rows["pdr"] * weights).sum() / weights.sum())
    if rows["effective_samples"].notna().all():
        return Estimate(share, *delivery.interval(share, pooled_samples(rows)))
    below, above = rows["pdr"] - rows["pdr_low"], rows["pdr_high"] - rows["pdr"]
    return Estimate(share, share - _pooled_margin(rows, below), share + _pooled_margin(rows, above))


def pooled_mean(rows: pd.DataFrame, metric: str) -> Estimate:
    """`metric` names a pair of columns: METRIC_mean_ms and METRIC_margin_ms."""
    mean = float(rows[f"{metric}_mean_ms"].mean())
    margin = _pooled_margin(rows, rows[f"{metric}_margin_ms"])
    return Estimate(mean, max(mean - margin, 0), mean + margin)


def _pooled_margin(rows: pd.DataFrame, margins: "pd.Series[float]") -> float:
    by_trial = margins.groupby(rows["trial"]).mean()
    return math.sqrt((by_trial**2).sum(skipna=False)) / len(by_trial)
