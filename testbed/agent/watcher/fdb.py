"""The change that moves a service, as raw netlink: pyroute2 takes a millisecond for each entry."""

import errno
import os
import socket
import struct
from collections.abc import Iterable

_NEW_NEIGHBOUR, _DELETE_NEIGHBOUR = 28, 29
_ACKED_REQUEST, _CREATE, _APPEND = 0x5, 0x400, 0x800
_PERMANENT, _SELF = 0x80, 0x02
_DESTINATION, _LINK_ADDRESS = 1, 2


def _attribute(kind: int, value: bytes) -> bytes:
    return struct.pack("HH", 4 + len(value), kind) + value + bytes(-len(value) % 4)


def _address(kind: int, address: str) -> bytes:
    return _attribute(kind, socket.inet_aton(address))


class Fdb:
    """That of the namespace in which this is made."""

    def __init__(self) -> None:
        self._socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)

    def send_over(self, tunnel: int, chosen: str | None, known: Iterable[str]) -> None:
        """Leave a link's VXLAN device with one far address. Adding comes first, so none is lost."""
        entry = struct.pack("BxxxiHBB", socket.AF_BRIDGE, tunnel, _PERMANENT, _SELF, 0)
        entry += _attribute(_LINK_ADDRESS, bytes(6))
        if chosen:
            self._ask(_NEW_NEIGHBOUR, _CREATE | _APPEND, entry + _address(_DESTINATION, chosen))
        for address in known:
            if address != chosen:
                self._ask(_DELETE_NEIGHBOUR, 0, entry + _address(_DESTINATION, address))

    def _ask(self, kind: int, flags: int, body: bytes) -> None:
        header = struct.pack("IHHII", 16 + len(body), kind, _ACKED_REQUEST | flags, 0, 0)
        self._socket.send(header + body)
        number = -struct.unpack_from("i", self._socket.recv(4096), 16)[0]
        if number not in (0, errno.ENOENT, errno.EEXIST):
            raise OSError(number, os.strerror(number))
