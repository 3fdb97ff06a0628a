"""The agent's half of recovery: say what is broken, and stop and start programs."""

import contextlib
import os
import re
import socket
from contextlib import closing
from pathlib import Path

from pydantic import BaseModel

from testbed.agent import pidfd
from testbed.agent.faults.claims import Claims
from testbed.agent.nodes import STARTING, NodeState, look_at_nodes, read_log, start_programs
from testbed.agent.program import NodeProgram
from testbed.agent.protocol import operation
from testbed.agent.site import Site
from testbed.plan import Node
from testbed.plan.platform import Setup
from testbed.roles import STACKS

_TAIL_BYTES = 8192
_CLOSE_WAIT = b"\x08"


class Condition(BaseModel):
    state: NodeState
    held: bool = False
    """Whether a fault wants it crashed or frozen, be that a campaign's."""
    lost_peer: bool = False


def has_logged(site: Site, node: Node, pattern: str) -> bool:
    """Lately, and since its program was last started."""
    offset = max(0, site.log(node.name).stat().st_size - _TAIL_BYTES)
    return bool(re.search(pattern, read_log(site, node.name, offset).rpartition(STARTING)[2]))


def _is_held(claims: Claims, node: Node) -> bool:
    return claims.held(node, "crash") or claims.held(node, "freeze")


@operation
def examine(site: Site, setup: Setup) -> dict[str, Condition]:
    nodes, roles = site.nodes, STACKS[setup.stack].roles
    with closing(Claims(site, standing=True)) as claims, claims.turn():
        held = {node.name for node in nodes if _is_held(claims, node)}
    found = {}
    for node, state in zip(nodes, look_at_nodes(site, nodes).values(), strict=True):
        pattern = roles[node.role].lost_peer if node.role in roles else None
        lost = bool(state == "running" and pattern and has_logged(site, node, pattern))
        found[node.name] = Condition(state=state, held=node.name in held, lost_peer=lost)
    return found


@operation
def too_early_by_s(site: Site, names: list[str]) -> float:
    """How long it is until all these programs may be started again."""
    waits_s = []
    for name in names:
        with closing(NodeProgram(site, site.plan.node(name))) as process:
            waits_s.append(process.too_early_by_s())
    return max(waits_s)


@operation
def stop_programs(site: Site, names: list[str]) -> None:
    for name in names:
        with closing(NodeProgram(site, site.plan.node(name))) as process:
            process.stop()


@operation
def start_unless_held(site: Site, names: list[str]) -> None:
    """A campaign may have crashed one of them since they were chosen."""
    with closing(Claims(site, standing=True)) as claims:
        for node in map(site.plan.node, names):
            with closing(NodeProgram(site, node)) as process, claims.turn():
                if not _is_held(claims, node) and process.has_exited():
                    start_programs(site, [node.name])


@operation
def hang_up_dead_peers(site: Site, setup: Setup) -> None:
    """Shut the connections whose far end has closed, so that their programs open new ones.

    Otherwise the first request over each of them fails, which costs a UE 10 to 25 s.
    """
    roles = STACKS[setup.stack].roles
    for node in site.nodes:
        is_concerned = node.role in roles and roles[node.role].reuses_dead_connections
        if is_concerned and (pid := site.program(node.name)):
            with contextlib.suppress(OSError):  # where the system forbids it, recovery is slower
                _hang_up(pid)


def _hang_up(pid: int) -> None:
    process = pidfd.open_process(pid)
    try:
        for entry in Path(f"/proc/{pid}/fd").iterdir():
            with contextlib.suppress(OSError):  # it is closed by now, or not TCP
                if entry.is_socket():
                    copy = pidfd.copy_descriptor(process, int(entry.name))
                    with socket.socket(fileno=copy) as lent:
                        if lent.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 1) == _CLOSE_WAIT:
                            lent.shutdown(socket.SHUT_RDWR)
    finally:
        os.close(process)
