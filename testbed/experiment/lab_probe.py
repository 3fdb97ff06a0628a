"""The probing of one trial in a lab, and the record that it makes."""

import secrets
import time
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from measurements.metrics.spans import Times
from measurements.probes.session import Pacing
from measurements.record.answers import Answers
from measurements.record.faults import RESTART, Switch
from measurements.record.model import AppRecord, Detection, Health, RequestRecord, Trial
from measurements.record.packets import NEVER, End, Packets, join
from measurements.record.traits import Kind
from testbed.agent.probes.apps import question_for
from testbed.agent.probes.health import begin_health, end_health
from testbed.experiment.asking import Asking
from testbed.experiment.exposure import Exposure
from testbed.experiment.instruments import Instruments
from testbed.experiment.pace import failover_ms
from testbed.experiment.path_watch import PathWatch
from testbed.lab.network import QUESTIONS, Observed, Probing
from testbed.plan import Service
from testbed.plan.schedule import Schedule
from testbed.plan.targets import Targets

_LEAD_NS, _QUESTIONS_LEAD_NS = 60_000_000, 10_000_000
_CLOCK_STEP_NS = 5_000_000


class LabProbe:
    def __init__(
        self, network: Instruments, schedule: Schedule, probing: Probing, scratch: Path
    ) -> None:
        self._network, self._schedule, self._probing = network, schedule, probing
        lab, prober, probe = network.lab, network.prober, probing.probe
        self._scratch, self._start_ns, self._skew_ns = scratch, 0, 0
        self._services = [each for each in lab.plan.services if each.request in probing.requests]
        self._paths = {
            each.request: lab.paths_in_use(each)[: probing.most_paths] for each in self._services
        }
        self._exposure = Exposure(network.targets, schedule.faults)
        self._carriers = [
            node.name
            for node in lab.plan.nodes
            if "radio" in node.ports or node in lab.plan.upfs or node is lab.plan.dn
        ]
        one_way_ms = lab.plan.slowest_ms + self._exposure.added_delay_ms
        self._pacing = pacing = Pacing(
            rate_hz=probe.rate_hz,
            count=probe.planned,
            size_bytes=probe.size_bytes,
            timeout_ns=round(probe.timeout_ms * 1e6),
            session_id=1 + secrets.randbelow(65535),
            linger_ns=round(((50 if probe.tool == QUESTIONS else 5) + 2 * one_way_ms) * 1e6),
        )
        self._watch: PathWatch | None = None
        if probe.tool == QUESTIONS:
            strides = {name: probing.strides.get(name, 1) for name in self._paths}
            cut = [path for path in network.own_paths if self._exposure.met_by(path)]
            self._asking = Asking(prober, pacing, strides, list(probing.expected), cut)
            prober.read_clocks()
        else:
            self._watch = PathWatch(lab, prober, self._paths, pacing, scratch)
            apps = [each.request for each in self._services if question_for(lab.plan, each)]
            rate_hz = probing.app_rate_hz or probe.rate_hz
            slower = replace(
                pacing, rate_hz=rate_hz, count=max(round(rate_hz * probe.duration_s), 1)
            )
            self._asking = Asking(prober, slower, dict.fromkeys(apps, 1), apps)
            prober.prepare_probe(self._services, probe.tool, pacing)
        for begun in lab.everywhere(begin_health, self._carriers).values():
            begun.result()

    def start_time_ns(self) -> int:
        is_state = self._schedule.shape == "state"
        return self._network.prober.start_time_ns(_QUESTIONS_LEAD_NS if is_state else _LEAD_NS)

    def begin(self, start_ns: int) -> None:
        self._start_ns, self._skew_ns = start_ns, time.time_ns() - time.monotonic_ns()
        if self._watch:
            self._network.prober.begin_probe(self._probing.probe.tool, self._pacing, start_ns)
        self._asking.begin(start_ns)

    def finish(self, now: bool) -> None:
        if self._watch:
            self._network.prober.await_probe()
        self._asking.finish(now)

    def observed(self, faults: list[Switch]) -> Observed:
        network, probe, start_ns = self._network, self._probing.probe, self._start_ns
        if self._schedule.shape == "state":  # its faults stood before the first packet left
            faults = [each._replace(planned_ns=0, applied_ns=0) for each in faults]
        health = self._end_health(faults)
        answers, echoes, intervals = self._asking.fetch(network.lab.plan, self._scratch)
        problems = list(network.player.troubles)
        if abs(time.time_ns() - time.monotonic_ns() - self._skew_ns) > _CLOCK_STEP_NS:
            problems.append("the system's clock was set during the trial")
        if self._watch:
            packets, own = self._of_paths(self._watch, answers, problems)
        else:
            packets, own = self._of_questions(answers, problems)
            probe = probe.model_copy(update={"duration_s": max(intervals, 1) / probe.rate_hz})
        kinds = {how.kind: how.traits for _, how in self._schedule.faults}
        trial = Trial(
            name="",
            fault="+".join(kinds) or "none",
            kinds=tuple(Kind(name=name, **asdict(traits)) for name, traits in kinds.items()),
            started_ns=start_ns,
            added_delay_ms=2 * self._exposure.added_delay_ms if kinds else None,
            probe=probe,
            health=health,
            requests=tuple(
                self._describe(each, faults, echoes, own[each.request]) for each in self._services
            ),
        )
        return Observed(trial, packets, faults, answers if self._watch else {})

    def _of_questions(
        self, answers: Mapping[str, Answers], problems: list[str]
    ) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
        def pieces(request: str) -> Iterator[Packets]:
            yield answers[request].as_packets()

        at_edge = {service.request for service in self._services if service.is_at_edge}
        own = {
            name: {
                "sent": len(answers[name].seq),
                "phase_ns": self._asking.phase_ns(name),
                "rate_hz": self._pacing.rate_hz / stride if stride > 1 else None,
                "problems": problems,
                "app": AppRecord() if name in at_edge else None,
            }
            for name, stride in self._asking.strides.items()
        }
        return {name: partial(pieces, name) for name in own}, own

    def _of_paths(
        self, watch: PathWatch, answers: Mapping[str, Answers], problems: list[str]
    ) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
        prober, pacing, asking = self._network.prober, self._pacing, self._asking
        watch.end()
        logs = prober.fetch_logs(self._probing.probe.tool, self._scratch)
        uncertainty_ns, packets, own = prober.clock_uncertainty_ns(), {}, {}
        for flow, service in enumerate(self._services):
            name, app = service.request, AppRecord() if service.is_at_edge else None
            if name in answers:
                sent, phase_ns = len(answers[name].seq), asking.phase_ns(name)
                app = AppRecord(rate_hz=asking.pacing.rate_hz, sent=sent, phase_ns=phase_ns)
            near = End(logs.sender, flow, self._start_ns + prober.ue.clock.offset_ns)
            far_ns = self._start_ns + prober.dn.clock.offset_ns
            far = End(logs.reflector, flow, far_ns) if logs.reflector else None
            packets[name] = partial(join, near, far, pacing.timeout_ns)
            own[name] = {
                "sent": int(np.count_nonzero(logs.sender.departed_ns[flow])),
                "phase_ns": pacing.phase_ns(flow, len(self._services)),
                "first_active": watch.first_active.get(name),
                "app": app,
                "clock_uncertainty_ns": uncertainty_ns,
                "problems": (*watch.problems[name], *problems),
            }
        return packets, own

    def _describe(
        self, service: Service, log: list[Switch], echoes: Mapping[str, Times], own: dict[str, Any]
    ) -> RequestRecord:
        network, name, traits = self._network, service.request, service.traits
        asked = next(each for each in network.lab.state.scenario.requests if each.name == name)
        counters = self._watch.counters if self._watch else {}
        restarted = {switch.target for switch in log if switch.kind == RESTART}
        added = network.added.get(name, [])
        undone_ns = min(
            (s.applied_ns for s in log if s.state == "up" and s.kind != RESTART), default=NEVER
        )

        def echoed(upf: str) -> dict[str, int | None]:
            if (sent_ns := echoes.get(upf)) is None:
                return {}
            return {
                "echoes": len(sent_ns),
                "back_ns": next(map(int, sent_ns[sent_ns > undone_ns]), None),
            }

        paths = tuple(
            self._exposure.describe(path, since_ns, restarted).model_copy(
                update={"counters": counters.get((name, path.upf)), **echoed(path.upf)}
            )
            for path, since_ns in [*((path, None) for path in self._paths[name]), *added]
        )
        spared = [
            f"a fault of {path.host} spared the UPF that repair had put there"
            for path, since_ns in added
            if self._exposure.has_spared(path, since_ns, log, Targets(network.lab.plan))
        ]
        own["problems"] = (*own["problems"], *spared)
        return RequestRecord(
            **own,
            name=name,
            paths=paths,
            redundancy=service.policy,
            one_path_at_a_time=traits.one_path_at_a_time,
            detection=Detection(**service.detect.model_dump()) if traits.is_watched else None,
            failover_ms=failover_ms(network.lab.plan, service),
            survival_ms=asked.survival_ms,
            most_interruptions=asked.max_interruptions_per_year,
            deadline_ms=min(
                filter(None, (asked.deadline_ms, self._probing.deadline_ms)), default=None
            ),
        )

    def _end_health(self, log: list[Switch]) -> Health:
        network = self._network
        lab, targets = network.lab, network.targets
        ending = [
            lab.agent(machine).submit(
                end_health, self._carriers, self._start_ns + network.offsets_ns[machine.name]
            )
            for machine in lab.state.machines
        ]
        found = [each.result() for each in ending]
        # A stopped program's socket overflows, and that is the fault's doing.
        stopping = {RESTART, *(h.kind for _, h in self._schedule.faults if h.traits.stops_program)}
        stopped = {each.target for each in log if each.kind in stopping and each.target in targets}
        hit = {node.name for target in stopped for node in targets[target].nodes}
        pressures = [each.cpu_pressure for each in found if each.cpu_pressure is not None]
        return Health(
            stalls=tuple(span for each in found for span in each.stalls),
            full=tuple(span for each in found for span in each.full),
            cpu_pressure=max(pressures, default=None),
            dropped={
                n: count for each in found for n, count in each.dropped.items() if n not in hit
            },
        )
