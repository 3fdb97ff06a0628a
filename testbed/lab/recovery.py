"""The one place that restarts programs: compare what should run with what does, until they agree.

Each round looks at the lab afresh and remembers nothing of how it got there, so any recovery
finishes what another began. A program is due for a restart if it is dead, says that it is stuck,
is older than one that it has to follow, or bears the mark of a restart that nobody saw through.
"""

import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Set
from contextlib import suppress
from dataclasses import dataclass, replace

from testbed.agent.configuration import provision
from testbed.agent.network.buffers import widen_buffers
from testbed.agent.restarts import (
    Condition,
    examine,
    hang_up_dead_peers,
    mark_restarts,
    start_unless_held,
    stop_programs,
    too_early_by_s,
)
from testbed.errors import TestbedError
from testbed.lab.bring_up import await_nodes
from testbed.lab.clocks import measure_clocks
from testbed.lab.restart_order import RestartOrder, Situation, carriers
from testbed.lab.running import Lab, answers
from testbed.notices import notice
from testbed.plan import Node, Path
from testbed.plan.faults import Impairment
from testbed.plan.targets import Targets
from testbed.remote.connection import Unreachable

_READY_S, _READY_PER_NODE_S, _REJOIN_S = 10, 0.5, 30
_ECHO_S, _FIRST_PACKET_S = 0.25, 2
# Before a restart relies on a path's silence. On a busy machine, a working path may be this slow.
_SURE_S = 1
# How long a path may stay silent before its UE is restarted, if that costs no working path; before
# it is restarted anyway; and before all the path's nodes are. The core needs up to 12 s by itself.
_HARMLESS_S, _UE_S, _WHOLE_PATH_S, _GIVE_UP_S = 3, 20, 35, 60
_SESSION_S = 0.02  # for the core to set one up
_MOST_STARTS = 4
_HANDOVER_S = 0.1
_TICK_NS = 10_000_000  # to which the kernel gives a program's start

ActiveFaults = Callable[[], Iterable[tuple[str, Impairment]]]


@dataclass(frozen=True)
class Restart:
    node: str
    stopped_ns: int
    back_ns: int
    """When its paths carried packets again, or were given up."""
    was_dead: bool = False


class Recovery:
    """One recovery, and the restarts that it made. The caller holds the lab's lock."""

    def __init__(self, lab: Lab, active_faults: ActiveFaults) -> None:
        self.restarts: list[Restart] = []
        self.waiting: dict[str, str] = {}
        """The nodes that do not serve yet, though no fault of the caller's hits them, and why."""
        self._lab, self._active_faults, self._targets = lab, active_faults, Targets(lab.plan)
        self._order = RestartOrder(lab.plan, lab.stack, map(lab.paths_in_use, lab.plan.services))
        self._round_trip_s = lab.plan.round_trip_s
        self._clocks = measure_clocks(lab)
        self._starts: Counter[str] = Counter()
        self._failure: TestbedError | None = None
        self._silent_since_s: dict[Path, float] = {}
        self._rungs_tried = set[tuple[Path, int]]()

    def run(self, healed: Collection[str], revive: Collection[str]) -> None:
        """Return once the paths of the `healed` nodes carry packets, or a fault is in their way.

        A program that has died by itself is started only if it is in `revive`.
        """
        order = self._order
        concerned = order.with_followers(healed)
        concerned |= {name for path in order.paths_of(concerned) for name in (path.ue, path.gnb)}
        watched = order.paths_of(healed)
        while True:
            found = self._examine()
            now = self._situation(found, concerned, revive)
            if not (step := order.next_step(now)):
                if self._awaits_packets(watched, now):
                    continue
                if now.out or now.failed or not (step := set(now.due)):
                    break  # with no fault left, there is nothing to put a restart off for
            watched |= order.paths_of(step)
            self._restart(step, now, found)
        self.waiting = order.reasons(now) | self._out_of_hand(found, revive)
        self._widen(order.with_followers(healed))
        for name, condition in found.items():
            if (
                condition.state == "missing"
                and name in revive
                and name not in self._lab.state.pending
            ):
                raise TestbedError(f"{name} is gone. Run `testbed down`, then `testbed up`.")

    def renew(self, names: Collection[str]) -> None:
        """As `run`, but leave all other nodes as they are, and the paths to the caller."""
        while True:
            found = self._examine()
            now = self._situation(found, set(names), ())
            own = self._order.with_followers(now.due & set(names))
            if not (step := self._order.next_step(now := replace(now, due=own))):
                return
            self._restart(step, now, found)

    def _examine(self) -> dict[str, Condition]:
        found = {node.name: Condition(state="unreachable") for node in self._lab.plan.nodes}
        for answer in answers(self._lab.everywhere(examine, self._lab.state.setup).values()):
            # A machine that was away may still know of a repair that has been taken back.
            found |= {name: own for name, own in answer.items() if name in found}
        return found

    def _situation(
        self, found: dict[str, Condition], concerned: Set[str], revive: Collection[str]
    ) -> Situation:
        lab, order, faults = self._lab, self._order, list(self._active_faults())
        halted = {name for name, own in found.items() if own.state in ("exited", "frozen")}
        marked = {name for name, own in found.items() if own.marked}
        out = {n for n, own in found.items() if own.held or own.state in ("missing", "unreachable")}
        out |= {*lab.state.pending, *(halted - {*revive, *marked})}
        in_the_way = set(out)
        for fault in faults:
            out |= self._targets.out_of_reach(*fault)
            in_the_way |= self._targets.in_the_way(*fault)
        cut = {route for target, _ in faults for route in self._targets[target].routes}
        failed = {p for p in lab.plan.paths if in_the_way.intersection(p.nodes) or p.route in cut}
        # Elsewhere, a lost radio link is news for the caller: it shows an overloaded machine.
        stuck = {n for n, own in found.items() if own.stuck} - (order.on_paths - concerned)
        outdated = order.outdated(self._started_ns(found))
        due = order.with_followers((halted | stuck | outdated | marked) - out)
        asked = [p for p in lab.plan.paths if p not in failed and halted.isdisjoint(p.nodes)]
        working = set(asked)
        if order.paths_of(due) & working:
            working -= set(lab.silent_paths(asked, _SURE_S + self._round_trip_s))
        return Situation(due, out, working, failed)

    def _started_ns(self, found: dict[str, Condition]) -> dict[str, tuple[int, int]]:
        """The earliest and latest start of each program, by this machine's clock."""
        spans = {}
        for node in self._lab.plan.nodes:
            if (own_ns := found[node.name].started_ns) is not None:
                clock = self._clocks.get(node.machine)
                offset_ns, doubt_ns = (clock.offset_ns, clock.uncertainty_ns) if clock else (0, 0)
                here_ns = own_ns - offset_ns
                spans[node.name] = here_ns - doubt_ns, here_ns + doubt_ns + _TICK_NS
        return spans

    def _out_of_hand(self, found: dict[str, Condition], revive: Collection[str]) -> dict[str, str]:
        """The nodes that something other than the caller's faults keeps down."""
        known = set[str]().union(*(self._targets.out_of_reach(*f) for f in self._active_faults()))
        reasons = {}
        for node in self._lab.plan.nodes_in(set(revive) - known):
            if found[node.name].state == "unreachable":
                reasons[node.name] = f"machine {node.machine} is unreachable"
            elif found[node.name].held:
                reasons[node.name] = "held down by a campaign or `verify`"
        return reasons

    def _awaits_packets(self, watched: Set[Path], now: Situation) -> bool:
        """Whether a path that should carry packets by now does not."""
        absent = now.out | now.due
        hoped = [path for path in watched - now.failed if not carriers(path) & absent]
        silent = self._time_silence(hoped, _ECHO_S)
        # The others can have no new session until another fault has ended.
        mendable = {p: s for p, s in silent.items() if not self._order.lacks(p.ue, absent)}
        if overdue := {p: s for p, s in mendable.items() if s > _HARMLESS_S}:
            self._escalate(overdue)
        return bool(mendable) or any(waited_s <= _HARMLESS_S for waited_s in silent.values())

    def _time_silence(self, paths: list[Path], timeout_s: float) -> dict[Path, float]:
        """The silent paths, each with the seconds since it should have carried packets."""
        since_s, began_s = self._silent_since_s, time.monotonic() + self._round_trip_s
        silent = self._lab.silent_paths(paths, timeout_s + self._round_trip_s) if paths else []
        for path in set(paths).difference(silent):
            since_s.pop(path, None)
        return {path: time.monotonic() - since_s.setdefault(path, began_s) for path in silent}

    def _restart(self, step: Set[str], now: Situation, found: dict[str, Condition]) -> None:
        lab, order = self._lab, self._order
        if worn := [name for name in sorted(step) if self._starts[name] >= _MOST_STARTS]:
            raise self._failure or TestbedError(
                f"{worn[0]} keeps failing. See `testbed logs {worn[0]}`.", node=worn[0]
            )
        nodes = lab.plan.nodes_in(step)
        self._starts.update(step)
        time.sleep(max(lab.on_nodes(nodes, too_early_by_s)))
        stopped_ns, started, ready = time.time_ns(), list[Node](), list[Node]()
        try:
            lab.on_nodes(nodes, stop_programs)
            absent = (now.out | now.due) - step
            paths = [p for p in order.paths_of(step) - now.failed if not carriers(p) & absent]
            at_risk = _at_risk(paths, step)
            for _, roles in lab.stack.waves():
                if wave := [node for node in nodes if node.role in roles]:
                    started += wave
                    self._start(wave, absent, only_registered={path.ue for path in at_risk})
                    ready += wave
            if again := self._without_sessions(at_risk):
                ready = [node for node in ready if node not in again]
                lab.on_nodes(again, stop_programs)
                self._start(again, absent)
                ready += again
            self._widen(step)
            running = {n for n, own in found.items() if own.state == "running"} | step
            self._await_peers(nodes, running - now.out)
        except TestbedError as error:
            self._failure, paths = error, []  # the next round tries again, or finds a new fault
        with suppress(TestbedError):  # and it finds a lost machine
            lab.on_nodes(ready, mark_restarts, False)
            self._time_silence(paths, _FIRST_PACKET_S)
        back_ns = time.time_ns()
        names = dict.fromkeys(node.name for node in (*started, *nodes))
        self.restarts += [
            Restart(name, stopped_ns, back_ns, found[name].state == "exited") for name in names
        ]
        if now.due - step:
            # Packets that left before these paths were back have only the others to arrive by.
            detect = [
                s.detect
                for s in lab.plan.services
                if s.traits.is_watched and set(s.paths) & order.paths_of(step)
            ]
            noticed_s = max((d.interval_ms * (d.misses + 2) / 1000 for d in detect), default=0)
            time.sleep(_HANDOVER_S + self._round_trip_s + noticed_s)

    def _start(
        self, wave: Collection[Node], absent: Set[str], only_registered: Collection[str] = ()
    ) -> None:
        lab, plan, setup = self._lab, self._lab.plan, self._lab.state.setup
        answers(lab.everywhere(hang_up_dead_peers, setup).values())
        lab.on_nodes(wave, start_unless_held)
        ready = {}
        for node in wave:
            role, changes = lab.stack.roles[node.role], dict[str, object]()
            if role.registered and node.name in only_registered:
                changes = {"pattern": role.registered, "count": 1, "hopeless": None}
            elif any(carriers(path) & absent for path in plan.paths_from(node)):
                changes = {"count": 1, "hopeless": None}  # some of its sessions will be refused
            ready[node.name] = role.program(plan, setup, node).ready.model_copy(update=changes)
        await_nodes(lab, ready, _READY_S + _READY_PER_NODE_S * len(wave))
        for node in wave:
            if lab.stack.roles[node.role].provisioning:  # a crash may have lost the latest data
                lab.agent_of(node.name).call(provision, setup, node.name, False)

    def _without_sessions(self, paths: list[Path]) -> list[Node]:
        """The UEs that have registered, but lack one of these paths."""
        lab, timeout_s = self._lab, _SURE_S + _SESSION_S * len(paths) + self._round_trip_s
        silent = lab.silent_paths(paths, timeout_s) if paths else []
        return lab.plan.nodes_in({path.ue for path in silent})

    def _await_peers(self, nodes: Collection[Node], running: Set[str]) -> None:
        peers = self._lab.plan.nodes_in(running)
        for node in nodes:
            if rejoined := self._lab.stack.roles[node.role].rejoined(peers):
                notice(f"waiting for the core to find {node.name} again")
                await_nodes(self._lab, {node.name: rejoined}, _REJOIN_S)

    def _escalate(self, silent_s: dict[Path, float]) -> None:
        """For silence that nothing else accounts for: mark more and more of the path."""
        lab, order, tried = self._lab, self._order, self._rungs_tried
        longest = max(silent_s, key=silent_s.__getitem__)
        if silent_s[longest] > _GIVE_UP_S:
            raise TestbedError(
                f"no packet has crossed {longest.upf} in {_GIVE_UP_S} s. "
                f"See `testbed logs {longest.upf}` and `testbed status`.",
                node=longest.upf,
            )
        if not tried:
            upfs = ", ".join(sorted({path.upf for path in silent_s}))
            notice(f"waiting for packets to cross {upfs} again")
        all_silent = set(lab.silent_paths(timeout_s=_SURE_S + self._round_trip_s))
        suspects = set[str]()
        for path in all_silent.intersection(silent_s):
            tried.add((path, 0))
            rungs = (
                (order.paths_of([path.ue]) <= all_silent, {path.ue}),
                (silent_s[path] > _UE_S, {path.ue}),
                (silent_s[path] > _WHOLE_PATH_S, carriers(path) & order.needs.keys()),
            )
            for rung, (is_reached, names) in enumerate(rungs, 1):
                if is_reached and (path, rung) not in tried:
                    tried.add((path, rung))
                    suspects |= names
        lab.on_nodes(lab.plan.nodes_in(suspects), mark_restarts, True)

    def _widen(self, names: Collection[str]) -> None:
        """Widen the buffers of the sockets that a restart has opened."""
        nodes = [node for node in self._lab.plan.nodes_in(names) if node.is_user_plane]
        with suppress(Unreachable):
            self._lab.on_nodes(nodes, widen_buffers)


def _at_risk(paths: list[Path], step: Set[str]) -> list[Path]:
    """The paths whose new sessions another UE of the step may end.

    When a UE registers again, the AMF releases its old sessions by their numbers. A restarted SMF
    may have given those numbers to other UEs by then, and nobody tells these UEs.
    """
    renumbered = [path for path in paths if path.smf in step and path.ue in step]
    return renumbered if len({path.ue for path in renumbered}) > 1 else []
