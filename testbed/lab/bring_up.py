"""Take nodes of the plan from nothing to carrying packets: all at the start, a few in a repair."""

from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Future
from typing import Any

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
from testbed.remote.connection import Agent

_READY_TIMEOUT_S = 30
_READY_TIMEOUT_PER_NODE_S = 0.5
_FIRST_PACKET_TIMEOUT_S = 10


def on_machines_of(
    lab: Lab, nodes: Collection[Node], submit: Callable[[Agent, list[str]], Future[Any]]
) -> None:
    """Run an operation, with the names of its share of `nodes`, on each machine that has some."""
    shares: dict[str, list[str]] = {}
    for node in nodes:
        shares.setdefault(node.machine, []).append(node.name)
    for future in [submit(lab.agent_of(names[0]), names) for names in shares.values()]:
        future.result()


def _paths_through(lab: Lab, nodes: Sequence[Node]) -> list[Path]:
    names = {node.name for node in nodes}
    return [path for path in lab.plan.paths if path.ue in names or path.upf in names]


def _touched(lab: Lab, nodes: Sequence[Node]) -> list[Node]:
    """The nodes, and those that their paths lead through."""
    others = {name for path in _paths_through(lab, nodes) for name in path.nodes}
    return [node for node in lab.plan.nodes if node in nodes or node.name in others]


def create_and_wire(lab: Lab, nodes: Sequence[Node]) -> None:
    plan, setup, names = lab.plan, lab.state.setup, [node.name for node in nodes]
    on_machines_of(
        lab, _touched(lab, nodes), lambda agent, _: agent.submit(create_nodes, plan, setup, names)
    )
    on_machines_of(lab, nodes, lambda agent, share: agent.submit(wire_nodes, share))


def start_nodes(lab: Lab, nodes: Sequence[Node]) -> None:
    """Start the programs of cabled nodes, and return once a packet has crossed each new path."""
    plan, setup, stack = lab.plan, lab.state.setup, lab.stack
    programs = {n.name: program for n in nodes if (program := stack.program(plan, setup, n))}
    timeout_s = _READY_TIMEOUT_S + _READY_TIMEOUT_PER_NODE_S * len(nodes)
    paths = _paths_through(lab, nodes)

    def having(roles: Collection[str]) -> list[Node]:
        return [node for node in nodes if node.role in roles and node.name in programs]

    def wait(agent: Agent, share: list[str]) -> Future[None]:
        return agent.submit(await_ready, {name: programs[name].ready for name in share}, timeout_s)

    if lab.state.phase == "up":  # a repair
        lab.renew_stuck()
    for after, roles in stack.waves():
        for node in plan.nodes:
            if node.role in after and stack.roles[node.role].provisioning:
                lab.agent_of(node.name).call(provision, setup, node.name, node in nodes)
        on_machines_of(lab, having(after), wait)
        on_machines_of(lab, having(roles), lambda a, share: a.submit(start_programs, share))
        if not after:  # while the slowest programs load
            on_machines_of(lab, _touched(lab, nodes), lambda a, _: a.submit(route_paths, paths))
            on_machines_of(lab, _touched(lab, nodes), lambda agent, _: agent.submit(shape_links))
            new_ues = {node.name for node in nodes}
            lab.at_link_ends(create_links, [s.request for s in plan.services if s.ue in new_ues])
            ends = [*nodes, plan.dn]
            on_machines_of(lab, ends, lambda a, _: a.submit(create_ends, [n.name for n in nodes]))
            on_machines_of(
                lab, nodes, lambda a, share: a.submit(guard_queues, share, stack.radio_header_bytes)
            )
    on_machines_of(lab, having({node.role for node in nodes}), wait)
    user_plane = [node for node in nodes if node.is_user_plane]
    on_machines_of(lab, user_plane, lambda agent, share: agent.submit(widen_buffers, share))
    # A UPF that joins a running session's pool carries nothing until the core chooses it.
    await_first_packets(lab, [path for path in paths if plan.node(path.ue) in nodes])


def await_first_packets(lab: Lab, paths: Sequence[Path]) -> None:
    lab.await_paths(paths, _FIRST_PACKET_TIMEOUT_S + 2 * lab.plan.slowest_ms / 1000)
