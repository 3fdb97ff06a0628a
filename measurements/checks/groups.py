"""Which trials a verdict is about, and how a request's app enters it."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeVar

from measurements.analysis import Analysis, Measured
from measurements.checks.verdict import UNASKED, Judged, overall

_Verdict = TypeVar("_Verdict", bound=Judged)


def groups_of(
    analyses: Iterable[Analysis], wanted: Callable[[Measured], object]
) -> list[list[Measured]]:
    """The trials of each arm, request and number of paths."""
    groups: dict[tuple[str, int | None, str], list[Measured]] = defaultdict(list)
    for analysis in analyses:
        for measured in filter(wanted, analysis.requests):
            key = analysis.trial.arm, analysis.trial.replicas, measured.record.name
            groups[key].append(measured)
    return list(groups.values())


def with_app(group: list[Measured], judge_one: Callable[[list[Measured]], _Verdict]) -> _Verdict:
    """A request that has an app is judged by the app's answers, unless its paths fared worse."""
    helped = ", ".join(dict.fromkeys(name for each in group for name in each.restarted))
    of_paths = replace(judge_one(group), restarted=helped)
    if group[0].record.app is None:
        return of_paths
    if not (asked := [measured.app for measured in group if measured.app]):
        unasked = replace(of_paths, verdict="inconclusive", reason=UNASKED)
        return unasked if of_paths.verdict == "met" else of_paths
    of_app = judge_one(asked)
    if overall([of_paths.verdict, of_app.verdict]) != of_app.verdict:
        return of_paths
    return replace(of_app, reason=f"by the app's answers: {of_app.reason}", restarted=helped)
