"""Numbered packets over one path in one direction, timed by the receiver's kernel."""

import socket
import struct
import time

from tests.traffic import udp_socket

_SO_TIMESTAMPNS = 35


def train(lab, path, count, *, uplink=True, rate_hz=2000, size=16, linger_s=0.3):
    """For each number that arrived: when it was sent and when it arrived, in seconds."""
    ends = [(path.ue, path.ue_address), ("dn", path.dn_address)]
    (near, _), (far, address) = ends if uplink else reversed(ends)
    with udp_socket(lab, near) as sender, udp_socket(lab, far) as receiver:
        receiver.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        target, due_s = (str(address), receiver.getsockname()[1]), time.monotonic()
        for number in range(count):
            if (early_s := due_s - time.monotonic()) > 0:
                time.sleep(early_s)
            # Catching up on a long stall would overflow the path's queues.
            due_s = max(due_s, time.monotonic() - 0.01) + 1 / rate_hz
            sender.sendto(struct.pack("Qd", number, time.time()).ljust(size), target)
        receiver.settimeout(linger_s)
        arrived = {}
        while len(arrived) < count:
            try:
                packet, notes, *_ = receiver.recvmsg(16, 64)
            except TimeoutError:
                break
            number, sent_s = struct.unpack("Qd", packet)
            seconds, nanoseconds = struct.unpack("ll", notes[0][2])
            arrived[number] = sent_s, seconds + nanoseconds / 1e9
    return arrived


def delays_ms(arrived):
    return sorted(1000 * (arrival - sent) for sent, arrival in arrived.values())


def least_delay_ms(lab, path, uplink=True):
    """Of packets spread over most of a second, so that no one stall of the machine holds all."""
    delays = delays_ms(train(lab, path, 20, uplink=uplink, rate_hz=25, linger_s=5))
    assert len(delays) == 20
    return delays[0]


def path_via(lab, upf):
    return next(path for path in lab.plan.paths if path.upf == upf)


def silent_upfs(lab, expected=()):
    """Patient with the paths that should carry packets, and brief with the others."""
    down = [path for path in lab.plan.paths if path.upf in expected]
    others = [path for path in lab.plan.paths if path not in down]
    return {path.upf for path in lab.silent_paths(others, 10) + lab.silent_paths(down, 0.15)}


def assert_down(lab, *upfs):
    assert silent_upfs(lab, upfs) == set(upfs)
