"""Watch the machine itself during a trial: stalls, full cores, and queues that overflow."""

import os
import re
import threading
import time
from contextlib import suppress
from pathlib import Path

from measurements.record.model import Health
from testbed.agent.network.overload import GUARD_BURST_PACKETS, held_back
from testbed.agent.protocol import operation
from testbed.agent.site import Site
from testbed.errors import TestbedError

_TICK_NS, _STALL_NS = 5_000_000, 3_000_000
_WINDOW_NS = 50_000_000  # the kernel weighs the cores' pressure in whole jiffies
_FULL_SHARE = 0.8
_MOST_CORES = 8
_PRESSURE = Path("/proc/pressure/cpu")


class _Watch:
    """A thread on each core sleeps and wakes as the lab's programs do, and so waits as they do."""

    def __init__(self) -> None:
        self.stalls: list[tuple[int, int]] = []
        self.windows: list[tuple[int, int, int]] = []
        """Each one's start, its end, and for how long some program waited for a core."""
        self._over = threading.Event()
        cores = sorted(os.sched_getaffinity(0))[:_MOST_CORES]
        self._threads = [threading.Thread(target=self._tick, args=[c], daemon=True) for c in cores]
        self._threads.append(threading.Thread(target=self._weigh, daemon=True))
        for thread in self._threads:
            thread.start()

    def end(self) -> None:
        self._over.set()
        for thread in self._threads:
            thread.join()

    def _tick(self, core: int) -> None:
        os.sched_setaffinity(0, {core})
        due_ns = time.time_ns() + _TICK_NS
        while not self._over.wait(_TICK_NS / 1e9):
            if (now_ns := time.time_ns()) - due_ns > _STALL_NS:
                self.stalls.append((due_ns, now_ns))
            due_ns = now_ns + _TICK_NS

    def _weigh(self) -> None:
        with suppress(OSError):  # a kernel without pressure figures
            since_ns, waited_ns, is_over = time.time_ns(), _waited_ns(), False
            while not is_over:
                is_over = self._over.wait(_WINDOW_NS / 1e9)
                now_ns, total_ns = time.time_ns(), _waited_ns()
                self.windows.append((since_ns, now_ns, total_ns - waited_ns))
                since_ns, waited_ns = now_ns, total_ns


def _waited_ns() -> int:
    return 1000 * int(_PRESSURE.read_text().partition("total=")[2].split()[0])


_watches: list[_Watch] = []
_counts: dict[str, tuple[int, int, int]] = {}
"""By node, at the last look: what its queues had dropped, its packets, and the guard's drops."""


@operation
def begin_health(site: Site, nodes: list[str]) -> None:
    """`nodes` are those that carry packets."""
    while _watches:  # of a trial that was broken off
        _watches.pop().end()
    _drops(site, [name for name in nodes if name not in _counts])
    _watches.append(_Watch())


@operation
def end_health(site: Site, nodes: list[str], start_ns: int) -> Health:
    """Its times count from `start_ns`."""
    (watch := _watches.pop()).end()
    watched_ns = sum(end - start for start, end, _ in watch.windows)
    full = ((a, b) for a, b, waited_ns in watch.windows if waited_ns > _FULL_SHARE * (b - a))
    return Health(
        stalls=tuple((a - start_ns, b - start_ns) for a, b in sorted(watch.stalls)),
        full=tuple((a - start_ns, b - start_ns) for a, b in full),
        cpu_pressure=sum(each[2] for each in watch.windows) / watched_ns if watched_ns else None,
        dropped=_drops(site, nodes),
    )


def _drops(site: Site, nodes: list[str]) -> dict[str, int]:
    """Since the last look."""
    found = {}
    for node in (node for node in site.nodes if node.name in nodes):
        with suppress(OSError, TestbedError):  # a node that is gone has its own report
            with site.inside(node.name):
                dropped, packets = _queue_counts(Path("/proc/thread-self/net"))
            before = _counts.get(node.name, (0, 0, 0))
            may_hold = "radio" in node.ports and packets - before[1] > GUARD_BURST_PACKETS
            held = held_back(site, node.name) if may_hold else before[2]
            _counts[node.name] = dropped, packets, held
            found[node.name] = max(dropped - before[0], 0) + max(held - before[2], 0)
    return {name: count for name, count in found.items() if count}


def _queue_counts(net: Path) -> tuple[int, int]:
    """What full sockets and tunnel devices have dropped, and how many packets have passed."""
    names, values = re.findall(r"^Udp: (.+)", (net / "snmp").read_text(), re.M)
    dropped = int(values.split()[names.split().index("RcvbufErrors")])
    packets = 0
    for line in (net / "dev").read_text().splitlines()[2:]:
        device, *counts = line.replace(":", " ").split()
        packets += int(counts[1]) + int(counts[9])
        dropped += int(counts[11]) if "tun" in device else 0
    return dropped, packets
