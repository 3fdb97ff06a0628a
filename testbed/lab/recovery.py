"""Bring the service back after faults: restart what needs it, until the paths carry packets.

Each round looks at the lab afresh, since a campaign goes on failing things meanwhile. The restarts
that are still owed are kept in a file, so that a later `heal` finishes what this one could not.
"""

import json
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Set
from contextlib import suppress
from dataclasses import dataclass

from testbed.agent.configuration import provision
from testbed.agent.network.buffers import widen_buffers
from testbed.agent.restarts import (
    Condition,
    examine,
    hang_up_dead_peers,
    start_unless_held,
    stop_programs,
    too_early_by_s,
)
from testbed.errors import TestbedError
from testbed.files.outputs import write_atomically
from testbed.lab import state as states
from testbed.lab.bring_up import await_nodes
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
        self._lab, self._active_faults, self._targets = lab, active_faults, Targets(lab.plan)
        self._order = RestartOrder(lab.plan, lab.stack, map(lab.paths_in_use, lab.plan.services))
        self._round_trip_s = lab.plan.round_trip_s
        self._file = states.folder_of(lab.name) / "restarts.json"
        self._owed = set[str]()
        with suppress(FileNotFoundError, ValueError, TypeError):
            self._owed = set(json.loads(self._file.read_bytes())) & self._order.needs.keys()
        self._starts: Counter[str] = Counter()
        self._failure: TestbedError | None = None

    def run(self, healed: Collection[str], revive: Collection[str]) -> None:
        """Restore what depends on the `healed` nodes. Of dead nodes, start those in `revive`."""
        lab, order = self._lab, self._order
        concerned = order.with_followers(healed)
        concerned |= {name for path in order.paths_of(concerned) for name in (path.ue, path.gnb)}
        watched, since_s, tried = order.paths_of(healed), time.monotonic(), set[tuple[Path, int]]()
        while True:
            found = self._examine()
            now = self._situation(found, concerned, revive)
            if step := order.next_step(now):
                watched |= order.paths_of(step)
                self._restart(step, now, found)
                continue
            self.waiting = order.reasons(now)
            absent = now.out | now.due
            hoped = [p for p in watched - now.failed if not carriers(p) & absent]
            if not (silent := lab.silent_paths(hoped, _ECHO_S + self._round_trip_s)):
                break
            waited_s = time.monotonic() - since_s - self._round_trip_s
            if not (silent := [p for p in silent if not order.lacks(p.ue, absent)]):
                if waited_s > _HARMLESS_S:
                    break  # no new session can be had until another fault has ended
            elif waited_s > _HARMLESS_S:
                self._escalate(silent, waited_s, tried)
        self._widen(order.with_followers(healed))
        for name, condition in found.items():
            if condition.state == "missing" and name in revive and name not in lab.state.pending:
                raise TestbedError(f"{name} is gone. Run `testbed down`, then `testbed up`.")

    def _examine(self) -> dict[str, Condition]:
        found = {node.name: Condition(state="unreachable") for node in self._lab.plan.nodes}
        for answer in answers(self._lab.everywhere(examine, self._lab.state.setup).values()):
            found |= answer
        return found

    def _situation(
        self, found: dict[str, Condition], concerned: Set[str], revive: Collection[str]
    ) -> Situation:
        lab, order, faults = self._lab, self._order, list(self._active_faults())
        dead = {name for name, own in found.items() if own.state == "exited"}
        out = {n for n, own in found.items() if own.held or own.state not in ("running", "exited")}
        out |= {*lab.state.pending, *(dead - {*revive, *self._owed})}
        in_the_way = {name for name in out if lab.plan.node(name).is_user_plane}
        for fault in faults:
            out |= self._targets.out_of_reach(*fault)
            in_the_way |= self._targets.in_the_way(*fault)
        failed = {path for path in lab.plan.paths if in_the_way.intersection(path.nodes)}
        lost = {name for name in concerned if found[name].lost_peer}
        due = order.with_followers((dead | lost | self._owed) - out)
        asked = [p for p in lab.plan.paths if p not in failed and dead.isdisjoint(p.nodes)]
        working = set(asked)
        if order.paths_of(due) & working:
            working -= set(lab.silent_paths(asked, _SURE_S + self._round_trip_s))
        return Situation(due, out, working, failed)

    def _restart(self, step: Set[str], now: Situation, found: dict[str, Condition]) -> None:
        lab, order = self._lab, self._order
        if worn := [name for name in sorted(step) if self._starts[name] >= _MOST_STARTS]:
            raise self._failure or TestbedError(
                f"{worn[0]} keeps failing. See `testbed logs {worn[0]}`.", node=worn[0]
            )
        nodes = lab.plan.nodes_in(step)
        self._starts.update(step)
        self._owe(self._owed | order.with_followers(step))
        time.sleep(max(lab.on_nodes(nodes, too_early_by_s)))
        stopped_ns, started = time.time_ns(), list[Node]()
        try:
            lab.on_nodes(nodes, stop_programs)
            absent = (now.out | now.due) - step
            paths = [p for p in order.paths_of(step) - now.failed if not carriers(p) & absent]
            at_risk = _at_risk(paths, step)
            for _, roles in lab.stack.waves():
                if wave := [node for node in nodes if node.role in roles]:
                    started += wave
                    self._start(wave, absent, only_registered={path.ue for path in at_risk})
                    self._owe(self._owed - {node.name for node in wave})
            self._regain_sessions(at_risk, absent)
            self._widen(step)
            running = {n for n, own in found.items() if own.state == "running"} | step
            self._await_peers(nodes, running - now.out)
            lab.silent_paths(paths, _FIRST_PACKET_S + self._round_trip_s)
        except TestbedError as error:
            self._failure = error  # the next round tries again, or finds a new fault in the way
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

    def _regain_sessions(self, paths: list[Path], absent: Set[str]) -> None:
        """Restart once more the UEs that have registered, but lack one of these paths."""
        if not paths:
            return
        lab, timeout_s = self._lab, _SURE_S + _SESSION_S * len(paths) + self._round_trip_s
        ues = {path.ue for path in lab.silent_paths(paths, timeout_s)}
        if nodes := lab.plan.nodes_in(ues):
            lab.on_nodes(nodes, stop_programs)
            self._start(nodes, absent)

    def _await_peers(self, nodes: Collection[Node], running: Set[str]) -> None:
        peers = self._lab.plan.nodes_in(running)
        for node in nodes:
            if rejoined := self._lab.stack.roles[node.role].rejoined(peers):
                notice(f"waiting for the core to find {node.name} again")
                await_nodes(self._lab, {node.name: rejoined}, _REJOIN_S)

    def _escalate(self, silent: list[Path], waited_s: float, tried: set[tuple[Path, int]]) -> None:
        """For silence that no log accounts for: restart more and more of the path."""
        lab, upf = self._lab, silent[0].upf
        if waited_s > _GIVE_UP_S:
            raise TestbedError(
                f"no packet has crossed {upf} in {_GIVE_UP_S} s. "
                f"See `testbed logs {upf}` and `testbed status`."
            )
        if not tried:
            notice(
                f"waiting for packets to cross {', '.join(sorted({p.upf for p in silent}))} again"
            )
        stopped_ns = time.time_ns()
        self.restarts += [Restart(name, stopped_ns, time.time_ns()) for name in lab.renew_stuck()]
        all_silent = set(lab.silent_paths(timeout_s=_SURE_S + self._round_trip_s))
        for path in all_silent.intersection(silent):
            tried.add((path, 0))
            is_harmless = self._order.paths_of([path.ue]) <= all_silent
            rungs = (
                (is_harmless, {path.ue}),
                (waited_s > _UE_S, {path.ue}),
                (waited_s > _WHOLE_PATH_S, carriers(path) & self._order.needs.keys()),
            )
            for rung, (is_reached, names) in enumerate(rungs, 1):
                if is_reached and (path, rung) not in tried:
                    tried.add((path, rung))
                    self._owe(self._owed | names)

    def _widen(self, names: Collection[str]) -> None:
        """Widen the buffers of the sockets that a restart has opened."""
        nodes = [node for node in self._lab.plan.nodes_in(names) if node.is_user_plane]
        with suppress(Unreachable):
            self._lab.on_nodes(nodes, widen_buffers)

    def _owe(self, names: set[str]) -> None:
        self._owed = names
        write_atomically(self._file, json.dumps(sorted(names)))


def _at_risk(paths: list[Path], step: Set[str]) -> list[Path]:
    """The paths whose new sessions another UE of the step may end.

    When a UE registers again, the AMF releases its old sessions by their numbers. A restarted SMF
    may have given those numbers to other UEs by then, and nobody tells these UEs.
    """
    renumbered = [path for path in paths if path.smf in step and path.ue in step]
    return renumbered if len({path.ue for path in renumbered}) > 1 else []
