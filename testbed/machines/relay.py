"""Carries a machine's frames to its peers: `python -I -S relay.py WIRING`, with inherited files.

The wire format is VXLAN's, so captures decode it. The kernel's own VXLAN device would not do: it
listens on every address of the machine and takes frames from anyone, and frames that wait for a
dead peer's ARP reply are charged to the gNB's one socket, which then stalls the healthy paths too.

It imports only the standard library, and so starts in milliseconds.
"""

import errno
import json
import os
import select
import socket
import sys

HEADER_BYTES = 8
_LARGEST_BYTES = 65535


def header(vni: int) -> bytes:
    return b"\x08\0\0\0" + (vni << 8).to_bytes(4, "big")


def relay(listener: socket.socket, echo_vni: int, cables: list[tuple[int, int, str, int]]) -> None:
    """Each cable is a TAP device, a socket connected to a peer, that peer's address, and a VNI."""
    outward = {tap: (sender, header(vni)) for tap, sender, _, vni in cables}
    inward = {(peer, header(vni)): tap for tap, _, peer, vni in cables}
    echoes = {(peer, header(echo_vni)) for _, _, peer, _ in cables}
    readable = select.epoll()
    for descriptor in (listener.fileno(), *outward):
        readable.register(descriptor, select.EPOLLIN)
    while True:
        for descriptor, _ in readable.poll():
            try:
                if way := outward.get(descriptor):
                    os.write(way[0], way[1] + os.read(descriptor, _LARGEST_BYTES))
                    continue
                datagram, source = listener.recvfrom(_LARGEST_BYTES)
                key = source[0], datagram[:HEADER_BYTES]
                if key in inward:
                    os.write(inward[key], datagram[HEADER_BYTES:])
                elif key in echoes:
                    listener.sendto(key[1], source)
            except OSError as error:
                # As on a cable, a frame that cannot be sent is lost. A deleted device stays so.
                if error.errno == errno.EBADFD and descriptor in outward:
                    readable.unregister(descriptor)


if __name__ == "__main__":
    wiring = json.loads(sys.argv[1])
    relay(socket.socket(fileno=wiring["listener"]), wiring["echo_vni"], wiring["cables"])
