"""Put a real lab in a state, and see who is served."""

import time
from collections.abc import Collection, Sequence
from contextlib import suppress

from testbed.agent.probes.apps import question_for
from testbed.agent.probes.questions import Answers, Pace, await_answers, count_answers
from testbed.errors import TestbedError
from testbed.lab import Lab
from testbed.lab.player import Player
from testbed.plan import Path, Plan, Service
from testbed.plan.faults import Event, Impairment
from testbed.plan.targets import Targets
from testbed.verify.search import LabChanged, Look
from testbed.verify.steering import Steering
from testbed.verify.words import in_brief

QUESTIONS = 10
"""A request is served in a state if every one of them is answered."""
# The states with at most one zone, host or cell down weigh most, so rarer loss must show in them.
_WEIGHTY_QUESTIONS, _WEIGHTY_S = 100, 0.4
_QUESTIONS_PER_S = 1000
_QUESTION_BITS = 1600  # with every tunnel's headers
_PACKETS_PER_CONNECTION = 5  # each way
_RECOVERY_S = 10
# Signalling goes on, so that the sessions are still there after the state.
_UNPLUGGED = tuple(Impairment(kind="link", interface=each) for each in ("n3", "n6"))


def failover_ms(plan: Plan, service: Service) -> float:
    """The longest outage that `standby` causes by its settings: detection and a round trip."""
    if service.policy != "standby" or len(service.paths) == 1:
        return 0
    ways = [(plan.host(path.host), path.gnb) for path in service.paths]
    one_way_ms = max(host.delay_from(gnb) + 4 * host.jitter_ms for host, gnb in ways)
    return (service.detect.misses + 1) * service.detect.interval_ms + 2 * one_way_ms


def failover_s(plan: Plan, service: Service) -> float:
    """The same, and a round trip for the far end to follow."""
    own_ms = failover_ms(plan, service)
    return (own_ms + 2 * plan.slowest_ms) / 1000 if own_ms else 0


def _weight(plan: Plan, service: Service) -> int:
    """How many echoes one of its questions is worth."""
    if (question := question_for(plan, service)) is None:
        return 1
    packets = 1 if question.protocol == "udp" else _PACKETS_PER_CONNECTION
    return packets + 8 * len(question.payload) // _QUESTION_BITS


def pace_of(lab: Lab) -> Pace:
    """Slow enough to load neither the programs nor the narrowest link."""
    plan = lab.plan
    weights = {service: _weight(plan, service) for service in plan.services}
    intervals_s = [0.002 * max(weights.values()), sum(weights.values()) / _QUESTIONS_PER_S]
    for host in plan.hosts:
        own = (weights[s] for s in plan.services for path in s.paths if path.host == host.name)
        bits = _QUESTION_BITS * sum(own)
        rates_mbps = filter(None, (host.uplink_mbps, host.downlink_mbps))
        intervals_s += [2 * bits / (mbps * 1e6) for mbps in rates_mbps]
    # TCP repeats a lost SYN after a second, which must not pass for an answer.
    return Pace(interval_s=max(intervals_s), patience_s=max(1, 0.5 + 4 * plan.slowest_ms / 1000))


class Bench:
    """Its faults belong to the player's agents, which undo them however this process ends."""

    def __init__(self, lab: Lab, player: Player) -> None:
        self.lab, self.pace = lab, pace_of(lab)
        self._player, self._targets = player, Targets(lab.plan)
        self._services = {service.request: service for service in lab.plan.services}
        self._round_trip_s = 0.05 + 2 * lab.plan.slowest_ms / 1000
        self.failover_s = {name: failover_s(lab.plan, s) for name, s in self._services.items()}
        self.steering, self._has_played = Steering(lab), False
        # Under `core` a service's paths share one session, so no echo can try one of them.
        own_sessions = [service for service in lab.plan.services if service.policy != "core"]
        self._paths = [path for service in own_sessions for path in lab.paths_in_use(service)]
        self.silent = lab.silent_paths(self._paths, 2 * self.pace.patience_s)
        """The paths that carried nothing at the start."""
        self.unserved = self.unanswered(self._services, 2 * self.pace.patience_s)
        """The requests that were not served at the start."""

    @property
    def state_s(self) -> float:
        """About how long a state takes."""
        slowest_s = max(self.failover_s.values())
        return (QUESTIONS + 3) * self.pace.interval_s + self._round_trip_s + 2 * slowest_s + 0.02

    def look(self, failed: Sequence[str], expected: Collection[str]) -> Look:
        down = {node.name for name in failed for node in self._targets[name].nodes}
        cut = [path for path in self._paths if down.intersection(path.nodes)]
        count = QUESTIONS
        if len(failed) <= 1 and all(self._targets[name].level != "upf" for name in failed):
            count = max(_WEIGHTY_QUESTIONS, round(_WEIGHTY_S / self.pace.interval_s))
        self._cut_off(down)
        self._settle(expected)
        answers = self._ask(self._services, expected, cut, count)
        self._player.switch_off([])
        self._player.finish()
        self.steering.back(name for name, answered in answers.counts.items() if answered < count)
        self.require_whole(f"after the state with {in_brief(failed)} down")
        doubts = {}
        for request, answered in answers.counts.items():
            if 0 < answered < count:
                doubts[request] = f"only {answered} of {count} packets came back in time"
            elif answered and answers.crossed:
                doubts[request] = f"packets still crossed {answers.crossed[0]}"
        return Look({name: answered == count for name, answered in answers.counts.items()}, doubts)

    def traps(self) -> dict[str, str]:
        """By request: the UPF of a path that `standby` takes for live, and that does not serve."""
        found, choices = dict[str, str](), self.steering.choices
        for turn in range(max(map(len, choices.values()), default=0)):
            upfs = {
                request: paths[turn].upf
                for request, paths in choices.items()
                if turn < len(paths) and paths[turn] not in self.silent
            }
            self.steering.onto(upfs)
            counts = self._ask(upfs, upfs, [], _WEIGHTY_QUESTIONS).counts
            found |= {name: upf for name, upf in upfs.items() if counts[name] < _WEIGHTY_QUESTIONS}
        self.steering.back(choices)
        return found

    def steer_home(self) -> None:
        """Once the faults are undone. A lab that was never touched may be another command's."""
        if self._has_played:
            with suppress(TestbedError):  # a lab that is gone has its own error
                self.steering.back(self.steering.choices)

    def unanswered(self, requests: Collection[str], timeout_s: float) -> list[str]:
        agent = self.lab.ue_agent
        return agent.call(await_answers, list(requests), self.pace, timeout_s)

    def require_whole(self, when: str) -> None:
        """Wait until all that worked at the start works again."""
        served = [request for request in self._services if request not in self.unserved]
        timeout_s = _RECOVERY_S + self.pace.patience_s
        wanted = [path for path in self._paths if path not in self.silent]
        lost = [path.upf for path in self.lab.silent_paths(wanted, timeout_s)]
        if lost := lost or self.unanswered(served, timeout_s):
            raise LabChanged(f"{when}, {in_brief(lost)} no longer carried packets")

    def _ask(
        self, requests: Collection[str], expected: Collection[str], cut: list[Path], count: int
    ) -> Answers:
        return self.lab.ue_agent.call(
            count_answers, list(requests), list(expected), cut, count, self.pace, self._round_trip_s
        )

    def _cut_off(self, down: Collection[str]) -> None:
        """Pull the nodes' cables. A host goes as a whole with the last of its UPFs."""
        plan = self.lab.plan
        hosts = {u.host for u in plan.upfs} - {u.host for u in plan.upfs if u.name not in down}
        self._player.prepare(
            Event(0, self._targets.nodes[node.name], impairment, "down")
            for node in plan.nodes
            if node.name in down or node.host in hosts
            for impairment in _UNPLUGGED
            if impairment.interface in node.ports
        )
        self._has_played |= bool(down)
        self._player.start(time.time_ns())
        self._player.wait()
        self._player.switch_off(host for host in plan.hosts if host.name in hosts)

    def _settle(self, expected: Collection[str]) -> None:
        if waits_s := {name: self.failover_s[name] for name in expected if self.failover_s[name]}:
            self.unanswered(waits_s, 2 * self.pace.patience_s + 10 * max(waits_s.values()))
