"""What one failure of a part and its return cost a request, from the tries of its crash."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, stdev

from measurements.checks.single_points import GLITCH_MS, Attempt, Gap
from measurements.metrics.distributions import student_975

_AT_ONCE_S = 0.4


@dataclass(frozen=True)
class Range:
    low: float = 0
    high: float = 0

    def __add__(self, other: "Range") -> "Range":
        return Range(self.low + other.low, self.high + other.high)

    def __mul__(self, factor: float) -> "Range":
        return Range(self.low * factor, self.high * factor)

    def __or__(self, other: "Range") -> "Range":
        """The least range that holds both."""
        return Range(min(self.low, other.low), max(self.high, other.high))

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2


@dataclass(frozen=True)
class Toll:
    """Of some outages: the time beyond the survival time, and how many of them have any."""

    seconds: Range = Range()
    count: Range = Range()

    def __add__(self, other: "Toll") -> "Toll":
        return Toll(self.seconds + other.seconds, self.count + other.count)

    def __mul__(self, factor: float) -> "Toll":
        return Toll(self.seconds * factor, self.count * factor)

    def __or__(self, other: "Toll") -> "Toll":
        return Toll(self.seconds | other.seconds, self.count | other.count)


@dataclass(frozen=True)
class FailureCost:
    recovery_s: Range = Range()
    """From when the part is started again until its paths carry packets."""
    always: Toll = Toll()
    """Outages that come whichever path is in use, such as those of a restart."""
    failover: Toll = Toll()
    """Those that come only if the path in use is hit."""
    outages: float = 0
    """How many of both kinds there are at most, with those that the request can bear."""
    outages_s: float = 0

    def __or__(self, other: "FailureCost") -> "FailureCost":
        return FailureCost(
            self.recovery_s | other.recovery_s,
            self.always | other.always,
            self.failover | other.failover,
            max(self.outages, other.outages),
            max(self.outages_s, other.outages_s),
        )


def cost_of(attempts: Sequence[Attempt], mttr_s: float, stops: bool) -> FailureCost:
    """The 95% interval of the mean over the tries. `stops` says that the request is not served
    while the part is down, so that this time is counted elsewhere."""
    fair = [each for each in attempts if not each.is_spoilt] or attempts
    costs = [_cost(each, mttr_s, stops) for each in fair]
    if not any(each.failover.count.high for each in costs) or not (
        known := fair[0].usual_failover_s
    ):
        failover = _mean_toll([each.failover for each in costs])
    else:
        # A crash may come at any moment between two echoes, and a few tries need not show that.
        failover = _failover(Gap(*known, is_failover=True), mttr_s, fair[0].survival_s)
        for each in costs:
            failover |= each.failover
    return FailureCost(
        recovery_s=_mean([each.recovery_s for each in costs]),
        always=_mean_toll([each.always for each in costs]),
        failover=failover,
        outages=max(each.outages for each in costs),
        outages_s=max(each.outages_s for each in costs),
    )


def _cost(attempt: Attempt, mttr_s: float, stops: bool) -> FailureCost:
    survival_s, recovery_s = attempt.survival_s, Range(*attempt.recovery_s)
    always, failover, lengths_s = Toll(), Toll(), []
    for gap in attempt.gaps:
        if gap.before_return_s is None:
            length_s = Range(gap.least_s, gap.most_s)
        else:  # it lasts as long as the part is down
            beyond_s = mttr_s - attempt.held_s
            least_s = max(gap.least_s + beyond_s, 0) if gap.least_s > GLITCH_MS / 1000 else 0
            length_s = Range(least_s, gap.most_s + max(beyond_s, 0))
            if stops:
                least_s = max(gap.least_s - attempt.held_s, 0)
                recovery_s = Range(least_s, gap.most_s - gap.before_return_s)
                continue
        lengths_s.append(length_s.high)
        toll = _toll(length_s, survival_s)
        if gap.is_failover and gap.began_s < min(_AT_ONCE_S, attempt.held_s):
            failover += _failover(gap, mttr_s, survival_s)
        elif _AT_ONCE_S < gap.began_s < attempt.held_s and gap.before_return_s is None:
            # What a timer causes may come again for as long as the part is down.
            always += toll | toll * (mttr_s / attempt.held_s)
        else:  # a later failover may depend on which path is in use
            always += toll | Toll() if gap.is_failover else toll
    if not attempt.gaps:  # the probe may not have seen one
        unseen_s = attempt.outages.at_most_ms / 1000 if survival_s else attempt.unwatched_s
        always += _toll(Range(0, unseen_s), survival_s)
    return FailureCost(recovery_s, always, failover, len(lengths_s), sum(lengths_s))


def _toll(length_s: Range, survival_s: float) -> Toll:
    low, high = max(length_s.low - survival_s, 0), max(length_s.high - survival_s, 0)
    return Toll(Range(low, high), Range(low > 0, high > 0))


def _failover(gap: Gap, mttr_s: float, survival_s: float) -> Toll:
    """A quick repair ends it early. The low end holds for fixed and for exponential repairs."""
    fixed = _toll(Range(min(gap.least_s, mttr_s), gap.most_s), survival_s)
    outlasts = math.exp(-survival_s / mttr_s)
    drawn_s = mttr_s * max(outlasts - math.exp(-gap.least_s / mttr_s), 0)
    return Toll(
        Range(min(fixed.seconds.low, drawn_s), fixed.seconds.high),
        Range(fixed.count.low * outlasts, fixed.count.high),
    )


def _mean_toll(tolls: Sequence[Toll]) -> Toll:
    count = Range(min(each.count.low for each in tolls), max(each.count.high for each in tolls))
    return Toll(_mean([each.seconds for each in tolls]), count)


def _mean(tries: Sequence[Range]) -> Range:
    def margin(values: list[float]) -> float:
        count = len(values)
        return student_975(count - 1) * stdev(values) / math.sqrt(count) if count > 1 else 0

    lows, highs = [each.low for each in tries], [each.high for each in tries]
    return Range(max(fmean(lows) - margin(lows), 0), fmean(highs) + margin(highs))
