"""Give the user plane's sockets room for what arrives while their program waits for a CPU.

The default holds about 250 packets, and can be raised only for the whole machine. Overflowing it at
the gNB loses every copy of a packet, and can lose the heartbeats of the radio link.
"""

import socket
from functools import partial

from testbed.agent import pidfd
from testbed.agent.protocol import operation
from testbed.agent.site import Site

_BUFFER_BYTES = 4 << 20
# All requests of a cell share this one, so it has to hold what `overload` lets a flood send before
# holding it back. It takes about 58,000 full packets, and uses memory only for those that wait.
_SHARED_RECEIVE_BYTES = 64 << 20
_SO_SNDBUFFORCE, _SO_RCVBUFFORCE = 32, 33


@operation
def widen_buffers(site: Site, nodes: list[str]) -> None:
    """For these nodes' running programs. Where the system forbids it, they keep the default."""
    shared = {node.name for node in site.plan.hubs("n3")}
    for node in nodes:
        if pid := site.program(node):
            receive_bytes = _SHARED_RECEIVE_BYTES if node in shared else _BUFFER_BYTES
            pidfd.for_each_socket(pid, partial(widen, receive_bytes=receive_bytes))


def widen(each: socket.socket, receive_bytes: int = _BUFFER_BYTES) -> None:
    """Force a datagram socket's buffers past the machine's limit."""
    if each.type == socket.SOCK_DGRAM:
        each.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, receive_bytes)
        each.setsockopt(socket.SOL_SOCKET, _SO_SNDBUFFORCE, _BUFFER_BYTES)
