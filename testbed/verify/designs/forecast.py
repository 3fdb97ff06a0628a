"""What each request of a design should get, by the yearly model that `verify` judges with."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from measurements.checks.costs import Range, Toll
from measurements.words import between, figure, in_brief, listed
from testbed.experiment.pace import failover_ms
from testbed.verify.designs.crash_costs import CrashCosts, Crashed
from testbed.verify.designs.design import Candidate
from testbed.verify.downtime import YEAR_S, Model, Risk, downtime_of
from testbed.verify.evidence import Evidence
from testbed.verify.parts import crash_targets, parts_of, promises_of, rated_parts
from testbed.verify.record import RatedPart, Setting
from testbed.verify.yearly import Yearly, yearly_of

ASSUMPTIONS = (
    "A crash costs what that of a like part cost in the first lab, or only a failover where the "
    "design leaves the request a path throughout.",
    "A failover takes as long as its `detect` and a round trip, and none under `duplicate`.",
    "A request is served whenever one of its paths is whole, and parts fail independently.",
    "A new cell, host or link is like the one that it is added beside, and reaches as far.",
)


@dataclass(frozen=True)
class Forecast:
    """For one request, and a year."""

    total: Toll | None
    """None if it is not placed."""
    has_rates: bool
    obstacles: Sequence[str]
    """One for each promise that it should not keep."""


def forecast(design: Candidate, measured: CrashCosts) -> dict[str, Forecast]:
    found = {
        name: Forecast(None, False, [f"{name} is not placed: {why}"])
        for name, why in design.placement.rejected.items()
    }
    if plan := design.plan:
        scenario, crashed = design.scenario, Crashed(design, plan)
        parts, rated = parts_of(scenario, plan), rated_parts(scenario, plan, design.stack.timers_s)
        in_use = {s.request: [path.upf for path in s.paths] for s in plan.services}
        crashes = crash_targets(plan)
        for promise in promises_of(scenario, plan, in_use):
            evidence = Evidence(promise, parts)
            for path in promise.paths:  # each path should serve it by itself
                evidence.record(evidence.depends_on - path, True)
            found[promise.request] = _forecast(evidence, rated, crashes, crashed, measured)
    return {name: found[name] for name in design.requests}


def _forecast(
    evidence: Evidence,
    rated: Sequence[RatedPart],
    crashes: Sequence[str],
    crashed: Crashed,
    measured: CrashCosts,
) -> Forecast:
    promise, name = evidence.promise, evidence.promise.request
    request, service = crashed.design.requests[name], crashed.services[name]
    setting = Setting(
        moved_by_core=service.traits.moved_by_core,
        survival_ms=request.survival_ms,
        failover_ms=failover_ms(crashed.plan, service) or 0,
    )
    tries = {part.name: measured.tries(crashed, part.measured_by, name) for part in rated}
    yearly = yearly_of(evidence, setting, rated, tries, most_varied=0)
    if yearly:
        total = yearly.total
        obstacles = [*_yearly(yearly, name, promise.target, request.max_interruptions_per_year)]
    else:  # placement has seen to its availability
        risks = [
            Risk(p.name, float(p.failure), p.nodes & evidence.depends_on) for p in evidence.parts
        ]
        total, obstacles = downtime_of(Model(risks, promise.paths, promise.has_path)).total, []
        if setting.moved_by_core and len(promise.paths) > 1:
            obstacles.append(f"the core does not move {name} off a UPF that stops forwarding")
        if request.max_interruptions_per_year is not None:
            obstacles.append(f"the interruptions of {name} cannot be counted without rates")
    if request.second_promise == "survival" and (survival_ms := request.survival_ms):
        stopping = [part.name for part in evidence.parts if not promise.has_path(part.nodes)]
        for target in crashes:
            gaps = (g for one in measured.tries(crashed, target, name).short for g in one.gaps)
            if any(1000 * gap.most_s > survival_ms for gap in gaps):
                stopping.append(target)
        said = f"longer than the {survival_ms:g} ms that it can bear"
        if setting.failover_ms > survival_ms:
            obstacles.append(f"a failover of {name} can take {setting.failover_ms:g} ms, {said}")
        elif stopping:
            which = in_brief([*dict.fromkeys(stopping)])
            obstacles.append(f"a failure of any of {which} interrupts {name} for {said}")
    return Forecast(total, bool(yearly), obstacles)


def _yearly(
    yearly: Yearly, name: str, target: Fraction, most_interruptions: float | None
) -> Iterator[str]:
    promises: Sequence[tuple[str, float | None, int, Callable[[Toll], Range]]] = (
        ("minutes of downtime", float(1 - target) * YEAR_S, 60, lambda t: t.seconds),
        ("interruptions", most_interruptions, 1, lambda toll: toll.count),
    )
    for what, allowed, unit, of in promises:
        if allowed is None:
            continue
        room, found = yearly.room(allowed, of), of(yearly.total)
        if yearly.unmeasured:
            yield f"no crash of {in_brief(yearly.unmeasured)} was measured for {name}"
        elif yearly.keeps(allowed, of) != "met":
            said = f"{name} has {between(found.low / unit, found.high / unit)} {what} a year"
            said += f", where {figure(allowed / unit)} are allowed"
            causes = sorted(yearly.causes, key=lambda c: -c.interruptions * (unit == 1))
            yield f"{said}; the largest cause is {listed(causes[0].parts)}" if causes else said
        elif room and not room[0]:
            yield f"one failure of {room[1]} is too many for {name}; give it a rate"
