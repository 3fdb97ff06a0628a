"""A lab's parts and promises, from its plan and the probabilities of its scenario."""

from collections.abc import Mapping, Sequence

from placement.model import exact
from testbed.files.rates import YEAR_H, rate_of
from testbed.files.scenario import Scenario
from testbed.plan import Plan
from testbed.plan.failures import failures_of, given_failures
from testbed.plan.targets import Targets
from testbed.verify.probabilities import Demand, Nodes, Part
from testbed.verify.record import RatedPart


def parts_of(scenario: Scenario, plan: Plan) -> list[Part]:
    """What `failures_of` names. One that holds no node or route of the lab is left out."""
    targets, failing = Targets(plan), _failing(scenario, plan)
    parts = [
        Part(name, targets[name].level, failure, failing & set(targets.stopped_by(name)))
        for name, failure in failures_of(scenario, targets).items()
    ]
    return [part for part in parts if part.nodes]


def promises_of(
    scenario: Scenario, plan: Plan, in_use: Mapping[str, Sequence[str]]
) -> list[Demand]:
    asked = {request.name: exact(request.availability) for request in scenario.requests}
    failing = _failing(scenario, plan)
    return [
        Demand(
            service.request,
            asked[service.request],
            tuple(
                failing & set(p.passes) for p in service.paths if p.upf in in_use[service.request]
            ),
        )
        for service in plan.services
    ]


def _failing(scenario: Scenario, plan: Plan) -> Nodes:
    """A route counts as a node, since a shared UPF may be cut off from one cell and not another."""
    targets = Targets(plan)
    own = (name for name in failures_of(scenario, targets) if not targets[name].is_place)
    return frozenset(node for name in own for node in targets.stopped_by(name))


def crash_targets(plan: Plan) -> list[str]:
    """Each host and zone, with all its nodes at once, and each node with a program but the UPFs."""
    targets = Targets(plan)
    others = [node for node in plan.nodes if node.has_program and node not in plan.upfs]
    names = [*targets.hosts.values(), *(targets.nodes[node.name] for node in others)]
    found = [name for name in names if targets[name].nodes]
    # A zone of one host or cell would repeat that one's crash.
    known = [(), *(targets[name].nodes for name in found)]
    return found + [zone for zone in targets.zones.values() if targets[zone].nodes not in known]


def rated_parts(scenario: Scenario, plan: Plan, timers_s: float) -> list[RatedPart]:
    """A UPF's failure costs no more than that of its host, whose crash therefore stands for it.

    Of the links and ducts that cut the same routes, one stands for all.
    """
    targets, found = Targets(plan), []
    crashed = {targets.stopped_by(name): name for name in crash_targets(plan)}
    for name, failure in given_failures(scenario, targets).items():
        if not (stopped := targets.stopped_by(name)):
            continue
        nodes, by = targets[name].nodes, crashed.setdefault(stopped, name)
        if targets[name].level == "upf":
            by = targets.hosts[str(nodes[0].host)]
        part = RatedPart(
            name=name, share=failure, measured_by=by, is_within=targets[by].nodes != nodes
        )
        if rate := rate_of(failure):
            is_known_to_core = any({"n2", "n4", "sbi"} & node.ports.keys() for node in nodes)
            own = {
                "per_year": YEAR_H / (rate.up_h + rate.down_h),
                "mttr_s": 3600 * rate.down_h,
                "outlasts_timers": is_known_to_core and 3600 * rate.down_h > timers_s / 4 > 0,
            }
            part = part.model_copy(update=own)
        found.append(part)
    return found
