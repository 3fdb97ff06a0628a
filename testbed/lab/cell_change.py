"""Lead running paths through other cells. There is no handover, so their UE contexts restart."""

from itertools import zip_longest

from testbed.agent.configuration import reconfigure
from testbed.agent.network.buffers import widen_buffers
from testbed.agent.network.shaping import shape_links
from testbed.agent.network.wiring import route_paths
from testbed.agent.restarts import await_programs
from testbed.agent.runtimes.project import create_nodes
from testbed.lab.bring_up import await_first_packets
from testbed.lab.diagnosis import diagnosed
from testbed.lab.running import Lab
from testbed.plan import Path
from testbed.plan.cells import CellsOf, changed_paths, with_paths


def change_cells(lab: Lab, cells_of: CellsOf) -> None:
    """Move one path of each request at a time, so that its other paths keep carrying traffic."""
    for turn in zip_longest(*changed_paths(lab.plan, cells_of)):
        _change(lab, [path for path in turn if path])


def _change(lab: Lab, paths: list[Path]) -> None:
    plan, setup = with_paths(lab.plan, paths), lab.state.setup
    on_the_way = plan.nodes_in({name for path in paths for name in path.nodes})
    lab.on_machines_of(on_the_way, create_nodes, plan, setup, [])
    lab.on_machines_of(on_the_way, route_paths, paths)
    delays_change = any(plan.host(path.host).delays_ms for path in paths)
    if delays_change:
        lab.on_machines_of(on_the_way, shape_links)
    contexts = [path.ue for path in paths]
    agent = lab.agent_of(contexts[0])
    agent.call(reconfigure, setup, contexts)
    lab.update(plan=plan)  # true from now on, even if the paths do not come up
    if delays_change:
        lab.use_paths()  # a policy that watches paths has to know their round trips
    with diagnosed(lab, paths):
        agent.call(await_programs, setup, contexts)
        agent.call(widen_buffers, contexts)
        await_first_packets(lab, paths)
