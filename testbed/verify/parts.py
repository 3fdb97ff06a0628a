"""A lab's parts and promises, from its plan and the probabilities of its scenario."""

from collections.abc import Mapping, Sequence

from placement.model import exact
from testbed.files.scenario import Scenario
from testbed.plan import Plan
from testbed.plan.failures import failures_of
from testbed.plan.targets import Targets
from testbed.verify.probabilities import Nodes, Part, Promise


def parts_of(scenario: Scenario, plan: Plan) -> list[Part]:
    """Zones, hosts, cells and UPFs. One that holds no node of the lab is left out."""
    targets, failing = Targets(plan), _failing(plan)
    parts = [
        Part(name, targets[name].level, failure, failing & {n.name for n in targets[name].nodes})
        for name, failure in failures_of(scenario, targets).items()
    ]
    return [part for part in parts if part.nodes]


def promises_of(
    scenario: Scenario, plan: Plan, in_use: Mapping[str, Sequence[str]]
) -> list[Promise]:
    asked = {request.name: exact(request.availability) for request in scenario.requests}
    failing = _failing(plan)
    return [
        Promise(
            service.request,
            asked[service.request],
            tuple(
                failing & set(p.nodes) for p in service.paths if p.upf in in_use[service.request]
            ),
        )
        for service in plan.services
    ]


def _failing(plan: Plan) -> Nodes:
    return frozenset([*(upf.name for upf in plan.upfs), *(cell.gnb for cell in plan.cells)])
