"""Recovery beside a schedule: after an `up` event, restart what `heal` would."""

import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from testbed.agent.restarts import examine
from testbed.errors import TestbedError
from testbed.lab.recovery import ActiveFaults, Recovery, Restart
from testbed.lab.running import Lab
from testbed.plan.faults import Event, Impairment, rejoins_unaided
from testbed.plan.targets import Targets

# A program that is frozen or cut off for less than this keeps its peers.
_BRIEF_NS = 1_000_000_000
_LAG_NS = 5_000_000  # for the agent to have ended the fault
_NEVER_NS = 1 << 62


class Call(NamedTuple):
    """A moment at which recovery has to run."""

    at_ns: int
    healed: set[str]
    """The nodes whose fault ends then."""
    crashed: set[str]
    """The healed nodes whose programs are gone."""


def calls_for_recovery(
    events: Sequence[Event], targets: Targets, restores_upfs: bool = False
) -> list[Call]:
    """When to recover. A UPF is left to the core, since a campaign measures how the core copes."""
    calls: list[Call] = []
    since_ns: dict[tuple[str, Impairment], int] = {}

    def end(target: str, impairment: Impairment, at_ns: int) -> None:
        crashed = impairment.traits.needs_restart
        if at_ns - since_ns.pop((target, impairment)) >= _BRIEF_NS or crashed:
            hit = targets.out_of_reach(target, impairment)
            if restores_upfs or not all(rejoins_unaided(targets.plan.node(name)) for name in hit):
                calls.append(Call(at_ns, hit, hit if crashed else set()))

    for at_ns, target, impairment, state in events:
        if state == "down":
            since_ns.setdefault((target, impairment), at_ns)
        elif (target, impairment) in since_ns:
            end(target, impairment, at_ns)
    for target, impairment in list(since_ns):
        end(target, impairment, _NEVER_NS)
    stops_programs = any(event.impairment.traits.stops_program for event in events)
    if (
        stops_programs
        and targets.plan.has_control_plane
        and all(c.at_ns < _NEVER_NS for c in calls)
    ):
        calls.append(Call(_NEVER_NS, set(), set()))  # refused sessions may have left the core stuck
    return calls


class TimedRecovery:
    """Recovers in a thread with agents of its own, as a `Lab` is for one thread at a time."""

    def __init__(self, lab: Lab, active_faults: ActiveFaults) -> None:
        self.restarts: list[Restart] = []
        self.troubles: list[str] = []
        self._lab, self._active_faults = Lab(lab.state), active_faults
        self._thread = ThreadPoolExecutor(1)
        self._over, self._cancelled = threading.Event(), False
        self._calls: list[Call] = []
        self._running: Future[None] | None = None

    def prepare(self, calls: list[Call]) -> None:
        self._calls, self.restarts, self.troubles = calls, [], []
        if calls:  # an agent takes a moment to start
            for answer in self._lab.everywhere(examine, self._lab.state.setup).values():
                answer.exception()

    def start(self, start_ns: int) -> None:
        self._over.clear()
        self._running = self._thread.submit(self._follow, start_ns) if self._calls else None

    def finish(self) -> None:
        """Call it once all faults are undone. It answers the calls that are left."""
        self._over.set()
        if self._running:
            self._running.result()

    def close(self) -> None:
        self._cancelled = True
        self._over.set()
        self._thread.shutdown()
        self._lab.close()

    def _follow(self, start_ns: int) -> None:
        left, crashed = self._calls, set[str]()
        while left:
            wait_s = (start_ns + left[0].at_ns + _LAG_NS - time.time_ns()) / 1e9
            over = self._over.wait(min(wait_s, 60))
            now_ns = _NEVER_NS if over else time.time_ns() - start_ns
            if self._cancelled:
                return
            if due := [call for call in left if call.at_ns <= now_ns]:
                left = left[len(due) :]
                crashed = crashed.union(*(call.crashed for call in due))
                self._recover(set[str]().union(*(call.healed for call in due)), crashed)

    def _recover(self, healed: set[str], crashed: set[str]) -> None:
        with self._lab.changing():
            recovery = Recovery(self._lab, self._faults_unless_cancelled)
            try:
                recovery.run(healed, revive=crashed)
            except (TestbedError, OSError) as error:
                self.troubles.append(f"recovery failed: {str(error).splitlines()[0].rstrip('.')}")
        self.restarts += recovery.restarts

    def _faults_unless_cancelled(self) -> list[tuple[str, Impairment]]:
        if self._cancelled:
            raise TestbedError("the faults were stopped before their end")
        return list(self._active_faults())
