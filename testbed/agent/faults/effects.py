"""A fault on one node, as something that is quickly switched on and off."""

import functools
import socket
import time
from collections.abc import Iterable
from contextlib import suppress
from ipaddress import IPv4Network
from typing import NamedTuple, Protocol

from testbed.agent.faults import netlink
from testbed.agent.faults.claims import Claims
from testbed.agent.faults.netlink import Channel
from testbed.agent.program import NodeProgram
from testbed.agent.site import Site
from testbed.errors import TestbedError
from testbed.plan import Node
from testbed.plan.faults import Impairment, rejoins_unaided

RETRY_S = 0.002
_SETTLE_TIMEOUT_S = 20


class Hit(NamedTuple):
    node: Node
    impairment: Impairment
    number: int = 0
    """Tells this hit from others of its kind on the node, which have other settings."""


class FaultEffect(Protocol):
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
        self._requests = rule_requests(pool, priority, action, **more)

    def switch(self, on: bool) -> bool:
        self._channel.send(self._requests[on])
        return True


@functools.cache
def rule_requests(pool: IPv4Network, priority: int, action: int, **more: int) -> list[bytes]:
    """The requests that delete and add a routing rule for packets from `pool`."""
    return [
        netlink.rule(on, priority, action, pool.prefixlen, src=str(pool[0]), **more)
        for on in (False, True)
    ]


class Effects:
    """Makes the effects of one agent, and keeps what they share."""

    def __init__(self, site: Site, standing: bool) -> None:
        self.site = site
        self.claims = Claims(site, standing)
        self.is_abandoned = False
        """Once no controller is left to restart programs in the right order."""
        self._channels: dict[tuple[str, int], Channel] = {}
        self._processes: dict[str, NodeProgram] = {}

    def channel(self, node: str, family: int = socket.NETLINK_ROUTE) -> Channel:
        if (node, family) not in self._channels:
            self._channels[node, family] = Channel(self.site, node, family)
        return self._channels[node, family]

    def process(self, node: Node) -> NodeProgram:
        if node.name not in self._processes:
            self._processes[node.name] = NodeProgram(self.site, node)
        return self._processes[node.name]

    def find_programs(self) -> None:
        """Catch up with restarts, so that the next crash or freeze need not."""
        for process in self._processes.values():
            process.find()

    def close(self) -> None:
        while self._channels:
            self._channels.popitem()[1].close()
        while self._processes:
            self._processes.popitem()[1].close()
        self.claims.close()


class Signalled:
    """A crash or a freeze. Each has to allow for the other.

    When the fault ends, recovery starts a dead program. Only a schedule does so itself, for a node
    that rejoins unaided.
    """

    def __init__(self, effects: Effects, hit: Hit) -> None:
        self._process, self._claims, self._hit = effects.process(hit.node), effects.claims, hit
        self._effects = effects

    def switch(self, on: bool) -> bool:
        claims, node = self._claims, self._hit.node
        with claims.turn():
            claims.set(node, self._hit.impairment.kind, on)
            crashed, frozen = claims.on_program(node)
            starts = not claims.standing and (rejoins_unaided(node) or self._effects.is_abandoned)
            if starts and not rejoins_unaided(node) and self._process.has_exited():
                with suppress(OSError):  # this start is in no order, so `heal` repeats it
                    self._effects.site.restart_mark(node.name).touch()
            if not self._process.steer(crashed, frozen, starts):
                return False
        # A schedule has to move on. `fail` promises that no packet passes once it returns.
        return not claims.standing or self._process.has_reached(crashed, frozen)


def settle(wanted: Iterable[tuple[FaultEffect, bool]]) -> None:
    """Switch each effect, however long it takes. One that fails does not keep the others back."""
    left, deadline = list(wanted), time.monotonic() + _SETTLE_TIMEOUT_S
    errors: list[Exception] = []

    def is_done(effect: FaultEffect, on: bool) -> bool:
        try:
            return effect.switch(on)
        except (TestbedError, OSError) as error:
            errors.append(error)
            return True

    while left := [each for each in left if not is_done(*each)]:
        if time.monotonic() > deadline:
            raise TestbedError("a program neither runs nor exits. `testbed status` shows which.")
        time.sleep(RETRY_S)
    if errors:
        raise errors[0]
