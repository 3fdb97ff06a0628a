"""Play timed faults. The schedule runs in an agent on each machine concerned, so neither this
process nor the way to the machine is in its timing, and the agent undoes it if this process dies.
"""

import time
from collections.abc import Iterable, Mapping
from concurrent.futures import Future
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field

from testbed.agent.faults.hosts import switch_off_hosts
from testbed.agent.faults.playback import (
    Cause,
    TimedSwitch,
    load_schedule,
    play_schedule,
    undo_schedule,
)
from testbed.lab.running import Lab
from testbed.lab.timed_recovery import TimedRecovery, calls_for_recovery
from testbed.plan import MecHost
from testbed.plan.faults import RESTART, Applied, Event, Impairment
from testbed.plan.kinds import KINDS
from testbed.plan.targets import Target, Targets
from testbed.remote.connection import Agent


@dataclass
class _Share:
    """One machine's part of a schedule."""

    causes: list[Cause] = field(default_factory=list)
    steps: list[TimedSwitch] = field(default_factory=list)
    events: list[int] = field(default_factory=list)
    """Which event each step stands for."""


class Player(AbstractContextManager["Player"]):
    """For each schedule: `prepare`, `start`, `finish`. Leaving the `with` block undoes all.

    `clock_offsets_ns` says how far each machine's clock is ahead of the one that `start` is given.
    """

    def __init__(self, lab: Lab, clock_offsets_ns: Mapping[str, int] | None = None) -> None:
        self._lab = lab
        self._offsets_ns = {} if clock_offsets_ns is None else clock_offsets_ns
        self._connections = ExitStack()
        self._agents: dict[str, Agent] = {}
        self._events: list[Event] = []
        self._targets: dict[str, Target] = {}
        self._shares: dict[str, _Share] = {}
        self._playing: dict[str, Future[list[int]]] = {}
        self._start_ns: int | None = None
        self._hit: dict[tuple[str, Impairment], tuple[str, ...]] = {}
        self._recovery = TimedRecovery(lab, self._down)

    @property
    def troubles(self) -> list[str]:
        """What went wrong in recovering from the last schedule's faults."""
        return list(dict.fromkeys(self._recovery.troubles))

    def prepare(self, events: Iterable[Event], restores_upfs: bool = False) -> None:
        """Do all that is slow. The events hit the nodes that the lab has at this moment.

        With `restores_upfs`, recovery also helps a path that the core does not bring back.
        """
        targets = Targets(plan := self._lab.plan)
        self._events = sorted(events, key=lambda event: event.at_ns)
        self._targets = {event.target: targets[event.target] for event in self._events}
        self._shares = {}
        places: dict[tuple[str, Impairment], list[tuple[_Share, int]]] = {}
        for number, (at_ns, target, impairment, state) in enumerate(self._events):
            if (found := places.get((target, impairment))) is None:
                found = places[target, impairment] = []
                hit = self._targets[target].hit_by(impairment)
                self._hit[target, impairment] = tuple(node.name for node in hit)
                routes = {r: plan.host(r.host).machine for r in self._targets[target].routes}
                for machine in {*(node.machine for node in hit), *routes.values()}:
                    share = self._shares.setdefault(machine, _Share())
                    found.append((share, len(share.causes)))
                    nodes = [node.name for node in hit if node.machine == machine]
                    own = [route for route in routes if routes[route] == machine]
                    share.causes.append(Cause(nodes=nodes, impairment=impairment, routes=own))
            for share, cause in found:
                share.steps.append(TimedSwitch(at_ns, cause, state == "down"))
                share.events.append(number)
        for loading in [
            self._agent(machine).submit(load_schedule, share.causes, share.steps)
            for machine, share in self._shares.items()
        ]:
            loading.result()
        self._recovery.prepare(calls_for_recovery(self._events, targets, restores_upfs))

    def start(self, start_ns: int) -> None:
        """Returns at once. `start_ns` is on the clock of `time.time_ns`."""
        self._start_ns = start_ns
        self._playing = {
            name: self._agents[name].submit(play_schedule, start_ns + self._offsets_ns.get(name, 0))
            for name in self._shares
        }
        self._recovery.start(start_ns)

    def targets_down(self) -> list[str]:
        """The targets that the schedule has down now. For any thread."""
        return [target for target, _ in self._down()]

    def wait(self) -> None:
        """Wait for the last event. What is down then stays down until `finish`."""
        for played in self._playing.values():
            played.result()

    def switch_off(self, hosts: Iterable[MecHost]) -> None:
        """Let nothing through these hosts' bridges, until the next call or the player's end."""
        shares: dict[str, list[str]] = {name: [] for name in self._agents}
        for host in hosts:
            shares.setdefault(host.machine, []).append(host.name)
        for done in [self._agent(m).submit(switch_off_hosts, own) for m, own in shares.items()]:
            done.result()

    def failed_hosts(self) -> set[str]:
        """The hosts that the schedule has down now, with or without UPFs. For any thread."""
        return {host for target in self.targets_down() for host in self._targets[target].hosts}

    def _down(self) -> list[tuple[str, Impairment]]:
        if (start_ns := self._start_ns) is None:
            return []
        now_ns = time.time_ns() - start_ns
        last = {(e.target, e.impairment): e.state for e in self._events if e.at_ns <= now_ns}
        return [fault for fault, state in last.items() if state == "down"]

    def finish(self) -> list[Applied]:
        """Wait for the last event, undo what is still down, and return the log.

        The log ends with the restarts that recovery has made. After a UPF's crash or freeze, the
        core may need a moment to restore a path: `Lab.await_paths`.
        """
        playing, self._playing = self._playing, {}
        undoing = [self._agents[machine].submit(undo_schedule) for machine in playing]
        applied_ns = [event.at_ns for event in self._events]
        for machine, played in playing.items():
            for number, at_ns in zip(self._shares[machine].events, played.result(), strict=True):
                applied_ns[number] = max(applied_ns[number], at_ns)
        for undone in undoing:
            undone.result()
        start_ns, self._start_ns = self._start_ns or 0, None
        self._recovery.finish()
        log = [
            Applied(target, how.kind, state, due_ns, at_ns, self._hit[target, how], how.interface)
            for (due_ns, target, how, state), at_ns in zip(self._events, applied_ns, strict=True)
        ]
        names = Targets(self._lab.plan).nodes if self._recovery.restarts else {}
        for restart in self._recovery.restarts:
            name, hit = names.get(restart.node, restart.node), (restart.node,)
            stopped_ns, back_ns = restart.stopped_ns - start_ns, restart.back_ns - start_ns
            if restart.was_dead:
                stopped_ns = _dead_since_ns(log, restart.node, stopped_ns)
            log.append(Applied(name, RESTART, "down", stopped_ns, stopped_ns, hit))
            log.append(Applied(name, RESTART, "up", back_ns, back_ns, hit))
        return log

    def close(self) -> None:
        self._recovery.close()
        self._recovery = TimedRecovery(self._lab, self._down)
        self._connections.close()
        self._agents.clear()

    def __exit__(self, *_: object) -> None:
        self.close()

    def _agent(self, name: str) -> Agent:
        if name not in self._agents or not self._agents[name].alive:
            machine = next(each for each in self._lab.state.machines if each.name == name)
            # Watched on this machine too: a controller that hangs must not leave faults behind.
            agent = Agent(name, machine.command("testbed.agent", ["--watchdog"]))
            self._agents[name] = self._connections.enter_context(agent)
        return self._agents[name]


def _dead_since_ns(log: Iterable[Applied], node: str, stopped_ns: int) -> int:
    """A crashed program stays dead from the end of its crash until recovery gets to it."""
    earlier = (entry for entry in log if node in entry.upfs and entry.applied_ns <= stopped_ns)
    deaths = (e for e in earlier if e.kind == RESTART or KINDS[e.kind].needs_restart)
    last = max(deaths, key=lambda entry: entry.applied_ns, default=None)
    return last.applied_ns if last and last.kind != RESTART and last.state == "up" else stopped_ns
