"""A campaign counts the interruptions that it plays, which says nothing of a year's."""

from collections.abc import Iterable
from dataclasses import dataclass

from measurements.analysis import Analysis
from measurements.checks.groups import groups_of
from measurements.checks.verdict import Judged


@dataclass(frozen=True, kw_only=True)
class InterruptionsVerdict(Judged):
    promise = "interruptions"
    most_interruptions: float
    interruptions: int = 0

    @property
    def figures(self) -> str:
        return f"It had {self.interruptions:,}, and a year may have {self.most_interruptions:g}."


def judge_interruptions(analyses: Iterable[Analysis]) -> list[InterruptionsVerdict]:
    """Only where the campaign judges availability, lest that pass for all that was promised."""
    groups = groups_of(
        analyses, lambda m: m.record.promise and m.record.most_interruptions is not None
    )
    return [
        InterruptionsVerdict(
            **{key: group[0].row[key] for key in ("arm", "paths_allowed", "request", "replicas")},
            verdict="inconclusive",
            reason="a campaign does not play a year's failures; use `verify`",
            most_interruptions=group[0].record.most_interruptions or 0,
            interruptions=sum(each.row["interruptions"] for each in group),
        )
        for group in groups
    ]
