"""Move replicas off failed hosts and cells while the surviving paths keep carrying traffic."""

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass

from placement import Link, Placement, Problem, check
from placement.reserving import reserve, restore
from testbed.errors import InputError
from testbed.lab.faults import cut_anew, standing_faults
from testbed.lab.health import require_alive
from testbed.lab.running import Lab
from testbed.lab.silence import Failed, failed_by
from testbed.lab.switching import settle, switch_to
from testbed.plan import CellPlan
from testbed.plan.build import hosts_by_request
from testbed.plan.parts import Route


@dataclass(frozen=True)
class RepairResult:
    failed_hosts: tuple[str, ...]
    added: tuple[tuple[str, str], ...]
    """The request and host of each path that was put to use."""
    unrepaired: dict[str, str]
    """Requests whose availability the remaining hosts cannot restore, and why."""
    failed_cells: tuple[str, ...] = ()
    moved: tuple[tuple[str, str, str], ...] = ()
    """The request, host and new cell of each path in use that changed cells."""


def repair(
    lab: Lab,
    failed_hosts: Collection[str],
    failed_cells: Collection[str] = (),
    failed_links: Collection[str] = (),
) -> RepairResult:
    """Place the running requests again without these hosts, cells and links, and switch to that."""
    with lab.changing():
        settle(lab)
        before = _in_use(lab)
        cut = failed_by(lab.plan, (fault.target for fault in standing_faults(lab))).links
        failed = Failed(frozenset(failed_hosts), frozenset(failed_cells), cut.union(failed_links))
        placement = _restored(lab, failed)
        _switch_to(lab, placement, failed)
    now = _in_use(lab)
    return RepairResult(
        failed_hosts=tuple(host.name for host in lab.plan.hosts if host.name in failed_hosts),
        added=tuple(pair for pair in now if pair not in before),
        unrepaired=dict(placement.rejected),
        failed_cells=tuple(cell.name for cell in lab.plan.cells if cell.name in failed_cells),
        moved=tuple(
            (*pair, cell.name)
            for pair, cell in now.items()
            if cell and before.get(pair, cell) != cell
        ),
    )


def _restored(lab: Lab, failed: Failed) -> Placement:
    problem, running = _with_cuts(lab, failed), lab.hosts_in_use()
    cloud_failed = problem.cloud and lab.plan.hosts[-1].name in failed.hosts
    requests = [request for request in problem.requests if request.name in running]
    # To the placer an empty list of cells means all of them, so these are kept from it.
    cut_off = {
        request.name: running[request.name]
        for request in requests
        if problem.cells and all(c.name in failed.cells for c in problem.cells_named(request.cells))
    }
    remaining = dataclasses.replace(
        problem,
        hosts=tuple(host for host in problem.hosts if host.name not in failed.hosts),
        cells=tuple(cell for cell in problem.cells if cell.name not in failed.cells),
        requests=tuple(
            dataclasses.replace(r, cells=[name for name in r.cells if name not in failed.cells])
            for r in requests
        ),
        cloud=None if cloud_failed else problem.cloud,
    )
    others = {name: hosts for name, hosts in running.items() if name not in cut_off}
    placement = restore(reserve(remaining, cut_off), others, lab.cells_in_use())
    reasons = dict.fromkeys(cut_off, "all of its cells have failed")
    return dataclasses.replace(placement, rejected=placement.rejected | reasons)


def _with_cuts(lab: Lab, failed: Failed) -> Problem:
    """The lab's problem, in which a link that has failed is down for certain."""
    plan, problem = lab.plan, lab.state.scenario.problem()
    if not plan.links:
        return problem
    cells = [cell for cell in plan.cells if cell.name not in failed.cells]
    links = {link.name: Link(link.name) for link in plan.links}
    links |= {link.name: link for link in (*problem.links, *(Link(n, 1) for n in failed.links))}
    hosts = (
        dataclasses.replace(h, routes={c.name: plan.links_of(Route(c.gnb, h.name)) for c in cells})
        for h in problem.hosts
    )
    return dataclasses.replace(problem, hosts=tuple(hosts), links=tuple(links.values()))


def adopt(lab: Lab, placement: Placement) -> None:
    """Switch a running lab to another placement, starting the UPFs and sessions it lacks.

    Paths that it does not name leave the redundant link and stay on standby. A running request
    that it does not serve keeps the paths it has, so the placement must leave room for them.
    """
    with lab.changing():
        settle(lab)
        served = hosts_by_request(placement, lab.plan.hosts)
        kept = {name: hosts for name, hosts in lab.hosts_in_use().items() if name not in served}
        problem = reserve(lab.state.scenario.problem(), kept)
        faults = check(problem, placement.placements, placement.cloud, placement.cells)
        if faults or not placement.feasible:
            why = "; ".join(faults) or f"the {placement.algorithm} placement is not feasible"
            beside = f", beside {', '.join(kept)}, which it leaves running" if kept else ""
            raise InputError(
                f"lab {lab.name} cannot take this placement{beside}: {why}. Nothing was changed. "
                "Place all its requests with `best`, or start a new lab."
            )
        _switch_to(lab, placement, Failed())


def _in_use(lab: Lab) -> dict[tuple[str, str], CellPlan | None]:
    """The cell of each path in use, by its request and host."""
    plan = lab.plan
    return {
        (s.request, p.host): plan.cell_of(p) for s in plan.services for p in lab.paths_in_use(s)
    }


def _switch_to(lab: Lab, placement: Placement, failed: Failed) -> None:
    lab.require_up()
    lost = {node.name for node in lab.plan.nodes if node.host in failed.hosts}
    require_alive(lab, but=lost | {c.gnb for c in lab.plan.cells if c.name in failed.cells})
    switch_to(lab, placement)
    cut_anew(lab)
