"""What the two ends of a service send each other, inside its PDU sessions."""

import socket
import struct
from collections.abc import Iterator
from contextlib import suppress

PORT = 4788
"""The UDP port of notices, and the ICMP identifier of echoes."""
ECHO = struct.Struct("!B7xQ")
"""ICMP's type, and the round. The kernel fills in the rest, and the far end's kernel answers."""
NOTICE = struct.Struct("!IQ4s")
"""The service's number, the time of sending by the UE's clock, and the UE's address on the path
that it uses. The far end sends it back once it has followed."""

_IP_PKTINFO = 8
_MOST_AT_ONCE = 256

Ancillary = list[tuple[int, int, bytes]]


def sent_from(address: str) -> Ancillary:
    """Makes `sendmsg` fail while that session is gone. Otherwise a default route over the link
    would carry the packet on another path, and its answer would pass for a sign of life."""
    return [(socket.IPPROTO_IP, _IP_PKTINFO, struct.pack("4x4s4x", socket.inet_aton(address)))]


def send(via: socket.socket, packet: bytes, source: Ancillary, address: str) -> None:
    with suppress(OSError):  # no session, or a full queue: the packet counts as lost
        via.sendmsg([packet], source, 0, (address, PORT))


def waiting(at: socket.socket, size: int) -> Iterator[tuple[bytes, tuple[str, int]]]:
    """The packets of that size that have come, but not so many that a flood holds the rest up."""
    with suppress(OSError):
        for _ in range(_MOST_AT_ONCE):
            packet, sender = at.recvfrom(size + 1)
            if len(packet) == size:
                yield packet, sender
