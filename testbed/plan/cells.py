"""The cells of a plan, and which of them each path goes through."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from testbed.errors import InputError
from testbed.plan.model import Plan
from testbed.plan.names import slug, unused
from testbed.plan.parts import CellPlan, Path

if TYPE_CHECKING:
    from testbed.files.scenario import Scenario

CellsOf = Mapping[str, Mapping[str, str]]
"""For each request, the cell of its path to each host."""


def plan_cells(scenario: "Scenario") -> tuple[CellPlan, ...]:
    cells: dict[str, CellPlan] = {}
    for number, cell in enumerate(scenario.cells, 1):
        gnb = unused(f"gnb-{slug(cell.name, f'cell{number}')}", cells)
        cells[gnb] = CellPlan(name=cell.name, gnb=gnb, zone=cell.zone)
    return tuple(cells.values())


def gnb_of(plan: Plan, request: str, name: str) -> str:
    for cell in plan.cells:
        if cell.name == name:
            return cell.gnb
    raise InputError(
        f"the placement leads {request} through the cell {name!r}, which the scenario lacks. "
        "Place the scenario again."
    )


def changed_paths(plan: Plan, cells_of: CellsOf) -> list[list[Path]]:
    """For each service, the paths that `cells_of` leads through another cell, as they would be."""
    changed = []
    for service in plan.services:
        cells = cells_of.get(service.request, {})
        gnbs = {host: gnb_of(plan, service.request, cell) for host, cell in cells.items()}
        others = [path for path in service.paths if gnbs.get(path.host, path.gnb) != path.gnb]
        changed.append([path.model_copy(update={"gnb": gnbs[path.host]}) for path in others])
    return changed


def with_paths(plan: Plan, paths: Iterable[Path]) -> Plan:
    """The plan with these paths in place of those that have the same addresses."""
    new = {path.subnet: path for path in paths}
    services = tuple(
        service.model_copy(update={"paths": tuple(new.get(p.subnet, p) for p in service.paths)})
        for service in plan.services
    )
    return plan.model_copy(update={"services": services})
