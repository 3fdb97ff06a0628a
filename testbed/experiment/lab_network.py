"""A running lab as the bench's network."""

import time
from collections.abc import Mapping
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

from measurements.record.faults import Switch
from measurements.words import in_brief
from testbed.agent.probes.awake import identify_cores, keep_awake
from testbed.agent.probes.questions import await_answers
from testbed.experiment.instruments import Instruments
from testbed.experiment.lab_probe import LabProbe
from testbed.experiment.pace import Pace, pace_of
from testbed.lab import Lab
from testbed.lab.clocks import measure_clocks
from testbed.lab.network import NetworkChanged, Probing
from testbed.plan import Path as LabPath
from testbed.plan.schedule import Schedule

_RECOVERY_S = 10


class LabNetwork(Instruments):
    def __init__(self, lab: Lab, held: ExitStack) -> None:
        super().__init__(lab, held)
        self.silent: list[LabPath] = []
        """The paths that carried nothing at the start."""
        self.unserved: list[str] = []
        """The requests that were not served at the start."""
        self.has_played = False
        self._schedule, self._start_ns = Schedule(), 0

    @cached_property
    def pace(self) -> Pace:
        return pace_of(self.lab.plan)

    def note_start(self) -> None:
        """What does not work now is not waited for later."""
        timeout_s = 2 * self.pace.patience_s
        self.silent = self.lab.silent_paths(self.own_paths, timeout_s)
        self.unserved = self.unanswered({s.request: timeout_s for s in self.lab.plan.services})

    def prepare(self, schedule: Schedule, probing: Probing, scratch: Path) -> LabProbe:
        self._schedule, self.added = schedule, {}
        self.player.prepare(schedule.events, restores_upfs=schedule.shape == "outage")
        if schedule.shape != "state":
            self.offsets_ns |= {name: c.offset_ns for name, c in measure_clocks(self.lab).items()}
        return LabProbe(self, schedule, probing, scratch)

    def impose(self, start_ns: int) -> None:
        self._start_ns = start_ns
        self.has_played |= bool(self._schedule.events)
        self.player.start(start_ns)
        if self._schedule.shape == "state":
            self.player.wait()
            self.player.switch_off(map(self.lab.plan.host, self._schedule.hosts_off))

    def restore(self) -> list[Switch]:
        """Times count from the start of the schedule."""
        if self._schedule.hosts_off:
            self.player.switch_off([])
        self.player.wait()
        undone_ns = time.time_ns() - self._start_ns
        log = [
            Switch(a.target, a.kind, a.state, a.planned_ns, a.applied_ns, a.interface or "")
            for a in self.player.finish()
        ]
        if self._schedule.shape == "outage":
            played = log[: len(self._schedule.events)]
            log += [
                s._replace(state="up", planned_ns=undone_ns, applied_ns=undone_ns) for s in played
            ]
        return log

    def unanswered(self, timeouts_s: Mapping[str, float]) -> list[str]:
        if not timeouts_s:
            return []
        pace = self.pace
        return self.lab.ue_agent.call(
            await_answers, dict(timeouts_s), pace.interval_s, pace.patience_s
        )

    def require_whole(self) -> None:
        if self.player.troubles:
            raise NetworkChanged(self.player.troubles[0])
        timeout_s = _RECOVERY_S + self.pace.patience_s
        wanted = [path for path in self.own_paths if path not in self.silent]
        served = (s.request for s in self.lab.plan.services if s.request not in self.unserved)
        lost = [path.upf for path in self.lab.silent_paths(wanted, timeout_s)]
        if lost := lost or self.unanswered(dict.fromkeys(served, timeout_s)):
            raise NetworkChanged(f"{in_brief(lost)} no longer carried packets")


def keep_lab_awake(lab: Lab) -> list[str]:
    """Returns the machines that need it. Those that share cores, as containers do, share one set
    of loops: four sets more than doubled the round trip."""
    cores = {name: asked.result() for name, asked in lab.everywhere(identify_cores).items()}
    one_each = {cores[machine.name]: machine for machine in lab.state.machines}
    has_containers = lab.state.setup.runtime == "compose"
    waking = {
        key: lab.agent(machine).submit(keep_awake, has_containers)
        for key, machine in one_each.items()
    }
    return [name for name, key in cores.items() if waking[key].result()]
