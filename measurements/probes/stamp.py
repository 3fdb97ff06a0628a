"""The UDP probe: STAMP packets (RFC 8762) with kernel receive timestamps, and background load."""

import math
import socket
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from measurements.probes import _stamp
from measurements.probes.session import LEAST_GRACE_NS, EndLog, Pacing, Stop, urgently

# Linux's values; the socket module does not name them.
SO_RCVBUFFORCE, SO_TIMESTAMPNS, IP_RECVTTL = 33, 35, 12
RECEIVE_BUFFER_BYTES = 8 * 2**20
LOAD_PAYLOAD_BYTES = 1200
LOAD_PACKET_BITS = 8 * (LOAD_PAYLOAD_BYTES + 28)  # rates count the IP and UDP headers
LOAD_DRAIN_NS = 5_000_000
LOAD_LINGER_NS = 100_000_000

FLOW = np.dtype(
    [
        *[(name, np.int64) for name in ("fd", "size", "count", "first_ns")],
        ("interval_ns", np.float64),
        *[(name, np.int64) for name in ("offset", "next", "sent", "arrived")],
    ]
)


def open_socket(address: str) -> socket.socket:
    """A socket on a free port of `address`, in the calling thread's network namespace."""
    end = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        end.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        end.setsockopt(socket.IPPROTO_IP, IP_RECVTTL, 1)
        try:
            end.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, RECEIVE_BUFFER_BYTES)
        except PermissionError:
            end.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES)
        end.bind((address, 0))
    except OSError:
        end.close()
        raise
    return end


def send(
    ends: Sequence[socket.socket], first_ns: Sequence[int], pacing: Pacing, stop: Stop
) -> EndLog:
    """Probe over connected sockets, and return once every reply is in or overdue."""
    log = EndLog.empty(len(ends), pacing.count)
    flows = _flows(ends, pacing)
    flows["first_ns"] = first_ns
    arrays = (flows, log.departed_ns, log.arrived_ns, log.copies)
    waits_ns = (pacing.grace_ns, pacing.linger_ns, pacing.timeout_ns)
    with urgently():
        _stamp.send(*arrays, stop.flag, pacing.session_id, *waits_ns)
    return log


def reflect(ends: Sequence[socket.socket], pacing: Pacing, stop: Stop) -> EndLog:
    """Answer every test packet of this session until `stop` is set."""
    log = EndLog.empty(len(ends), pacing.count)
    arrays = (_flows(ends, pacing), log.departed_ns, log.arrived_ns, log.copies)
    with urgently():
        _stamp.reflect(*arrays, stop.flag, pacing.session_id)
    return log


def _flows(ends: Sequence[socket.socket], pacing: Pacing) -> np.typing.NDArray[np.void]:
    flows = np.zeros(len(ends), FLOW)
    flows["fd"] = [end.fileno() for end in ends]
    flows["offset"] = np.arange(len(ends)) * pacing.count
    flows["size"], flows["count"] = pacing.size_bytes, pacing.count
    flows["interval_ns"] = pacing.interval_ns
    return flows


@dataclass(frozen=True)
class Carried:
    """The background traffic that one socket saw."""

    sent_mbps: float
    received_mbps: float


def load(
    ends: Sequence[socket.socket],
    rates_mbps: Sequence[float],
    start_ns: int,
    duration_s: float,
    stop: Stop,
) -> list[Carried]:
    """Send at a constant rate over each connected socket, and count what comes the other way."""
    rows = []
    for index, (end, rate_mbps) in enumerate(zip(ends, rates_mbps, strict=True)):
        count = round(rate_mbps * 1e6 * duration_s / LOAD_PACKET_BITS)
        interval_ns = duration_s * 1e9 / max(count, 1)
        first_ns = start_ns + round(interval_ns * index / len(ends))
        drains = math.ceil(duration_s * 1e9 / LOAD_DRAIN_NS)
        rows.append((end.fileno(), LOAD_PAYLOAD_BYTES, count, first_ns, interval_ns, -1, 0, 0, 0))
        rows.append((end.fileno(), -1, drains, start_ns, LOAD_DRAIN_NS, -1, 0, 0, 0))
    flows, log = np.array(rows, FLOW), EndLog.empty(0, 0)
    arrays = (flows, log.departed_ns, log.arrived_ns, log.copies)
    _stamp.send(*arrays, stop.flag, 0, LEAST_GRACE_NS, LOAD_LINGER_NS, 0)
    mbps = LOAD_PACKET_BITS / duration_s / 1e6
    return [
        Carried(float(pair["sent"].sum() * mbps), float(pair["arrived"].sum() * mbps))
        for pair in flows.reshape(-1, 2)
    ]
