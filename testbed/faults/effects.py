"""Each kind of fault on one UPF, as something that is quickly switched on and off."""

import functools
import time
from collections.abc import Iterable
from ipaddress import IPv4Network
from typing import Protocol

from testbed.agent.site import Site
from testbed.errors import TestbedError
from testbed.faults import netlink
from testbed.faults.holds import Holds
from testbed.faults.model import Kind
from testbed.faults.netlink import Channel
from testbed.faults.process import Process
from testbed.network.wiring import index
from testbed.plan import Node

RETRY_S = 0.002
_SETTLE_TIMEOUT_S = 20
_STANDING_BLACKHOLE, _PLAYED_BLACKHOLE = 100, 101  # the priorities of their rules


class Effect(Protocol):
    def switch(self, on: bool) -> bool:
        """Never waits. False means that it is too early, and the call has to be repeated."""


class Rule:
    """A routing rule in a UPF for its sessions' packets, up and down.

    Both ends of a path have addresses in the sessions' pool, so one rule catches both directions
    at the same instant. GTP-U and PFCP have other addresses, and go on.
    """

    def __init__(
        self, channel: Channel, pool: IPv4Network, priority: int, action: int, **more: int
    ) -> None:
        self._channel = channel
        self._requests = _rule_requests(pool, priority, action, **more)

    def switch(self, on: bool) -> bool:
        self._channel.send(self._requests[on])
        return True


@functools.cache
def _rule_requests(pool: IPv4Network, priority: int, action: int, **more: int) -> list[bytes]:
    return [
        netlink.rule(on, priority, action, pool.prefixlen, src=str(pool[0]), **more)
        for on in (False, True)
    ]


class Cable:
    """The switch port of a UPF's N3 cable."""

    def __init__(self, site: Site, holds: Holds, upf: Node, channel: Channel) -> None:
        self._holds, self._upf, self._channel = holds, upf, channel
        with site.inside(site.plan.switch(site.machine).name):
            self._port = index(upf.switch_port("n3"))

    def switch(self, on: bool) -> bool:
        with self._holds.turn():
            self._holds.set(self._upf, "link", on)
            cut = on or self._holds.held(self._upf, "link")
            self._channel.send(netlink.link_state(self._port, not cut))
        return True


class Program:
    """A crash or a freeze."""

    def __init__(self, process: Process, holds: Holds, upf: Node, kind: Kind) -> None:
        self._process, self._holds, self._upf, self._kind = process, holds, upf, kind

    def switch(self, on: bool) -> bool:
        holds, upf = self._holds, self._upf
        with holds.turn():
            holds.set(upf, self._kind, on)
            crashed = holds.held(upf, "crash")
            frozen = not crashed and holds.held(upf, "freeze")
            if not self._process.steer(crashed, frozen):
                return False
        # A schedule has to move on. `fail` promises that no packet passes once it returns.
        return not holds.standing or self._process.has_reached(crashed, frozen)


class Effects:
    """Makes the effects of one agent, and keeps what they share."""

    def __init__(self, site: Site, standing: bool) -> None:
        self.site = site
        self.holds = Holds(site, standing)
        self._channels: dict[str, Channel] = {}
        self._processes: dict[str, Process] = {}

    def channel(self, node: str) -> Channel:
        if node not in self._channels:
            self._channels[node] = Channel(self.site, node)
        return self._channels[node]

    def blackhole(self, upf: Node, standing: bool) -> Effect:
        priority = _STANDING_BLACKHOLE if standing else _PLAYED_BLACKHOLE
        pool = self.site.plan.addresses.sessions
        return Rule(self.channel(upf.name), pool, priority, netlink.BLACKHOLE)

    def outage(self, upf: Node, kind: Kind) -> Effect:
        """One of the kinds that have no settings."""
        if kind == "forwarding":
            return self.blackhole(upf, self.holds.standing)
        if kind == "link":
            switch = self.site.plan.switch(self.site.machine)
            return Cable(self.site, self.holds, upf, self.channel(switch.name))
        if upf.name not in self._processes:
            self._processes[upf.name] = Process(self.site, upf)
        return Program(self._processes[upf.name], self.holds, upf, kind)

    def find_programs(self) -> None:
        """Catch up with restarts, so that the next crash or freeze need not."""
        for process in self._processes.values():
            process.find()

    def close(self) -> None:
        while self._channels:
            self._channels.popitem()[1].close()
        while self._processes:
            self._processes.popitem()[1].close()
        self.holds.close()


def settle(wanted: Iterable[tuple[Effect, bool]]) -> None:
    """Switch each effect, however long it takes. One that fails does not keep the others back."""
    left, deadline = list(wanted), time.monotonic() + _SETTLE_TIMEOUT_S
    errors: list[Exception] = []

    def is_done(effect: Effect, on: bool) -> bool:
        try:
            return effect.switch(on)
        except (TestbedError, OSError) as error:
            errors.append(error)
            return True

    while left := [each for each in left if not is_done(*each)]:
        if time.monotonic() > deadline:
            raise TestbedError("a UPF neither runs nor exits. `testbed status` shows which.")
        time.sleep(RETRY_S)
    if errors:
        raise errors[0]
