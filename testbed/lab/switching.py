"""Take a lab to another placement, in steps that a later command can finish or take back.

While nodes are `pending`, the old placement holds, and they are removed again. Once the lab is
`switching`, the new one holds, and the links and cells are made to follow it.
The caller holds the lab's lock.
"""

from contextlib import suppress

from placement import Placement
from testbed.agent.runtimes.project import create_nodes, remove_nodes
from testbed.errors import TestbedError
from testbed.lab.bring_up import create_and_wire, start_nodes
from testbed.lab.cell_change import change_cells
from testbed.lab.diagnosis import diagnosed
from testbed.lab.recovery import Recovery
from testbed.lab.running import Lab, answers
from testbed.notices import notice
from testbed.plan import Plan, extend_plan
from testbed.plan.build import cells_by_request, hosts_by_request, without_nodes


def switch_to(lab: Lab, placement: Placement) -> None:
    hosts = hosts_by_request(placement, lab.plan.hosts)
    cells = cells_by_request(lab.state.scenario, placement, lab.plan.hosts)
    plan = extend_plan(lab.plan, hosts, cells)
    if len(plan.nodes) > len(lab.plan.nodes):
        _add_nodes(lab, plan)
    in_use = lab.state.in_use | {
        service.request: [p.upf for p in service.paths if p.host in hosts[service.request]]
        for service in plan.services
        if service.request in hosts
    }
    lab.update(placement=placement, in_use=in_use, pending=[], switching=True)
    _follow(lab, waits=True)


def settle(lab: Lab) -> None:
    """Finish or take back what an interrupted `switch_to` has left."""
    take_back(lab)
    if lab.state.switching:
        notice("finishing a repair that was interrupted")
        _follow(lab, waits=False)


def take_back(lab: Lab) -> None:
    """Remove the nodes of a repair that failed or was killed."""
    if not (names := lab.state.pending):
        return
    notice("taking back a repair that did not finish")
    plan, setup = without_nodes(lab.plan, names), lab.state.setup
    # `down` gets the nodes of a lost machine, when that is back.
    agents = lab.shares(lab.plan.nodes_in(names))
    answers(agent.submit(remove_nodes, setup.runtime, names) for agent in agents)
    answers(lab.everywhere(create_nodes, plan, setup, []).values())
    lab.update(plan=plan, pending=[])


def _add_nodes(lab: Lab, plan: Plan) -> None:
    new = plan.nodes[len(lab.plan.nodes) :]
    core = [node for node in lab.plan.nodes if node.role in lab.stack.core_roles]
    # A stuck function of the core would refuse the new sessions.
    Recovery(lab, list).renew([node.name for node in core if lab.stack.roles[node.role].stuck])
    lab.update(plan=plan, pending=[node.name for node in new])
    try:
        create_and_wire(lab, new)
        with diagnosed(lab, [path for path in plan.paths if path.ue in lab.state.pending]):
            start_nodes(lab, new)
    except BaseException:
        lab.close()
        with suppress(TestbedError, OSError):  # the first failure is the one to raise
            take_back(lab)
        raise


def _follow(lab: Lab, waits: bool) -> None:
    lab.use_paths()
    # Last, so that new paths carry the traffic meanwhile.
    cells = cells_by_request(lab.state.scenario, lab.state.placement, lab.plan.hosts)
    change_cells(lab, cells, waits)
    lab.update(switching=False)
