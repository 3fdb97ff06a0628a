"""The schedules that crash and heal one target, while every request is asked without a pause."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from measurements.checks.single_points import FAILOVERS, GLITCH_MS, Attempt, Effect, attempts_in
from measurements.record.faults import RESTART
from testbed.experiment.bench import play
from testbed.experiment.lab_network import LabNetwork
from testbed.experiment.pace import failover_ms
from testbed.lab.network import NetworkChanged
from testbed.plan import Path as LabPath
from testbed.plan import Plan
from testbed.plan.faults import Event, Impairment
from testbed.plan.schedule import Schedule
from testbed.plan.targets import Targets
from testbed.verify.active_paths import ActivePaths
from testbed.verify.record import Record

_BEFORE_NS, _DOWN_S = 100_000_000, 0.5
_CORE_RECOVERY_S, _LONGEST_TRIAL_S = 45, 300
_QUESTIONS_PER_SURVIVAL, _MOST_QUESTIONS_PER_S = 20, 1000
_MOST_ATTEMPTS = 3
_USUAL_S = 2.5  # with the restarts, and the repeats of single points
_CRASH = Impairment(kind="crash")


def crash_targets(plan: Plan) -> list[str]:
    """Each host and zone, with all its nodes at once, and each node with a program but the UPFs."""
    targets = Targets(plan)
    others = [node for node in plan.nodes if node.has_program and node not in plan.upfs]
    names = [*targets.hosts.values(), *(targets.nodes[node.name] for node in others)]
    found = [name for name in names if targets[name].nodes]
    # A zone of one host or cell would repeat that one's crash.
    known = [(), *(targets[name].nodes for name in found)]
    return found + [zone for zone in targets.zones.values() if targets[zone].nodes not in known]


class Crashes:
    def __init__(
        self, network: LabNetwork, active: ActivePaths, record: Record, scratch: Path
    ) -> None:
        self._network, self._active, self._record, self._scratch = network, active, record, scratch
        lab, pace = network.lab, network.pace
        self.targets = crash_targets(lab.plan)
        self._spare_attempts = len(self.targets)  # for those that the machine spoils
        intervals_s = {service.request: pace.interval_s for service in lab.plan.services}
        asked = (each for each in lab.state.scenario.requests if each.name in intervals_s)
        strict = {each.name: each.survival_ms for each in asked if each.survival_ms}
        for name, ms in strict.items():
            wanted_s = max(ms / 1000 / _QUESTIONS_PER_SURVIVAL, len(strict) / _MOST_QUESTIONS_PER_S)
            intervals_s[name] = min(pace.interval_s, wanted_s)
        fastest = replace(pace, interval_s=min(intervals_s.values()))
        count = round(_LONGEST_TRIAL_S / fastest.interval_s)
        self._probing = replace(
            fastest.probing(list(intervals_s), count, intervals_s),
            strides={name: int(own_s / fastest.interval_s) for name, own_s in intervals_s.items()},
        )

    @property
    def usual_s(self) -> float:
        """About how long they all take."""
        waits_s = (max(self._failovers_s(name).values(), default=0) for name in self.targets)
        return sum(_USUAL_S + wait_s / FAILOVERS for wait_s in waits_s)

    def crash(self, target: str) -> None:
        """Again if it harmed a request, as harm must show twice, or if the machine spoilt it."""
        tries: list[dict[str, Attempt]] = []
        while len(tries) < _MOST_ATTEMPTS:
            tries.append(self._play(target))
            effects = [Effect([each[name] for each in tries]) for name in tries[0]]
            if any(each.needs_repeat for each in effects):
                continue
            if not (self._spare_attempts and any(each.spoilt_by for each in effects)):
                break
            self._spare_attempts -= 1

    def _play(self, target: str) -> dict[str, Attempt]:
        network = self._network
        hit = [node.name for node in network.targets[target].nodes]
        self._active.into_harm(hit)
        schedule = Schedule(
            [Event(_BEFORE_NS, target, _CRASH, "down")],
            "outage",
            hold_s=max(_DOWN_S, 5 * network.pace.interval_s),
            failovers_s=self._failovers_s(target),
        )
        try:
            data = self._record.data_of(play(network, schedule, self._probing, self._scratch))
        except NetworkChanged as error:
            raise NetworkChanged(f"after {target} was crashed and healed, {error}") from None
        self._record.add(data, purpose="outage", target=target, nodes=hit)
        self._active.await_watchers({*hit, *(s.target for s in data.faults if s.kind == RESTART)})
        return attempts_in(data)

    def _failovers_s(self, target: str) -> dict[str, float]:
        """Long enough that an outage which lasts as long as the crash passes for no failover."""
        lab, found = self._network.lab, {}
        hit = {node.name for node in self._network.targets[target].nodes}
        for service in lab.plan.services:
            paths = lab.paths_in_use(service)
            if (own_ms := failover_ms(lab.plan, service)) is None:
                if any(path.upf in hit for path in paths) and _can_move(paths, hit):
                    found[service.request] = float(_CORE_RECOVERY_S)
            elif own_ms and _can_move(paths, hit):
                found[service.request] = 2 * (GLITCH_MS + FAILOVERS * own_ms) / 1000
        return found


def _can_move(paths: Sequence[LabPath], hit: Collection[str]) -> bool:
    """Whether one path is hit, and another is spared."""
    return len({set(path.nodes).isdisjoint(hit) for path in paths}) == 2
