"""From the evidence to each request's verdicts, one for each promise."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from measurements.checks.verdict import WORST_FIRST, Outcome
from measurements.words import between, figure, in_brief
from testbed.verify.advice import advise
from testbed.verify.downtime import YEAR_S
from testbed.verify.evidence import Bounds, Evidence
from testbed.verify.probabilities import Nodes, Part, State, nodes_of, probability, smallest_cut
from testbed.verify.record import Setting
from testbed.verify.result import CrashResult, RequestResult, StateResult
from testbed.verify.search import Search
from testbed.verify.yearly import Yearly

Finding = tuple[Outcome, str]


def judge(
    evidence: Evidence,
    setting: Setting,
    crashes: Sequence[CrashResult],
    yearly: Yearly | None = None,
    rated: Collection[str] = (),
) -> RequestResult:
    """`rated` are the crashes whose cost `yearly` counts."""
    request, bounds = evidence.promise.request, _bounds(evidence, setting)
    # Where a short crash interrupts it already, a long one's outage only tells the time held.
    known = {
        crash.target for crash in crashes if request in crash.interrupted and not crash.is_long
    }
    crashes = [crash for crash in crashes if not (crash.is_long and crash.target in known)]
    is_served = evidence.served(frozenset()) is not False
    alone = [p for p in evidence.parts if is_served and _stops(evidence, (p,))]
    interrupting = [crash for crash in crashes if request in crash.interrupted]
    single_points = list(
        dict.fromkeys([*(p.name for p in alone), *(c.target for c in interrupting)])
    )
    counted = {part.name for part in alone if _causes(evidence, part.nodes)}
    counted |= {c.target for c in interrupting if _causes(evidence, frozenset(c.nodes))}
    counted |= {*rated, *(yearly.unrated if yearly else ())}
    unrated = [crash for crash in crashes if crash.target not in rated]
    survived = [crash for crash in unrated if _counts_as_survived(evidence, setting, crash)]
    uncounted = [name for name in single_points if name not in counted]
    cut = _smallest_cut(evidence)
    doubts = [*setting.doubts, *evidence.doubts]
    if setting.trap:
        doubts.insert(0, f"its watcher takes {setting.trap} for live, but packets are lost there")
    doubts += [
        f"at a crash of {crash.target} {crash.spoilt[request]}"
        for crash in crashes
        if request in crash.unsettled and request in crash.spoilt
    ]
    failover_ms = max((crash.failover_ms.get(request, 0) for crash in crashes), default=0)
    findings = {"availability": _availability(evidence, bounds, setting, doubts, survived)}
    most_failovers = None
    cost_ms = failover_ms - (setting.survival_ms or 0)
    if yearly:
        findings["availability"] = _downtime(
            yearly, evidence.promise.target, findings["availability"]
        )
    elif findings["availability"][0] == "met" and cost_ms > 0:
        most_failovers = math.floor(
            (bounds.low - evidence.promise.target) * 1000 * YEAR_S / cost_ms
        )
        said = f"for up to {most_failovers:,} failures a year, as a failover takes"
        outcome: Outcome = "met" if most_failovers else "inconclusive"
        findings["availability"] = outcome, f"that holds {said} {failover_ms:,.0f} ms"
    if setting.most_interruptions is not None:
        findings["interruptions"] = _interruptions(yearly, setting, doubts, uncounted)
    elif setting.survival_ms:
        stopping = [part.name for part in alone if not setting.standing]
        findings["survival"] = _survival(request, setting, doubts, crashes, stopping)
    verdict, reason = min(findings.values(), key=lambda found: WORST_FIRST.index(found[0]))
    worst = max(crashes, key=lambda crash: crash.outage_ms[request], default=None)
    is_missed = findings["availability"][0] == "missed"
    result = RequestResult(
        request=request,
        target=float(evidence.promise.target),
        availability_low=float(bounds.low),
        availability_high=float(bounds.high),
        longest_outage_ms=worst.outage_ms[request] if worst else None,
        single_points=single_points,
        verdict=verdict,
        reason=reason,
        redundancy=setting.redundancy,
        survival_ms=setting.survival_ms,
        longest_survived_outage_ms=max(
            (crash.outage_ms[request] for crash in crashes if crash.target not in single_points),
            default=None,
        ),
        uncounted=uncounted,
        smallest_cut=None if cut is None else [part.name for part in cut],
        hidden_dependencies=evidence.hidden,
        doubts=doubts,
        advice=advise(evidence, setting, is_missed, alone, single_points, failover_ms),
        verdicts={promise: found[0] for promise, found in findings.items()},
        reasons={promise: found[1] for promise, found in findings.items()},
        deadline_ms=setting.deadline_ms,
        failover_ms=failover_ms or None,
        most_failovers_per_year=most_failovers,
        restarted=worst.restarted if worst and worst.outage_ms[request] else [],
        steady_low=float(bounds.low),
        steady_high=float(bounds.high),
    )
    return result.model_copy(update=_figures(yearly)) if yearly else result


def _figures(yearly: Yearly) -> dict[str, object]:
    seconds, count = yearly.total.seconds, yearly.total.count
    return {
        "availability_low": 1 - seconds.high / YEAR_S,
        "availability_high": 1 - seconds.low / YEAR_S,
        "downtime_min_low": seconds.low / 60,
        "downtime_min_high": seconds.high / 60,
        "interruptions_low": count.low,
        "interruptions_high": count.high,
        "causes": yearly.causes,
        "sensitivity": yearly.sensitivity,
    }


def states_of(search: Search, settings: Mapping[str, Setting]) -> list[StateResult]:
    """Those that the bounds are summed from, and those that were swept; likeliest first."""
    found: dict[tuple[State, Fraction], StateResult] = {}

    def note(state: State, weight: Fraction, request: str, served: bool | None) -> StateResult:
        names = [part.name for part in state]
        blank = StateResult(
            failed=names, probability=float(weight), delivered={}, counts_for=[], in_doubt=[]
        )
        entry = found.setdefault((state, weight), blank)
        if request not in entry.delivered:
            entry.delivered[request] = bool(served)
            entry.in_doubt += [request] * (served is None)
        return entry

    for request, evidence in search.evidence.items():
        for each in _bounds(evidence, settings[request]).states:
            note(each.state, each.probability, request, each.served).counts_for.append(request)
    for state in search.swept:
        weight, down = probability(state, search.parts), nodes_of(state)
        for request, evidence in search.evidence.items():
            note(state, weight, request, evidence.seen[down])
    return sorted(found.values(), key=lambda entry: -entry.probability)


def _bounds(evidence: Evidence, setting: Setting) -> Bounds:
    """A loss that may be due to the way it was tried does not lower the upper bound."""
    if setting.trap and not setting.standing:  # it may end up there in any state
        return evidence.bounds.unproven()
    is_core = setting.moved_by_core and bool(evidence.served(frozenset()))
    if not (setting.standing or is_core):
        return evidence.bounds
    bounds = Bounds()
    for each in evidence.bounds.states:
        # Under `core` the session may be on any path when a failure comes, wherever it is now.
        is_luck = is_core and bool(evidence.view(each.state))
        has_path = evidence.promise.has_path(nodes_of(each.state))
        is_unfair = has_path and (is_luck or not each.served)
        bounds.add(replace(each, served=None) if is_unfair else each)
    return bounds


def _stops(evidence: Evidence, state: State) -> bool:
    return evidence.served(evidence.view(state)) is False


def _causes(evidence: Evidence, nodes: Nodes) -> list[Part]:
    """The parts with a probability that take some of these nodes down, on its paths or not."""
    return [part for part in evidence.all_parts if part.failure and part.nodes & nodes]


def _counts_as_survived(evidence: Evidence, setting: Setting, crash: CrashResult) -> bool:
    """Whether the bounds rest on its being served without these nodes."""
    nodes = frozenset(crash.nodes)
    if not _causes(evidence, nodes):
        return False
    if setting.moved_by_core:
        return evidence.promise.has_path(nodes)
    return evidence.served(nodes & evidence.depends_on) is not False


def _smallest_cut(evidence: Evidence) -> State | None:
    states = [(), *((part,) for part in evidence.parts), *(w.state for w in evidence.bounds.states)]
    states.append(smallest_cut(evidence.promise, evidence.parts))
    cuts = [state for state in states if _stops(evidence, state)]
    return min(cuts, key=lambda state: (len(state), -probability(state, state)), default=None)


def _availability(
    evidence: Evidence,
    bounds: Bounds,
    setting: Setting,
    doubts: Sequence[str],
    survived: Sequence[CrashResult],
) -> Finding:
    request, target = evidence.promise.request, evidence.promise.target
    if bounds.high < target:
        down = f"it is not served in states that take {float(bounds.down):.3g} of the time"
        return "missed", f"{down}, and {float(1 - target):.3g} is allowed"
    if doubts:
        return _in_doubt(doubts)
    if bounds.low < target and setting.moved_by_core:
        return "inconclusive", (
            "the core does not notice a UPF that stops forwarding, so the lower bound holds if all "
            "failures are silent, and the upper one at best if all are crashes"
        )
    for crash in survived:
        if request in (*crash.interrupted, *crash.interrupted_once):
            said = f"a crash of {crash.target} interrupted it for {crash.outage_ms[request]:,.0f}"
            return "inconclusive", f"{said} ms, though the bounds count that failure as survived"
    if bounds.low >= target:
        return "met", "its lower bound reaches the target"
    return "inconclusive", f"its target lies between its bounds after {len(bounds.states):,} states"


def _downtime(yearly: Yearly, target: Fraction, steady: Finding) -> Finding:
    """`steady` is the finding from the states alone, with every doubt."""
    allowed_s, seconds = float(1 - target) * YEAR_S, yearly.total.seconds
    said = f"{between(seconds.low / 60, seconds.high / 60)} minutes of downtime a year"
    said += f", where {figure(allowed_s / 60)} are allowed"
    if (outcome := yearly.keeps(allowed_s, lambda toll: toll.seconds)) == "missed":
        return outcome, said
    if steady[0] != "met":
        return "inconclusive", steady[1] if steady[0] == "inconclusive" else said
    return _with_room(outcome, said, yearly.room(allowed_s, lambda toll: toll.seconds))


def _interruptions(
    yearly: Yearly | None, setting: Setting, doubts: Sequence[str], uncounted: Sequence[str]
) -> Finding:
    allowed = setting.most_interruptions or 0
    if not yearly:
        return "inconclusive", "no part has a rate; give each `failure` an `mtbf_h` and an `mttr_h`"
    count = yearly.total.count
    said = f"{between(count.low, count.high)} a year, where {allowed:g} are allowed"
    if (outcome := yearly.keeps(allowed, lambda toll: toll.count)) != "missed" and doubts:
        return _in_doubt(doubts)
    outcome, said = _with_room(outcome, said, yearly.room(allowed, lambda toll: toll.count))
    if uncounted and outcome != "missed":
        said += f"; {in_brief(uncounted)} would interrupt it too, with no `failure` to count"
    return outcome, said


def _with_room(outcome: Outcome, said: str, room: tuple[int, str] | None) -> Finding:
    if outcome != "met" or not room:
        return outcome, said
    if not room[0]:
        return "inconclusive", f"{said}, but one failure of {room[1]} is too many; give it a rate"
    return outcome, f"{said}; that holds for up to {room[0]:,} failures a year of {room[1]}"


def _survival(
    request: str,
    setting: Setting,
    doubts: Sequence[str],
    crashes: Sequence[CrashResult],
    stopping: Sequence[str],
) -> Finding:
    """No single failure may interrupt it. `stopping` are the parts that it cannot do without."""
    assert setting.survival_ms
    survival_ms, clauses = setting.survival_ms, []
    bears = f"it can bear {survival_ms:g} ms"
    too_long = [crash for crash in crashes if crash.outage_bounds_ms[request][0] >= survival_ms]
    slow = [crash for crash in crashes if crash.failover_ms.get(request, 0) > survival_ms]
    if slow and too_long:
        worst = max(slow, key=lambda crash: crash.failover_ms[request])
        clauses.append(
            f"its failover from {worst.target} takes {worst.failover_ms[request]:,.0f} ms"
        )
    if stopped := [
        crash for crash in too_long if request in crash.interrupted or crash not in slow
    ]:
        worst = max(stopped, key=lambda crash: crash.outage_ms[request])
        helped = f" (the tool restarted {in_brief(worst.restarted)})" * bool(worst.restarted)
        outage_ms = worst.outage_ms[request]
        clauses.append(f"a crash of {worst.target} interrupts it for {outage_ms:,.0f} ms{helped}")
    if stopping and not clauses:
        clauses.append(f"it is not served for as long as {stopping[0]} is down")
    if clauses:
        return "missed", f"{', '.join(clauses)}, and {bears}"
    if doubts or not crashes:
        return _in_doubt(doubts or ["no node was crashed"])
    worst = max(crashes, key=lambda crash: crash.outage_bounds_ms[request][1])
    if (most_ms := worst.outage_bounds_ms[request][1]) > survival_ms:
        said = f"at a crash of {worst.target} it may have heard nothing for {most_ms:,.1f} ms"
        cause = f"; {worst.spoilt[request]}" if request in worst.spoilt else ""
        return "inconclusive", f"{said}, and {bears}{cause}"
    if setting.failover_ms > survival_ms:
        said = f"its `detect` and a round trip can make a failover take {setting.failover_ms:g} ms"
        return "inconclusive", f"{said}, and {bears}"
    helped = ", with each crashed node restarted by the tool"
    return "met", f"no crash silenced it for more than {most_ms:,.1f} ms{helped}, and {bears}"


def _in_doubt(doubts: Sequence[str]) -> Finding:
    more = f" (the first of {len(doubts)} doubts)" if len(doubts) > 1 else ""
    return "inconclusive", doubts[0] + more
