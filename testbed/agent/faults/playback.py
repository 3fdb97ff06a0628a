"""The agent's half of the player: apply a schedule by this machine's clock."""

import functools
import gc
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from pydantic import BaseModel

from testbed.agent.faults import cable_rules, detours, kinds, route_cuts
from testbed.agent.faults.effects import RETRY_S, Effects, FaultEffect, Hit, settle
from testbed.agent.faults.kinds.forwarding import blackhole
from testbed.agent.network.buffers import widen_buffers
from testbed.agent.protocol import operation
from testbed.agent.scheduling import run_in_real_time
from testbed.agent.site import Site
from testbed.errors import TestbedError
from testbed.plan import Node
from testbed.plan.faults import Impairment
from testbed.plan.parts import Route

_PRIORITY = 20  # above the delay lines'
_RETRY_NS = round(RETRY_S * 1e9)
_LOOKAHEAD_NS = 20_000_000


class Cause(BaseModel):
    """One target with one impairment, as far as it concerns this machine."""

    nodes: list[str]
    impairment: Impairment
    routes: list[Route] = []


class TimedSwitch(NamedTuple):
    at_ns: int
    cause: int
    down: bool


class _Playback:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.maker = Effects(site, standing=False)
        if not self.maker.claims.become_player():
            self.maker.close()
            raise TestbedError("another campaign is playing faults in this lab. Wait for its end.")
        self.effects: dict[tuple[str, Impairment], FaultEffect] = {}
        self.cuts: dict[Route, FaultEffect] = {}
        self.hit: list[Node] = []
        self.numbers: dict[Impairment, int] = {}
        self.steps: list[TimedSwitch] = []
        self.effects_of: list[list[FaultEffect]] = []
        self.causes_of: dict[FaultEffect, set[int]] = {}
        """For each effect that has been touched, the causes that are down."""

    def load(self, causes: list[Cause], steps: list[TimedSwitch]) -> None:
        self.undo()
        nodes = {node.name: node for node in self.site.nodes}
        new = {(name, c.impairment) for c in causes for name in c.nodes} - self.effects.keys()
        hits = [Hit(nodes[name], impairment, self._number(impairment)) for name, impairment in new]
        self.hit += [hit.node for hit in hits if hit.impairment.traits.settings]
        self.effects.update(zip(new, kinds.prepare(self.maker, hits), strict=True))
        crashing = {name for c in causes if c.impairment.traits.needs_restart for name in c.nodes}
        if crashing:
            self.site.require_room()  # to start them again
        widen_buffers(self.site, list(crashing))  # those that an earlier schedule restarted
        self.steps = steps
        if routes := {route for c in causes for route in c.routes} - self.cuts.keys():
            self.cuts = route_cuts.prepare(self.maker, routes | self.cuts.keys())
        self.effects_of = [
            [
                *(self.effects[name, c.impairment] for name in c.nodes),
                *map(self.cuts.__getitem__, c.routes),
            ]
            for c in causes
        ]

    def _number(self, impairment: Impairment) -> int:
        return self.numbers.setdefault(impairment, detours.PLAYED_NUMBERS[len(self.numbers)])

    def play(self, start_ns: int) -> list[int]:
        applied_ns = [0] * len(self.steps)
        early: dict[FaultEffect, list[int]] = {}  # with the steps that wait for each

        def switch(effect: FaultEffect, waiting: list[int]) -> None:
            if not effect.switch(bool(self.causes_of[effect])):
                early[effect] = waiting
            for number in waiting:
                applied_ns[number] = time.time_ns() - start_ns

        def pause(until_ns: int) -> None:
            while (left_ns := until_ns - time.time_ns()) > 0:
                if self.site.stopping.wait((min(left_ns, _RETRY_NS) if early else left_ns) / 1e9):
                    raise TestbedError("the faults were stopped before their end")
                for effect in list(early):
                    if time.time_ns() < until_ns:
                        switch(effect, early.pop(effect))

        for number, (at_ns, cause, down) in enumerate(self.steps):
            if time.time_ns() < start_ns + at_ns - 2 * _LOOKAHEAD_NS:
                pause(start_ns + at_ns - _LOOKAHEAD_NS)
                self.maker.find_programs()
            pause(start_ns + at_ns)
            for effect in self.effects_of[cause]:
                causes = self.causes_of.setdefault(effect, set())
                (causes.add if down else causes.discard)(cause)
                early.pop(effect, None)  # overtaken by this step
                switch(effect, [number])
        while early:
            pause(time.time_ns() + 10 * _RETRY_NS)
        return applied_ns

    def undo(self) -> None:
        touched, self.causes_of = self.causes_of, {}
        settle((effect, False) for effect in touched)

    def close(self) -> None:
        self.maker.is_abandoned = True
        try:
            self.undo()
        finally:
            clear_played(self.maker, self.hit)
            self.maker.close()


@contextmanager
def _punctual() -> Iterator[None]:
    run_in_real_time(_PRIORITY)
    gc.disable()  # a collection would make a fault late by milliseconds
    try:
        yield
    finally:
        gc.enable()
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
        os.setpriority(os.PRIO_PROCESS, 0, max(0, os.getpriority(os.PRIO_PROCESS, 0)))


def clear_played(effects: Effects, nodes: Iterable[Node]) -> None:
    """Remove a player's rules and detours, also if its agent was killed outright."""
    route_cuts.clear_played(effects.site)
    for node in nodes:
        if not effects.site.supervisor(node.name):
            continue
        cable_rules.remove(effects.site, node, lambda number: number in detours.PLAYED_NUMBERS)
        if node.role == "upf":
            blackhole(effects, node, standing=False).switch(False)
            for number in detours.numbers_in(effects, node):
                if number in detours.PLAYED_NUMBERS:
                    detours.remove(effects, node, number)


@functools.cache
def _playback(site: Site) -> _Playback:
    playback = _Playback(site)
    site.resources.callback(playback.close)
    clear_played(playback.maker, site.nodes)
    return playback


@operation
def load_schedule(site: Site, causes: list[Cause], steps: list[TimedSwitch]) -> None:
    _playback(site).load(causes, steps)


@operation
def play_schedule(site: Site, start_ns: int) -> list[int]:
    """When each step was applied, from `start_ns`. What is down at the end stays down."""
    with _punctual():
        return _playback(site).play(start_ns)


@operation
def undo_schedule(site: Site) -> None:
    _playback(site).undo()
