"""Netlink requests that are encoded ahead of time.

pyroute2 takes about a millisecond to build and send one, and a slot's boundary can hold dozens.
Sending the finished bytes takes some tens of microseconds.
"""

import os
import socket
import struct
from typing import Any

from testbed.agent.netlink import ACKED, CREATE, REQUEST, ask, attribute, connect, message
from testbed.agent.site import Site
from testbed.errors import TestbedError

TO_TABLE, GOTO, NOTHING, BLACKHOLE = 1, 2, 3, 6
"""What a routing rule does."""

_IFF_UP, _RTM_SETLINK, _NESTED = 0x1, 19, 0x8000
_BATCH_BEGIN, _BATCH_END, _NFTABLES, _NEW_ELEMENT, _DELETE_ELEMENT = 16, 17, 10, 12, 14
_NETDEV = 5


class Channel:
    """A netlink socket in one node."""

    def __init__(self, site: Site, node: str, family: int) -> None:
        self._node = node
        with site.inside(node):
            self._socket = connect(family)

    def send(self, request: bytes) -> None:
        """The change is in force when this returns. Repeating it is harmless."""
        if number := ask(self._socket, request):
            raise TestbedError(
                f"the kernel refused a fault in node {self._node}: {os.strerror(number)}. "
                "`testbed doctor` shows what this kernel lacks."
            )

    def close(self) -> None:
        self._socket.close()


def rule(present: bool, priority: int, action: int, src_len: int = 0, **match: Any) -> bytes:
    """Add or delete a routing rule. `match` holds its FRA_ attributes, in lower case."""
    from pyroute2.netlink import NLM_F_CREATE, NLM_F_EXCL  # only agents pay for this import
    from pyroute2.netlink.rtnl import RTM_DELRULE, RTM_NEWRULE
    from pyroute2.netlink.rtnl.fibmsg import fibmsg

    request = fibmsg()
    request.update(family=socket.AF_INET, action=action, src_len=src_len)
    attributes = {"priority": priority, **match}
    request["attrs"] = [(f"FRA_{name.upper()}", value) for name, value in attributes.items()]
    request["header"]["type"] = RTM_NEWRULE if present else RTM_DELRULE
    request["header"]["flags"] = ACKED | present * (NLM_F_CREATE | NLM_F_EXCL)
    request.encode()
    return bytes(request.data)


def link_state(index: int, up: bool) -> bytes:
    """Set a device up or down."""
    body = struct.pack("BxHiII", socket.AF_UNSPEC, 0, index, _IFF_UP if up else 0, _IFF_UP)
    return message(_RTM_SETLINK, ACKED, body)


def set_element(present: bool, table: str, name: str, key: bytes) -> bytes:
    """Add a key to a set of an nftables netdev table, or delete it."""

    def part(kind: int, flags: int, family: int, resource: int, body: bytes = b"") -> bytes:
        return message(kind, flags, struct.pack("!BxH", family, resource) + body)

    element = attribute(_NESTED | 1, attribute(_NESTED | 1, attribute(1, key)))
    names = attribute(1, f"{table}\0".encode()) + attribute(2, f"{name}\0".encode())
    kind = _NFTABLES << 8 | (_NEW_ELEMENT if present else _DELETE_ELEMENT)
    flags = ACKED | present * CREATE
    return (
        part(_BATCH_BEGIN, REQUEST, 0, _NFTABLES)
        + part(kind, flags, _NETDEV, 0, names + attribute(_NESTED | 3, element))
        + part(_BATCH_END, REQUEST, 0, _NFTABLES)
    )
