"""Raw netlink, for changes that must be quick: pyroute2 takes about a millisecond for each.

This file imports little, since the watcher and each gate load it.
"""

import errno
import socket
import struct

NETFILTER = 12
"""The family of a socket to nftables and to connection tracking."""
REQUEST, ACKED, CREATE, APPEND = 0x1, 0x5, 0x400, 0x800


def connect(family: int = socket.NETLINK_ROUTE) -> socket.socket:
    """A socket to the kernel, in the namespace that the thread is in."""
    return socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, family)


def message(kind: int, flags: int, body: bytes) -> bytes:
    return struct.pack("IHHII", 16 + len(body), kind, flags, 0, 0) + body


def attribute(number: int, value: bytes) -> bytes:
    return struct.pack("HH", 4 + len(value), number) + value + bytes(-len(value) % 4)


def ask(kernel: socket.socket, request: bytes) -> int:
    """The kernel's error number, or 0 if the change is in force now or was so before."""
    kernel.send(request)
    number: int = -struct.unpack_from("i", kernel.recv(4096), 16)[0]
    return 0 if number in (errno.EEXIST, errno.ENOENT) else number
