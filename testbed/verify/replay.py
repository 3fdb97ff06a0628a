"""From a verification's record to its result. It needs no lab."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from measurements.checks.serving import Look, look_at
from measurements.checks.single_points import Attempt, Effect, attempts_in
from measurements.checks.verdict import overall
from measurements.record.faults import RESTART
from testbed.lab.network import NetworkChanged
from testbed.verify.record import RatedPart, Record, Setting, Step
from testbed.verify.result import CrashResult, Verification
from testbed.verify.search import Search
from testbed.verify.verdicts import judge, states_of
from testbed.verify.yearly import Tries, yearly_of

Attempts = Mapping[str, Mapping[str, Attempt]]
"""By trial and request."""


def judge_record(record: Record, search: Search | None = None) -> Verification:
    """`search` saves the time of going through the states again."""
    facts, search = record.facts, search or _search_again(record)
    steps = [*_steps(record, "outage"), *_steps(record, "long outage")]
    attempts = {step.trial: attempts_in(record.trials[step.trial]) for step in steps}
    settings, crashes, requests = _settings(record), _crashes(record, steps, attempts), []
    rated = {part.measured_by for part in facts.rated if part.per_year}
    rated -= {part.measured_by for part in facts.rated if not part.per_year}
    for name, setting in settings.items():
        tries = {part.name: tries_of(part, name, steps, attempts) for part in facts.rated}
        yearly = yearly_of(search.evidence[name], setting, facts.rated, tries)
        requests.append(judge(search.evidence[name], setting, crashes, yearly, rated))
    verdict = overall(each.verdict for each in requests)
    result = Verification(
        **{name: getattr(facts, name) for name in _AS_RECORDED},
        verdict="missed" if facts.rejected else verdict or "inconclusive",
        requests=requests,
        states=states_of(search, settings),
        crashes=crashes,
        states_tried=len(search.tried),
    )
    result.record = record
    return result


_AS_RECORDED = (
    *("scenario", "runtime", "stack", "depth", "rejected", "unplaced_promises"),
    *("availability_s", "single_points_s", "versions", "network"),
)


def _steps(record: Record, purpose: str) -> list[Step]:
    return [step for step in record.facts.steps if step.purpose == purpose]


def _search_again(record: Record) -> Search:
    """The search is deterministic, so it asks for the same states in the same order."""
    facts, steps = record.facts, iter(_steps(record, "state"))

    def stored(failed: Sequence[str], _: Collection[str]) -> Look:
        if (step := next(steps, None)) is None or step.nodes != list(failed):
            raise NetworkChanged(facts.cut_short or "the record lacks a state that is needed")
        return look_at(record.trials[step.trial])

    search = Search(facts.parts, facts.promises, stored)
    search.run(facts.depth)
    return search


def _settings(record: Record) -> dict[str, Setting]:
    settings = dict(record.facts.settings)
    for step in _steps(record, "idle paths"):
        look = look_at(record.trials[step.trial])
        for name, upf in step.upfs.items():
            own = settings[name]
            if look.is_spoilt and name in look.doubts:
                settings[name] = own.model_copy(update={"doubts": [look.doubts[name], *own.doubts]})
            elif not look.served[name]:
                settings[name] = own.model_copy(update={"trap": upf})
    return settings


def tries_of(part: RatedPart, request: str, steps: Sequence[Step], attempts: Attempts) -> Tries:
    short = [s for s in steps if s.target == part.measured_by and not s.stands_for]
    long = [step for step in steps if part.measured_by in step.stands_for]
    alone = [step for step in long if not step.is_shared]
    found = ([attempts[step.trial][request] for step in own] for own in (short, alone or long))
    return Tries(next(found), next(found), is_shared=not alone)


def _crashes(record: Record, steps: Sequence[Step], attempts: Attempts) -> list[CrashResult]:
    tries: dict[tuple[str, bool], list[Step]] = defaultdict(list)
    for step in (step for step in steps if not step.is_shared):
        for target in step.stands_for or [step.target]:
            tries[target, bool(step.stands_for)].append(step)
    nodes = {step.target: step.nodes for step in steps}
    return [
        _crash(record, target, nodes[target], own, [attempts[step.trial] for step in own])
        for (target, _), own in tries.items()
    ]


def _crash(
    record: Record,
    target: str,
    nodes: list[str],
    steps: Sequence[Step],
    attempts: Sequence[Mapping[str, Attempt]],
) -> CrashResult:
    trials = [record.trials[step.trial] for step in steps]
    effects = {name: Effect([each[name] for each in attempts]) for name in attempts[0]}
    restarted = (s.target for data in trials for s in data.faults if s.kind == RESTART)
    return CrashResult(
        target=target,
        nodes=nodes,
        outage_ms={name: round(each.outage_ms, 1) for name, each in effects.items()},
        outage_bounds_ms={
            name: (round(each.bounds_ms[0], 3), round(each.bounds_ms[1], 3))
            for name, each in effects.items()
        },
        interrupted=[name for name, each in effects.items() if each.is_single_point],
        restarted=list(dict.fromkeys(restarted)),
        failover_ms={
            n: round(each.failover_ms, 1) for n, each in effects.items() if each.failover_ms
        },
        interrupted_once=[name for name, each in effects.items() if each.stopped_once],
        unsettled=[name for name, each in effects.items() if each.hides_single_point],
        spoilt={name: each.spoilt_by for name, each in effects.items() if each.spoilt_by},
        tries=len(steps),
        is_long=bool(steps[0].stands_for),
    )
