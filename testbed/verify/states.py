"""The schedules that hold a lab in one state, to see who is served."""

from collections.abc import Collection, Sequence
from pathlib import Path

from measurements.checks.serving import Look, look_at
from measurements.record.folder import TrialData
from measurements.words import in_brief
from testbed.experiment.bench import play
from testbed.experiment.lab_network import LabNetwork
from testbed.experiment.pace import failover_ms
from testbed.lab.network import NetworkChanged, Probing
from testbed.plan.faults import Event, Impairment
from testbed.plan.schedule import Schedule
from testbed.verify.active_paths import ActivePaths
from testbed.verify.record import Record

QUESTIONS = 10
# The states with at most one zone, host or cell down weigh most, so rarer loss must show in them.
_WEIGHTY_QUESTIONS, _WEIGHTY_S = 100, 0.4
_MOST_ATTEMPTS = 3
# Signalling goes on, so that the sessions are still there after the state.
_UNPLUGGED = tuple(Impairment(kind="link", interface=each) for each in ("n3", "n6"))
_CUT = Impairment(kind="forwarding")
_HALTED = Impairment(kind="freeze")  # for a function, whose cables are its own


class States:
    def __init__(
        self, network: LabNetwork, active: ActivePaths, record: Record, scratch: Path
    ) -> None:
        self._network, self._active, self._record, self._scratch = network, active, record, scratch
        plan = network.lab.plan
        self._failovers_s = {s.request: (failover_ms(plan, s) or 0) / 1000 for s in plan.services}

    @property
    def usual_s(self) -> float:
        """About how long a state takes."""
        network, failovers_s = self._network, self._failovers_s.values()
        asking_s = (
            QUESTIONS + 3
        ) * network.pace.interval_s + 2 * network.lab.plan.slowest_ms / 1000
        return asking_s + max(failovers_s) / 2 + 0.12

    def look(self, failed: Sequence[str], expected: Collection[str]) -> Look:
        targets, pace = self._network.targets, self._network.pace
        count = QUESTIONS
        if len(failed) <= 1 and all(targets[name].level not in ("upf", "node") for name in failed):
            count = max(_WEIGHTY_QUESTIONS, round(_WEIGHTY_S / pace.interval_s))
        schedule = self._cutting_off(failed, expected)
        probing = pace.probing(list(self._failovers_s), count, expected)
        try:
            data, look = self._play(schedule, probing)
        except NetworkChanged as error:
            raise NetworkChanged(f"after the state with {in_brief(failed)} down, {error}") from None
        self._record.add(data, purpose="state", nodes=list(failed))
        self._active.back(name for name, is_served in look.served.items() if not is_served)
        return look

    def try_idle_paths(self) -> bool:
        """Put each watched request on each of its paths. Returns whether all of them served it."""
        are_good, choices = True, self._active.choices
        for turn in range(max(map(len, choices.values()), default=0)):
            upfs = {
                request: paths[turn].upf
                for request, paths in choices.items()
                if turn < len(paths) and paths[turn] not in self._network.silent
            }
            if upfs:
                self._active.onto(upfs)
                probing = self._network.pace.probing(list(upfs), _WEIGHTY_QUESTIONS, upfs)
                data, look = self._play(Schedule(shape="state"), probing)
                self._record.add(data, purpose="idle paths", upfs=upfs)
                are_good &= all(look.served.values())
        self._active.back(choices)
        return are_good

    def _play(self, schedule: Schedule, probing: Probing) -> tuple[TrialData, Look]:
        for attempt in range(1, _MOST_ATTEMPTS + 1):
            data = self._record.data_of(play(self._network, schedule, probing, self._scratch))
            if not (look := look_at(data)).is_spoilt or attempt == _MOST_ATTEMPTS:
                break
            self._record.add(data, purpose="discarded")
        return data, look

    def _cutting_off(self, failed: Sequence[str], expected: Collection[str]) -> Schedule:
        """Pull cables and cut routes. A host goes as a whole with the last of its UPFs."""
        targets, plan = self._network.targets, self._network.lab.plan
        down = {node.name for name in failed for node in targets[name].nodes}
        hosts = {u.host for u in plan.upfs} - {u.host for u in plan.upfs if u.name not in down}
        events = [
            Event(0, targets.nodes[node.name], impairment, "down")
            for node in plan.nodes
            if node.name in down or node.host in hosts
            for impairment in (_UNPLUGGED if node.ports else [_HALTED])
            if impairment.interface in node.ports or (node.is_function and not node.ports)
        ]
        events += [Event(0, name, _CUT, "down") for name in failed if targets[name].is_on_routes]
        patience_s = 2 * self._network.pace.patience_s
        waits_s = {n: patience_s + 10 * s for n in expected if (s := self._failovers_s[n])}
        return Schedule(events, "state", hosts_off=list(filter(None, hosts)), failovers_s=waits_s)
