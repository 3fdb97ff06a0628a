"""Lead running paths through other cells. There is no handover, so their UE contexts restart."""

from contextlib import suppress
from itertools import zip_longest

from testbed.agent.configuration import reconfigure
from testbed.agent.network.shaping import shape_links
from testbed.agent.network.wiring import route_paths
from testbed.agent.runtimes.project import create_nodes
from testbed.errors import TestbedError
from testbed.lab.bring_up import await_first_packets
from testbed.lab.diagnosis import diagnosed
from testbed.lab.recovery import Recovery
from testbed.lab.running import Lab
from testbed.plan import Path
from testbed.plan.cells import CellsOf, changed_paths, with_paths


def change_cells(lab: Lab, cells_of: CellsOf, waits: bool = True) -> None:
    """Move one path of each request at a time, so that its other paths keep carrying traffic.

    Unless it `waits`, a path that does not come up is left to `heal`.
    """
    for turn in zip_longest(*changed_paths(lab.plan, cells_of)):
        _change(lab, paths := [path for path in turn if path])
        recovery, contexts = Recovery(lab, list), [path.ue for path in paths]
        if waits:
            with diagnosed(lab, paths):
                recovery.renew(contexts)
                await_first_packets(lab, paths)
        else:
            with suppress(TestbedError):
                recovery.renew(contexts)


def _change(lab: Lab, paths: list[Path]) -> None:
    plan, setup = with_paths(lab.plan, paths), lab.state.setup
    on_the_way = plan.nodes_in({name for path in paths for name in path.nodes})
    lab.on_machines_of(on_the_way, create_nodes, plan, setup, [])
    lab.on_machines_of(on_the_way, route_paths, paths)
    delays_change = any(plan.host(path.host).delays_ms for path in paths)
    if delays_change:
        lab.on_machines_of(on_the_way, shape_links)
    lab.agent_of(paths[0].ue).call(reconfigure, setup, [path.ue for path in paths])
    lab.update(plan=plan)  # true from now on, even if the paths do not come up
    if delays_change:
        lab.use_paths()  # a policy that watches paths has to know their round trips
