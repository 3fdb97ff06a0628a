"""The schedules that crash and heal one target, while every request is asked without a pause."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from measurements.checks.single_points import FAILOVERS, GLITCH_MS, Attempt, Effect, attempts_in
from measurements.record.faults import RESTART
from measurements.words import in_brief
from testbed.experiment.bench import play
from testbed.experiment.lab_network import LabNetwork
from testbed.experiment.pace import failover_ms
from testbed.lab.network import NetworkChanged
from testbed.plan import Path as LabPath
from testbed.plan.faults import Event, Impairment
from testbed.plan.schedule import Schedule
from testbed.verify.active_paths import ActivePaths
from testbed.verify.parts import crash_targets
from testbed.verify.record import Record

_BEFORE_NS, _DOWN_S = 100_000_000, 0.5
_CORE_RECOVERY_S, _LONGEST_TRIAL_S = 45, 300
_QUESTIONS_PER_SURVIVAL, _MOST_QUESTIONS_PER_S = 20, 1000
_MOST_ATTEMPTS = 3
_USUAL_S = 2.5  # with the restarts, and the repeats of single points
_CRASH = Impairment(kind="crash")


@dataclass(frozen=True)
class Group:
    """Targets whose long outage is tried in one go."""

    targets: Sequence[str]
    are_alike: bool
    """Then one of them stands for all. Otherwise they are held down together."""


class Crashes:
    def __init__(
        self, network: LabNetwork, active: ActivePaths, record: Record, scratch: Path
    ) -> None:
        self._network, self._active, self._record, self._scratch = network, active, record, scratch
        lab, pace = network.lab, network.pace
        rated = [part for part in record.facts.rated if part.per_year]
        self._crashed, self._rated = crash_targets(lab.plan), {part.measured_by for part in rated}
        measured = [part.measured_by for part in record.facts.rated]
        tried = (n for n in measured if n in self._rated or network.targets[n].is_on_routes)
        self.targets = list(dict.fromkeys([*self._crashed, *tried]))
        self.timers_s = lab.stack.timers_s
        self._long = list(dict.fromkeys(p.measured_by for p in rated if p.outlasts_timers))
        self._tries: dict[str, list[dict[str, Attempt]]] = {}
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
        crashes_s = sum(_USUAL_S + wait_s / FAILOVERS for wait_s in waits_s)
        on_paths = sum(map(self._carries_packets, self._rated))
        holds = len(self._alike()) + 2 * (not all(map(self._carries_packets, self._long)))
        return crashes_s + on_paths * _USUAL_S + holds * (self.timers_s + _USUAL_S)

    def crash(self, target: str) -> None:
        """Again if it harmed a request, as harm must show twice, or if the machine spoilt it.
        What a part with a rate costs needs an interval, and so a third try."""
        tries = self._tries[target] = []
        while len(tries) < _MOST_ATTEMPTS:
            tries.append(self._play([target], purpose="outage"))
            effects = [Effect([each[name] for each in tries]) for name in tries[0]]
            has_cost = self._carries_packets(target) or any(each.outage_ms for each in effects)
            if any(each.needs_repeat for each in effects) or (has_cost and target in self._rated):
                continue
            if not (self._spare_attempts and any(each.spoilt_by for each in effects)):
                break
            self._spare_attempts -= 1

    def long_outages(self) -> list[Group]:
        """Core functions wait together: those whose crash did no harm, and then the others."""
        core = [name for name in self._long if not self._carries_packets(name)]
        quiet = [n for n in core if not any(a.gaps for one in self._tries[n] for a in one.values())]
        together = (quiet, [name for name in core if name not in quiet])
        groups = [Group(names, are_alike=True) for names in self._alike()]
        return groups + [Group(names, are_alike=len(names) == 1) for names in together if names]

    def hold(self, group: Group) -> None:
        """Harm that the short crashes did not show has to show again, and for each part alone."""
        names, own = group.targets, {"purpose": "long outage", "stands_for": group.targets}
        if group.are_alike:
            late = self._play(names[:1], self.timers_s, **own)
            if self._is_worse(late, names[:1]) or any(each.is_spoilt for each in late.values()):
                self._play(names[-1:], self.timers_s, **own)
        elif self._is_worse(self._play(names, self.timers_s, **own, is_shared=True), names):
            for name in names:
                self.hold(Group([name], are_alike=True))

    def _is_worse(self, late: dict[str, Attempt], targets: Sequence[str]) -> bool:
        def harm_s(attempt: Attempt) -> float:
            """Of an outage that lasts as long as the crash, only what follows the return."""
            return sum(gap.most_s - (gap.before_return_s or 0) for gap in attempt.gaps)

        def is_out(attempt: Attempt) -> bool:
            return any(gap.before_return_s for gap in attempt.gaps)

        def is_too_long(attempt: Attempt) -> bool:
            return any(gap.most_s > attempt.survival_s > 0 for gap in attempt.gaps)

        for request, attempt in late.items():
            short = [[one[request] for one in self._tries[name]] for name in targets]
            known_s = sum(max(map(harm_s, own)) for own in short)
            is_new = is_out(attempt) and not any(is_out(one) for own in short for one in own)
            is_new |= is_too_long(attempt) and not any(is_too_long(a) for own in short for a in own)
            if is_new or harm_s(attempt) > 2 * known_s + GLITCH_MS / 1000:
                return True
        return False

    def _carries_packets(self, target: str) -> bool:
        hit = set(self._network.targets.stopped_by(target))
        return any(hit.intersection(path.passes) for path in self._network.lab.plan.paths)

    def _alike(self) -> list[list[str]]:
        """Parts of one sort that carry the same requests: the core's timers treat them alike."""
        network, found = self._network, defaultdict(list)
        for name in filter(self._carries_packets, self._long):
            nodes = network.targets[name].nodes
            hit = {node.name for node in nodes}
            paths = [
                (
                    service.request,
                    sum(bool(hit.intersection(path.passes)) for path in service.paths),
                )
                for service in network.lab.plan.services
            ]
            found[*sorted(node.role for node in nodes), *paths].append(name)
        return list(found.values())

    def _play(
        self, targets: Sequence[str], hold_s: float = 0, **step: object
    ) -> dict[str, Attempt]:
        network, said = self._network, in_brief(targets)
        hit = [node for name in targets for node in network.targets.stopped_by(name)]
        self._active.into_harm(hit)
        schedule = Schedule(
            [Event(_BEFORE_NS, name, self._fault(name), "down") for name in targets],
            "outage",
            hold_s=max(hold_s, _DOWN_S, 5 * network.pace.interval_s),
            failovers_s=self._failovers_s(targets[0]),
        )
        try:
            data = self._record.data_of(play(network, schedule, self._probing, self._scratch))
        except NetworkChanged as error:
            raise NetworkChanged(f"after {said} was crashed and healed, {error}") from None
        self._record.add(data, target=said, nodes=hit, **step)
        self._active.await_watchers({*hit, *(s.target for s in data.faults if s.kind == RESTART)})
        return attempts_in(data)

    def _fault(self, target: str) -> Impairment:
        own = self._network.targets[target]
        return _CRASH if target in self._crashed else Impairment(kind=own.default_kind)

    def _failovers_s(self, target: str) -> dict[str, float]:
        """Long enough that an outage which lasts as long as the crash passes for no failover."""
        lab, found = self._network.lab, {}
        hit = set(self._network.targets.stopped_by(target))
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
    return len({set(path.passes).isdisjoint(hit) for path in paths}) == 2
