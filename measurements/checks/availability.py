"""Did a placement keep its promise? Met, missed, or inconclusive.

Real failures are too rare to measure, so trials raise them by a factor. The model says by how
much that multiplies a request's unavailability, and the allowance grows by the same multiple.
Loss that no fault explains was not raised, so it counts in full against the unscaled allowance.
Loss before a switch to another path takes only one failure, so it grew only by the factor itself.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import pandas as pd

from measurements.analysis import Analysis, Measured
from measurements.checks.groups import groups_of, with_app
from measurements.checks.verdict import Judged, Outcome
from measurements.metrics.delivery import exact_bounds
from measurements.pooling import pooled_samples
from measurements.record.model import Promise

LEAST_SAMPLES = 100
RISK = 0.05  # that a run holds any wrong verdict
_ROUNDING = 1e-12
_USE_VERIFY = "these trials cannot tell what failovers and restarts cost at its rates; use `verify`"
_SATURATED = 0.5  # where most is lost, loss no longer grows with the scale as the model has it


@dataclass(frozen=True, kw_only=True)
class Verdict(Judged):
    """The figures are NaN for a request that is not placed."""

    promise = "availability"
    target: float
    predicted: float = math.nan
    """By the model, at the scenario's probabilities."""
    scale: float = math.nan
    required_at_scale: float = math.nan
    predicted_at_scale: float = math.nan
    measured: float = math.nan
    measured_low: float = math.nan
    measured_high: float = math.nan
    unexplained: int = 0
    """Lost packets that no fault explains."""

    @property
    def figures(self) -> str:
        return f"It had {self.measured:.4f}, and needs {self.required_at_scale:.4f} at this scale."


def judge(analyses: Iterable[Analysis], complete: bool = True) -> list[Verdict]:
    """A verdict for each arm, request and number of paths, over all of its repetitions."""
    groups = groups_of(analyses, lambda each: each.record.promise and not cannot_judge(each))
    # Bonferroni's rule, which holds however the requests depend on each other. Each has two sides.
    tests = sum(2 if group[0].app else 1 for group in groups)
    return [with_app(g, partial(_judge, complete=complete, risk=RISK / 2 / tests)) for g in groups]


def cannot_judge(measured: Measured) -> str:
    """Why a trial that raised the scenario's probabilities gives no verdict."""
    harmless = [kind.name for kind in measured.kinds if not kind.takes_down]
    if not (measured.record.promise and harmless):
        return ""
    return (
        f"the kind `{harmless[0]}` takes no part down, so availability has no verdict; "
        "leave `kind` out to get one"
    )


def _judge(group: list[Measured], complete: bool, risk: float) -> Verdict:
    record, rows = group[0].record, pd.DataFrame([measured.row for measured in group])
    rows["effective_samples"] = [measured.samples for measured in group]
    promise = record.promise
    assert promise
    theory = record.theory if promise.predicted_at_scale is None else promise.predicted_at_scale
    assert theory is not None
    growth = (1 - theory) / (1 - promise.predicted) if promise.predicted < 1 else 1
    required = max(0.0, 1 - (1 - promise.target) * growth)
    sent, samples = int(rows["sent"].sum()), pooled_samples(rows)
    has_share = sent and rows["pdr"].notna().any()
    measured = sum(each.in_time for each in group) / sent if has_share else math.nan
    low, high = exact_bounds(measured, samples, risk)
    doubt = _doubt(rows) if complete else "the campaign did not finish"
    outcome: Outcome
    outcome, reason = ("inconclusive", doubt) if doubt else _compare(group, samples, growth, risk)
    if outcome != "missed" and (not required or max(required, measured) < _SATURATED):
        outcome, reason = "inconclusive", _scale_too_high(promise, growth, required)
    if outcome == "met" and (flaw := _unearned(promise, group)):
        outcome, reason = "inconclusive", flaw
    if unexplained := int(rows["unexplained"].sum()):
        reason = f"no fault explains {unexplained:,} of the lost packets; {reason}"
    strained = max(group, key=lambda each: each.losses.suspected)
    if by_machine := outcome == "inconclusive" and bool(strained.losses.suspected):
        count = sum(each.losses.suspected for each in group)
        reason = f"{strained.strain.words}, which may have cost {count:,} packets; {reason}"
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
        measured=measured,
        measured_low=low,
        measured_high=high,
        verdict=outcome,
        reason=reason,
        by_machine=by_machine,
        unexplained=unexplained,
    )


def _doubt(rows: pd.DataFrame) -> str:
    if problems := [text for text in rows["problems"] if text]:
        return str(problems[0])
    if (samples := pooled_samples(rows)) < LEAST_SAMPLES:
        return f"only {samples:.0f} independent samples; raise duration_s or repetitions"
    return ""


def _scale_too_high(promise: Promise, growth: float, required: float) -> str:
    said = f"at this scale {f'only {required:.0%}' if required else 'nothing'} is required of it"
    if min(growth, promise.scale) <= 1 or promise.target <= _SATURATED:
        return f"{said}; use `verify`"
    # Unavailability grows as some power of the scale.
    power = math.log(growth) / math.log(promise.scale)
    fitting = math.floor(((1 - _SATURATED) / (1 - promise.target)) ** (1 / power))
    return f"{said}; use a scale of {fitting} or less"


def _unearned(promise: Promise, group: list[Measured]) -> str:
    """Faults that cost less than the model's prove nothing in its favour."""
    if promise.predicted < promise.target - _ROUNDING:
        return f"the model predicts only {promise.predicted:.8g}, but the faults cost less"
    if promise.has_rates:
        return _USE_VERIFY
    if not any(each.was_hit for each in group):
        return "no fault hit a path that carried its packets; raise scale or duration_s"
    return ""


def _compare(
    group: list[Measured], samples: float, growth: float, risk: float
) -> tuple[Outcome, str]:
    """Bounds the unavailability at the scenario's own probabilities, from its two parts."""
    promise = group[0].record.promise
    assert promise
    sent = sum(each.row["sent"] for each in group)
    lost = sent - sum(each.in_time for each in group)
    unexplained, bursts, exposed, in_flight, switching, by_machine = (
        sum(getattr(each.losses, name) for each in group)
        for name in ("unexplained", "bursts", "exposed", "in_flight", "switching", "by_machine")
    )
    switches = group[0].record.switches
    risk /= 1 + bool(unexplained) + switches
    stray_least = stray_most = 0.0
    if unexplained:
        independent = exposed * bursts / unexplained
        stray_least, stray_most = exact_bounds(unexplained / exposed, independent, risk)
    # What the machine may have lost proves no miss. It may hide one, so it counts against `met`.
    stray_most += by_machine / sent
    # Packets caught in flight are a cost of short slots, and late faults one of a busy machine.
    # Neither may decide a verdict.
    spared = sum(each.drift * each.row["sent"] for each in group)
    lost -= switching + by_machine
    fewest = max(lost - unexplained - in_flight + min(spared, 0), 0)
    least = exact_bounds(fewest / sent, samples, risk)[0]
    most = exact_bounds(min((lost - unexplained + max(spared, 0)) / sent, 1), samples, risk)[1]
    allowed = 1 - promise.target
    if least > allowed * growth:
        return "missed", "the whole interval is below what is required"
    if least + stray_least * growth > allowed * growth:
        return "missed", (
            f"that is at least {stray_least:.2g} of the traffic at any scale, "
            f"and the request may lose {allowed:.2g} in all"
        )
    if switches:
        gap_least, gap_most = _switching_bounds(promise, switching / sent, samples, risk)
        if least + (stray_least + gap_least) * growth > allowed * growth:
            if promise.has_rates:  # its failures are not as frequent as the slots have them
                return "inconclusive", _USE_VERIFY
            return "missed", (
                f"waiting for the switch to another path costs at least {gap_least:.2g} of the "
                f"traffic at the scenario's probabilities, beside "
                f"{least / growth + stray_least:.2g} of other loss, and the request may "
                f"lose {allowed:.2g}"
            )
        if most <= allowed * growth < most + gap_most * growth:
            return "inconclusive", (
                f"waiting for the switch to another path may cost up to {gap_most:.2g} of the "
                f"traffic, and the request may lose {allowed:.2g} in all; raise duration_s"
            )
        stray_most += gap_most
    if min(most + stray_most * growth, 1) <= allowed * growth and stray_most <= allowed:
        return "met", "the whole interval is above what is required"
    if most <= allowed * growth:
        return "inconclusive", (
            f"that may be up to {stray_most:.2g} of the traffic at any scale, and the request may "
            f"lose {allowed:.2g} in all; find the cause, or raise duration_s"
        )
    return "inconclusive", "the interval holds what is required; raise duration_s or scale"


def _switching_bounds(
    promise: Promise, share: float, samples: float, risk: float
) -> tuple[float, float]:
    """The share of packets lost before a switch, at the scenario's own probabilities."""
    least, most = exact_bounds(share, samples, risk)
    # At the raised odds, some failures were hidden: the other path was down too, or the request
    # was still waiting for the switch after an earlier one.
    seen = (1 - promise.path_down) ** 2 * (1 - most)
    return least / max(promise.scale, 1), most / (promise.scale * seen) if seen else 1.0
