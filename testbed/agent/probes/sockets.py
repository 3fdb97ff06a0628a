"""The two ends of a probe, as operations of the agents at the UEs and at the data network.

Sockets are opened first, so that each end learns the other's ports. The packet loops then run in
threads of their own, and leave the agent free for its next operation.
"""

import os
import socket
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from measurements.probes import ping, stamp
from measurements.probes.session import EndLog, Pacing, ProbeError, Stop
from testbed.agent.probes import commands
from testbed.agent.protocol import operation
from testbed.agent.site import Site
from testbed.errors import TestbedError

Address = tuple[str, int]

FOLDER = "probe"
_STOP_CHECK_S = 0.05


@dataclass
class _End:
    nodes: list[str]
    sockets: list[socket.socket] = field(default_factory=list)
    peers: list[Address] = field(default_factory=list)
    stop: Stop = field(default_factory=Stop)
    work: Future[Any] | None = None

    def begin(self, function: Callable[..., Any], *arguments: object) -> None:
        worker = ThreadPoolExecutor(1)
        self.work = worker.submit(function, *arguments, self.stop)
        worker.shutdown(wait=False)

    def close(self) -> None:
        self.stop.set()
        if self.work:
            wait([self.work])
        self.work = None  # and with it the log, which may be large
        while self.sockets:
            self.sockets.pop().close()


_ends: dict[str, _End] = {}
_in_memory: dict[str, int] = {}


def _result(site: Site, key: str) -> Any:
    end = _ends.pop(key)
    assert end.work
    try:
        while not wait([end.work], _STOP_CHECK_S).done:
            if site.stopping.is_set():
                raise TestbedError("the probe was stopped.")
        return end.work.result()
    finally:
        end.close()


@operation
def open_sockets(site: Site, key: str, places: list[tuple[str, str]]) -> list[Address]:
    """A socket for each node and address."""
    if key in _ends:  # of a trial that was broken off
        _ends.pop(key).close()
    _ends[key] = end = _End([node for node, _ in places])
    site.resources.callback(end.close)
    for node, address in places:
        with site.inside(node):
            end.sockets.append(stamp.open_socket(address))
    return [each.getsockname() for each in end.sockets]


@operation
def connect_sockets(site: Site, key: str, peers: list[Address]) -> None:
    end = _ends[key]
    end.peers = peers
    for each, peer in zip(end.sockets, peers, strict=True):
        each.connect(peer)


def begin(key: str, work: Callable[[Stop], Any]) -> None:
    """Another probe's loop, which returns a log."""
    _ends[key].begin(work)


def stop_of(key: str) -> Stop:
    return _ends[key].stop


@operation
def load_tool(site: Site, tool: str) -> None:
    """Importing scapy takes longer than the lead before a trial."""
    if tool == "scapy":
        from measurements.probes import with_scapy  # noqa: F401


@operation
def begin_reflecting(site: Site, key: str, pacing: Pacing) -> None:
    end = _ends[key]
    end.begin(stamp.reflect, end.sockets, pacing)


@operation
def begin_sending(site: Site, key: str, tool: str, pacing: Pacing, first_ns: list[int]) -> None:
    end = _ends[key]
    if tool == "ping":
        end.begin(_ping, site, end, first_ns, pacing)
    elif tool == "scapy":
        from measurements.probes import with_scapy

        end.begin(with_scapy.send, end.sockets, first_ns, pacing)
    else:
        end.begin(stamp.send, end.sockets, first_ns, pacing)


@operation
def finish_log(site: Site, key: str, now: bool) -> str:
    """Wait for a sender, or stop a reflector `now`. This agent can read the file that it names."""
    if now:
        _ends[key].stop.set()
    log: EndLog = _result(site, key)
    file = site.folder / FOLDER / key
    try:
        file.parent.mkdir(exist_ok=True)
        log.save(file)
    except OSError:  # a full disk must not cost a measurement that has been made
        file.unlink(missing_ok=True)
        if key not in _in_memory:
            _in_memory[key] = os.memfd_create(key)
        log.save(file := Path(f"/proc/self/fd/{_in_memory[key]}"))
    return str(file)


@operation
def begin_load(
    site: Site, key: str, rates_mbps: list[float], start_ns: int, duration_s: float
) -> None:
    end = _ends[key]
    end.begin(stamp.load, end.sockets, rates_mbps, start_ns, duration_s)


@operation
def finish_load(site: Site, key: str) -> list[stamp.Carried]:
    carried: list[stamp.Carried] = _result(site, key)
    return carried


def ping_output(flow: int) -> str:
    return f"{FOLDER}/ping-{flow}.txt"


def _ping(site: Site, end: _End, first_ns: list[int], pacing: Pacing, stop: Stop) -> EndLog:

    processes, launched_ns = [], []
    for flow, (node, (address, _)) in enumerate(zip(end.nodes, end.peers, strict=True)):
        words = tuple(ping.command(address, pacing))
        program = commands.Command(
            node=node, words=words, output=ping_output(flow), environment={"LC_ALL": "C"}
        )
        stop.sleep_until(first_ns[flow])
        processes.append(commands.launch(site, program))
        launched_ns.append(time.time_ns())
    stop.sleep_until(launched_ns[-1] + pacing.count * pacing.interval_ns + pacing.timeout_ns)
    commands.end(processes, 0)
    try:
        logs = [
            ping.read_output((site.folder / ping_output(flow)).read_text(), at_ns, pacing)
            for flow, at_ns in enumerate(launched_ns)
        ]
    except ProbeError as error:
        raise TestbedError(f"{error}. The probe `ping` needs iputils' ping.") from None
    return EndLog(
        np.vstack([log.departed_ns for log in logs]),
        np.vstack([log.arrived_ns for log in logs]),
        np.vstack([log.copies for log in logs]),
    )
