"""Take nodes of the plan from nothing to carrying packets: all at the start, a few in a repair."""

from collections.abc import Collection, Mapping, Sequence

from testbed.agent.apps.ends import create_ends
from testbed.agent.configuration import provision
from testbed.agent.network.buffers import widen_buffers
from testbed.agent.network.overload import guard_queues
from testbed.agent.network.shaping import shape_links
from testbed.agent.network.wiring import route_paths, wire_nodes
from testbed.agent.nodes import await_ready, start_programs
from testbed.agent.policies import create_links
from testbed.agent.runtimes.project import create_nodes
from testbed.lab.running import Lab
from testbed.plan import Node, Path
from testbed.roles.role import Readiness

_READY_TIMEOUT_S = 30
_READY_TIMEOUT_PER_NODE_S = 0.5
_FIRST_PACKET_TIMEOUT_S = 10


def await_nodes(lab: Lab, ready: Mapping[str, Readiness], timeout_s: float) -> None:
    """Wait until each of these nodes shows its sign of being ready."""
    started = [
        agent.submit(await_ready, {name: ready[name] for name in names}, timeout_s)
        for agent, names in lab.shares(map(lab.plan.node, ready)).items()
    ]
    for future in started:
        future.result()


def _paths_through(lab: Lab, nodes: Sequence[Node]) -> list[Path]:
    names = {node.name for node in nodes}
    return [path for path in lab.plan.paths if path.ue in names or path.upf in names]


def _touched(lab: Lab, nodes: Sequence[Node]) -> list[Node]:
    """The nodes, and those that their paths lead through."""
    others = {name for path in _paths_through(lab, nodes) for name in path.nodes}
    return [node for node in lab.plan.nodes if node in nodes or node.name in others]


def create_and_wire(lab: Lab, nodes: Sequence[Node]) -> None:
    names = [node.name for node in nodes]
    lab.on_machines_of(_touched(lab, nodes), create_nodes, lab.plan, lab.state.setup, names)
    lab.on_nodes(nodes, wire_nodes)


def start_nodes(lab: Lab, nodes: Sequence[Node]) -> None:
    """Start the programs of cabled nodes, and return once a packet has crossed each new path."""
    plan, setup, stack = lab.plan, lab.state.setup, lab.stack
    programs = {n.name: program for n in nodes if (program := stack.program(plan, setup, n))}
    timeout_s = _READY_TIMEOUT_S + _READY_TIMEOUT_PER_NODE_S * len(nodes)
    names, paths = [node.name for node in nodes], _paths_through(lab, nodes)

    def having(roles: Collection[str]) -> list[Node]:
        return [node for node in nodes if node.role in roles and node.name in programs]

    def wait_for(roles: Collection[str]) -> None:
        await_nodes(lab, {n.name: programs[n.name].ready for n in having(roles)}, timeout_s)

    for after, roles in stack.waves():
        for node in plan.nodes:
            if node.role in after and stack.roles[node.role].provisioning:
                lab.agent_of(node.name).call(provision, setup, node.name, node in nodes)
        wait_for(after)
        lab.on_nodes(having(roles), start_programs)
        if not after:  # while the slowest programs load
            lab.on_machines_of(_touched(lab, nodes), route_paths, paths)
            lab.on_machines_of(_touched(lab, nodes), shape_links)
            lab.at_link_ends(create_links, [s.request for s in plan.services if s.ue in names])
            lab.on_machines_of([*nodes, plan.dn], create_ends, names)
            lab.on_nodes(nodes, guard_queues, stack.radio_header_bytes)
    wait_for({node.role for node in nodes})
    lab.on_nodes((node for node in nodes if node.is_user_plane), widen_buffers)
    # A UPF that joins a running session's pool carries nothing until the core chooses it.
    await_first_packets(lab, [path for path in paths if plan.node(path.ue) in nodes])


def await_first_packets(lab: Lab, paths: Sequence[Path]) -> None:
    lab.await_paths(paths, _FIRST_PACKET_TIMEOUT_S + lab.plan.round_trip_s)
