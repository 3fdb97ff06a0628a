"""A design: a scenario that the tool accepts, with the placement that plain `verify` gives it."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pydantic import ValidationError

from placement import Placement, Problem
from testbed.deploy.overrides import require_applicable
from testbed.errors import TestbedError
from testbed.files.scenario import Request, Scenario
from testbed.lab.start import default_placement
from testbed.plan import Plan, build_plan
from testbed.roles.stack import Stack
from testbed.verify.designs.result import Change

Keys = dict[str, Any]
"""A scenario, as its file has it."""


@dataclass(frozen=True, eq=False)
class Candidate:
    scenario: Scenario
    placement: Placement
    stack: Stack
    changes: tuple[Change, ...] = ()
    _placed: list[tuple[Problem, Placement]] = field(default_factory=list, repr=False)
    """Shared by the designs that are made from this one, as most changes leave the problem be."""

    @cached_property
    def plan(self) -> Plan | None:
        """None if it places no request."""
        if not (self.placement.placements or self.placement.cloud):
            return None
        return build_plan(self.scenario, self.placement, self.stack.core_roles)

    @cached_property
    def requests(self) -> dict[str, Request]:
        return {request.name: request for request in self.scenario.requests}

    def hosts_of(self, request: str) -> tuple[str, ...]:
        return self.placement.placements.get(request, ())

    def keys(self) -> Keys:
        return self.scenario.model_dump(mode="json", exclude_unset=True, exclude_none=True)

    def changed(self, keys: Keys, kind: str, text: str) -> "Candidate | None":
        """None if the tool would refuse it."""
        try:
            scenario = Scenario.model_validate(keys)
            changes = (*self.changes, Change(kind=kind, text=text))
            design = Candidate(scenario, self._place(scenario), self.stack, changes, self._placed)
            if design.plan:
                require_applicable(scenario, design.placement)
        except (ValidationError, ValueError, TestbedError):
            return None
        return design

    def _place(self, scenario: Scenario) -> Placement:
        problem = scenario.problem()
        if not (found := next((own for known, own in self._placed if known == problem), None)):
            self._placed.append((problem, found := default_placement(scenario)))
        return found

    def added_to(self, other: "Candidate") -> dict[str, int]:
        """By the keys of `costs`. What it has less of earns nothing back."""
        return dict(self._stock - other._stock)

    def cost_over(self, other: "Candidate") -> float:
        prices = dict(self.scenario.costs)
        return float(sum(prices[thing] * count for thing, count in self.added_to(other).items()))

    @cached_property
    def _stock(self) -> Counter[str]:
        scenario = self.scenario
        return Counter(
            host=len(scenario.hosts),
            cell=len(scenario.cells) or 1,
            smf=len({path.smf for path in self.plan.paths}) if self.plan else 1,
            replica=sum(map(len, self.placement.placements.values())),
            link=len(scenario.topology.links) if scenario.topology else 0,
        )
