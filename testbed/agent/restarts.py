"""The agent's half of recovery: say what is broken, and stop and start programs."""

import re
import socket
import time
from contextlib import closing

from pydantic import BaseModel

from testbed.agent import pidfd
from testbed.agent.faults.claims import Claims
from testbed.agent.nodes import NodeState, await_ready, current_log, look_at_nodes, start_programs
from testbed.agent.process_tree import started_after_boot_ns
from testbed.agent.program import NodeProgram, too_early_to_start_s
from testbed.agent.protocol import operation
from testbed.agent.site import Site
from testbed.plan import Node
from testbed.plan.platform import Setup
from testbed.roles import STACKS

_TAIL_BYTES = 8192
_TIMEOUT_S = 30
_CLOSE_WAIT = b"\x08"


class Condition(BaseModel):
    state: NodeState
    held: bool = False
    """Whether a fault wants the node's program crashed or frozen, be that a campaign's."""
    stuck: bool = False
    """Whether its log says that the program serves again only after a restart."""
    marked: bool = False
    """Whether a restart has been ordered, and nobody has seen it through."""
    started_ns: int | None = None
    """When the program began, by its machine's clock."""


def _has_logged(site: Site, node: Node, pattern: str | None) -> bool:
    """Whether the node's program has logged this lately, and since it was last started."""
    return bool(pattern and re.search(pattern, current_log(site, node.name, _TAIL_BYTES)))


def _held(site: Site, nodes: list[Node]) -> set[str]:
    with closing(Claims(site, standing=True)) as claims, claims.turn():
        return {node.name for node in nodes if any(claims.on_program(node))}


@operation
def examine(site: Site, setup: Setup) -> dict[str, Condition]:
    nodes, roles = site.nodes, STACKS[setup.stack].roles
    held = _held(site, nodes)
    states = look_at_nodes(site, nodes)
    held |= _held(site, [node for node in nodes if states[node.name] != "running"])  # meanwhile
    found, boot_ns = {}, time.time_ns() - time.clock_gettime_ns(time.CLOCK_BOOTTIME)
    for node, state in zip(nodes, states.values(), strict=True):
        pattern = roles[node.role].stuck if node.role in roles else None
        pid = site.program(node.name) if node.has_program else None
        since_boot_ns = started_after_boot_ns(pid) if pid else None
        found[node.name] = Condition(
            state=state,
            held=node.name in held,
            stuck=state == "running" and _has_logged(site, node, pattern),
            marked=site.restart_mark(node.name).exists(),
            started_ns=None if since_boot_ns is None else boot_ns + since_boot_ns,
        )
    return found


@operation
def mark_restarts(site: Site, names: list[str], due: bool) -> None:
    for mark in map(site.restart_mark, names):
        if due:
            mark.touch()
        else:
            mark.unlink(missing_ok=True)


@operation
def too_early_by_s(site: Site, names: list[str]) -> float:
    """How long it is until all these programs may be started again."""
    return max(too_early_to_start_s(site, site.plan.node(name)) for name in names)


@operation
def stop_programs(site: Site, names: list[str]) -> None:
    site.require_room()  # to start them again
    mark_restarts(site, names, True)
    for name in names:
        with closing(NodeProgram(site, site.plan.node(name))) as process:
            process.stop()


@operation
def start_unless_held(site: Site, names: list[str]) -> None:
    """Start these nodes' programs, but not one that a campaign has crashed meanwhile."""
    with closing(Claims(site, standing=True)) as claims:
        for node in map(site.plan.node, names):
            with closing(NodeProgram(site, node)) as process, claims.turn():
                if not any(claims.on_program(node)) and process.has_exited():
                    start_programs(site, [node.name])


@operation
def await_programs(site: Site, setup: Setup, names: list[str]) -> None:
    plan, stack = site.plan, STACKS[setup.stack]
    programs = {name: stack.program(plan, setup, plan.node(name)) for name in names}
    await_ready(site, {name: each.ready for name, each in programs.items() if each}, _TIMEOUT_S)


@operation
def hang_up_dead_peers(site: Site, setup: Setup) -> None:
    """Shut the connections whose far end has closed, so that their programs open new ones.

    Otherwise the first request over each of them fails, which costs a UE 10 to 25 s.
    """
    roles = STACKS[setup.stack].roles
    for node in site.nodes:
        is_concerned = node.role in roles and roles[node.role].reuses_dead_connections
        if is_concerned and (pid := site.program(node.name)):
            pidfd.for_each_socket(pid, _hang_up)  # where the system forbids it, recovery is slower


def _hang_up(connection: socket.socket) -> None:
    if connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 1) == _CLOSE_WAIT:
        connection.shutdown(socket.SHUT_RDWR)
