"""A device that gives back what is sent into it, later: netem, or a process where there is none.

Each packet draws its own delay from a normal distribution, cut off at zero, so jitter can reorder.
Both ways hold the same number of packets, and drop what arrives when they are full.
"""

import functools
import subprocess
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from testbed.agent import namespaces
from testbed.agent.network.wiring import index, open_tun, stop_arp
from testbed.agent.ownership import detach_module
from testbed.agent.site import Site, find_tool
from testbed.errors import TestbedError

_LOOP_MAC = "02:77:ff:00:00:03"
_WAITING_PACKETS = 4096
_HELD_PACKETS = 1 << 18
_NETEM_WIDEST_JITTER_MS = 2147  # it silently caps what does not fit 31 bits of nanoseconds


@dataclass(frozen=True)
class DelayLine:
    node: str
    device: str
    """Packets go in here, and arrive on `outlet`. Deleting it removes the line."""
    delay_ms: float
    jitter_ms: float
    ethernet: bool
    """Whether the line is given frames, or routed to."""

    @property
    def uses_netem(self) -> bool:
        return self.jitter_ms <= _NETEM_WIDEST_JITTER_MS and has_netem()

    @property
    def outlet(self) -> str:
        return f"{self.device}-out" if self.uses_netem else self.device


def _netem_arguments(device: str, delay_ms: float, jitter_ms: float) -> list[str]:
    # tc refuses a distribution around a delay of zero.
    delay = ["delay", f"{max(round(delay_ms * 1000), 1)}us"]
    if (jitter_us := round(jitter_ms * 1000)) > 0:
        delay += [f"{jitter_us}us", "distribution", "normal"]
    return ["qdisc", "add", "dev", device, "root", "netem", "limit", str(_HELD_PACKETS), *delay]


@functools.cache
def has_netem() -> bool:
    """Tried in a namespace of its own: it takes the kernel's part, `tc` and its tables."""
    if (tc := find_tool("tc")) is None:
        return False
    with namespaces.inside_new():
        tried = subprocess.run([tc, *_netem_arguments("lo", 1, 1)], capture_output=True)
    return tried.returncode == 0


def add_loop(ip: Any, device: str) -> str:
    """A cable with both ends in this node, which needs no ARP. Returns the far end's name."""
    far = f"{device}-out"
    peer = {"ifname": far, "address": _LOOP_MAC}
    ip.link("add", ifname=device, kind="veth", address=_LOOP_MAC, peer=peer)
    for end in (device, far):
        stop_arp(ip, end)
        ip.link("set", index=index(end), state="up")
    return far


def create(site: Site, lines: Sequence[DelayLine]) -> None:
    for line in lines:
        if line.uses_netem:
            with site.netlink(line.node) as ip:
                add_loop(ip, line.device)
            netem = _netem_arguments(line.device, line.delay_ms, line.jitter_ms)
            site.run(line.node, ["tc", *netem])
    if others := [line for line in lines if not line.uses_netem]:
        _create_in_user_space(site, others)


def _create_in_user_space(site: Site, lines: Sequence[DelayLine]) -> None:
    with ExitStack() as opened:
        served = {}
        for line in lines:
            with site.netlink(line.node) as ip:
                descriptor = open_tun(line.device, opened, line.ethernet)
                ip.link("set", index=index(line.device), txqlen=_WAITING_PACKETS, state="up")
            served[descriptor] = f"{descriptor},{line.delay_ms},{line.jitter_ms},{_HELD_PACKETS}"
        process = detach_module(
            "testbed.agent.network.delay_process",
            *served.values(),
            pass_fds=list(served),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert process.stdout
        with process.stdout as output:
            said = ""
            for said in output:
                if said == "ready\n":
                    return
        raise TestbedError(
            f"the process that delays packets did not start: {said.strip()}. Install a C compiler "
            "and reinstall upf-testbed. After `modprobe sch_netem`, only a jitter of more than "
            f"{_NETEM_WIDEST_JITTER_MS} ms needs that process."
        )
