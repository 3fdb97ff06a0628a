"""Was any outage longer than a request's survival time? Met, missed, or inconclusive.

Nothing is extrapolated: the verdict is about the faults that were played.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

from measurements.analysis import Analysis, Measured
from measurements.checks.groups import groups_of, with_app
from measurements.checks.verdict import Judged, Outcome
from measurements.metrics.outages import Outages


@dataclass(frozen=True, kw_only=True)
class SurvivalVerdict(Judged):
    promise = "survival"
    redundancy: str
    survival_ms: float
    longest_outage_ms: float = math.nan
    """NaN for a request that is not placed."""
    survival_misses: int = 0

    @property
    def figures(self) -> str:
        return f"It was out for {self.longest_outage_ms:,.0f} ms, and bears {self.survival_ms:g}."


def bears(outages: Outages, survival_ms: float) -> Outcome:
    """By one trial's outages."""
    if outages.at_least_ms >= survival_ms:
        return "missed"
    is_proven = outages.at_most_ms <= survival_ms and not outages.still_open
    return "met" if is_proven else "inconclusive"


def is_spoilt(outages: Outages, survival_ms: float) -> bool:
    """Whether the outcome is open, and might not have been on a quiet machine."""
    is_stretched = outages.quiet_at_most_ms < outages.at_most_ms > survival_ms
    return is_stretched and bears(outages, survival_ms) == "inconclusive"


def judge_survival(analyses: Iterable[Analysis], complete: bool = True) -> list[SurvivalVerdict]:
    """A verdict for each arm, request and number of paths, over all of its trials."""
    groups = groups_of(analyses, _promises_survival)
    return [with_app(group, partial(_judge, complete=complete)) for group in groups]


def _promises_survival(measured: Measured) -> bool:
    return bool(measured.record.survival_ms) and measured.record.most_interruptions is None


def _judge(group: list[Measured], complete: bool) -> SurvivalVerdict:
    row = group[0].row
    survival_ms, misses = row["survival_ms"], sum(each.row["survival_misses"] for each in group)
    longest_ms = max(each.outages.longest_ms for each in group)
    doubts = [doubt for each in group if (doubt := _doubt(each))]
    if not complete:
        doubts.append("the campaign did not finish")
    if not any(each.was_hit for each in group):
        doubts.append("no fault hit a path that carried its packets; fail one of its hosts")
    outcome: Outcome
    if any(bears(each.outages, survival_ms) == "missed" for each in group):
        counted = "1 outage was" if misses == 1 else f"{misses:,} outages were"
        outcome, reason = "missed", f"{counted} longer than the survival time"
    elif doubts:
        outcome, reason = "inconclusive", doubts[0]
    else:
        most_ms = max(each.outages.at_most_ms for each in group)
        outcome, reason = "met", f"no outage can have lasted over {most_ms:,.1f} ms"
    return SurvivalVerdict(
        arm=row["arm"],
        paths_allowed=row["paths_allowed"],
        request=row["request"],
        replicas=row["replicas"],
        redundancy=row["redundancy"],
        survival_ms=survival_ms,
        longest_outage_ms=longest_ms,
        survival_misses=misses,
        verdict=outcome,
        reason=reason,
        by_machine=outcome == "inconclusive" and any(map(_is_machines_doing, group)),
    )


def _is_machines_doing(measured: Measured) -> bool:
    survival_ms = measured.row["survival_ms"]
    is_open = bears(measured.outages, survival_ms) == "inconclusive"
    return is_spoilt(measured.outages, survival_ms) or (is_open and measured.losses.suspected > 0)


def _doubt(measured: Measured) -> str:
    row, found, interval_ms = measured.row, measured.outages, 1000 / measured.row["rate_hz"]
    rate = "app_rate_hz" if row["tool"] == "app" else "rate_hz"
    if row["problems"]:
        return str(row["problems"])
    if found.still_open:
        return f"an outage had not ended when trial {row['trial']} did; raise duration_s"
    if measured.restarted_later:
        return (
            f"the faults of trial {row['trial']} led to a restart after its end; raise duration_s"
        )
    if bears(found, row["survival_ms"]) == "met":
        return ""
    if interval_ms >= row["survival_ms"]:
        return f"sends {interval_ms:g} ms apart cannot resolve the survival time; raise {rate}"
    if _is_machines_doing(measured):
        return (
            f"{measured.strain.words} in trial {row['trial']}, and it may have heard nothing for "
            f"{found.at_most_ms:,.1f} ms"
        )
    if found.stalled_ms > row["survival_ms"]:
        return (
            f"replies stalled for {found.stalled_ms:,.0f} ms in trial {row['trial']}, which no "
            "fault explains; the machine or a link may be overloaded"
        )
    unseen_ms = found.at_most_ms - found.at_least_ms
    paused = (row["missed_sends"] or row["late_sends"]) and unseen_ms > 3 * interval_ms
    advice = "the probe skipped or delayed sends" if paused else f"raise {rate} to tell"
    return (
        f"an outage in trial {row['trial']} may have lasted up to {found.at_most_ms:,.1f} ms; "
        f"{advice}"
    )
