"""The change that moves a service: an entry in the forwarding table of its VXLAN device."""

import os
import socket
import struct
from collections.abc import Iterable

from testbed.agent.netlink import ACKED, APPEND, CREATE, ask, attribute, connect, message

_NEW_NEIGHBOUR, _DELETE_NEIGHBOUR = 28, 29
_PERMANENT, _SELF = 0x80, 0x02
_DESTINATION, _LINK_ADDRESS = 1, 2


class Fdb:
    """The forwarding tables of the namespace in which this object is made."""

    def __init__(self) -> None:
        self._socket = connect()

    def send_over(self, tunnel: int, chosen: str | None, known: Iterable[str]) -> None:
        """Leave a link's VXLAN device with one far address. Adding comes first, so none is lost."""
        if chosen:
            self._ask(_NEW_NEIGHBOUR, CREATE | APPEND, tunnel, chosen)
        for address in known:
            if address != chosen:
                self._ask(_DELETE_NEIGHBOUR, 0, tunnel, address)

    def _ask(self, kind: int, flags: int, tunnel: int, address: str) -> None:
        entry = struct.pack("BxxxiHBB", socket.AF_BRIDGE, tunnel, _PERMANENT, _SELF, 0)
        entry += attribute(_LINK_ADDRESS, bytes(6))
        entry += attribute(_DESTINATION, socket.inet_aton(address))
        if number := ask(self._socket, message(kind, ACKED | flags, entry)):
            raise OSError(number, os.strerror(number))
