"""Did a placement keep its promise? Met, missed, or inconclusive.

Real failures are too rare to measure, so trials raise them by a factor. The model says by how
much that multiplies a request's unavailability, and the allowance grows by the same multiple.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from measurements.analysis import Analysis, Measured
from measurements.metrics.expected import unexplained_loss
from measurements.pooling import Estimate, pooled_delivery, pooled_samples

Outcome = Literal["met", "missed", "inconclusive"]

LEAST_SAMPLES = 100


@dataclass(frozen=True)
class Verdict:
    arm: str
    paths_allowed: int | None
    request: str
    replicas: int
    target: float
    predicted: float
    """By the model, at the scenario's probabilities."""
    scale: float
    required_at_scale: float
    predicted_at_scale: float
    measured: float
    measured_low: float
    measured_high: float
    verdict: Outcome
    reason: str

    @property
    def group(self) -> str:
        """What sets it apart from the same request's other verdicts."""
        limit = self.paths_allowed
        paths = {None: "", 1: "1 path"}.get(limit, f"up to {limit} paths")
        return ", ".join(filter(None, (self.arm, paths)))


def judge(analyses: Iterable[Analysis], complete: bool = True) -> list[Verdict]:
    """A verdict for each arm, request and number of paths, over all of its repetitions."""
    groups: dict[tuple[str, int | None, str], list[Measured]] = defaultdict(list)
    for analysis in analyses:
        for measured in analysis.requests:
            if measured.record.promise:
                key = analysis.trial.arm, analysis.trial.replicas, measured.record.name
                groups[key].append(measured)
    return [_judge(group, complete) for group in groups.values()]


def overall(verdicts: Iterable[Verdict]) -> Outcome | None:
    found = {verdict.verdict for verdict in verdicts}
    worst_first: tuple[Outcome, ...] = ("missed", "inconclusive", "met")
    return next((outcome for outcome in worst_first if outcome in found), None)


def _judge(group: list[Measured], complete: bool) -> Verdict:
    record, rows = group[0].record, pd.DataFrame([measured.row for measured in group])
    promise, theory = record.promise, record.theory
    assert promise and theory is not None
    growth = (1 - theory) / (1 - promise.predicted) if promise.predicted < 1 else 1
    required = max(0.0, 1 - (1 - promise.target) * growth)
    measured = pooled_delivery(rows)
    doubt = _doubt(rows) if complete else "the campaign did not finish"
    outcome: Outcome
    outcome, reason = (
        ("inconclusive", doubt) if doubt else _compare(rows, measured, required, promise.target)
    )
    return Verdict(
        arm=group[0].row["arm"],
        paths_allowed=group[0].row["paths_allowed"],
        request=record.name,
        replicas=group[0].row["replicas"],
        target=promise.target,
        predicted=promise.predicted,
        scale=promise.scale,
        required_at_scale=required,
        predicted_at_scale=theory,
        measured=measured.value,
        measured_low=measured.low,
        measured_high=measured.high,
        verdict=outcome,
        reason=reason,
    )


def _doubt(rows: pd.DataFrame) -> str:
    if problems := [text for text in rows["problems"] if text]:
        return str(problems[0])
    if (samples := pooled_samples(rows)) < LEAST_SAMPLES:
        return f"only {samples:.0f} independent samples; raise duration_s or repetitions"
    return ""


def _compare(
    rows: pd.DataFrame, measured: Estimate, required: float, target: float
) -> tuple[Outcome, str]:
    if measured.high < required:
        return "missed", "the whole interval is below what is required"
    if math.isnan(measured.value) or measured.low < required:
        return "inconclusive", "the interval holds what is required; raise duration_s or scale"
    unexplained = unexplained_loss(measured.value, float(rows["pdr_expected"].mean()))
    if unexplained and measured.low < target:
        # Loss that the faults did not cause would not shrink with them.
        return "inconclusive", f"{unexplained:.1%} more was lost than the faults explain"
    return "met", "the whole interval is above what is required"
