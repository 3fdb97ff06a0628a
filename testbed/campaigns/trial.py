"""One trial of a campaign: its schedule, what runs beside the probe, and its record."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

from measurements.record.model import Load, ProbeRecord, Repair
from testbed.campaigns.commands import Commands
from testbed.campaigns.design import Design, TrialPlan
from testbed.campaigns.function_records import FunctionRecords
from testbed.campaigns.recording import annotated
from testbed.campaigns.repairing import Repairs, repairing
from testbed.experiment.bench import play
from testbed.experiment.exposure import Exposure
from testbed.experiment.lab_network import LabNetwork, keep_lab_awake
from testbed.lab import Lab
from testbed.lab.network import Observed, Probing
from testbed.plan.schedule import Schedule

_LEAST_TIMEOUT_MS = 250


class Trials:
    """A campaign's lab, ready for one trial after another."""

    def __init__(self, design: Design, lab: Lab, held: ExitStack) -> None:
        """Its agents end when `held` is closed."""
        self.design, self.lab = design, lab
        self.services = design.probed(lab.plan)
        self.kept_awake = keep_lab_awake(lab) if design.campaign.probe.keep_awake else []
        self.records = FunctionRecords(lab)
        self.network = LabNetwork(lab, held)

    def observe(self, trial: TrialPlan, folder: Path) -> Observed:
        """Run a trial. What its programs print goes into `folder`."""
        design, lab, network = self.design, self.lab, self.network
        prober, targets = network.prober, network.targets
        schedule = Schedule(design.events(trial, targets), possible=design.faults(trial, targets))
        exposure = Exposure(targets, schedule.faults)
        probing = probing_of(design, trial, lab.plan.slowest_ms + exposure.added_delay_ms)
        probing = replace(probing, requests=[service.request for service in self.services])
        lab.use_paths(trial.replicas)
        met = {
            service.request: [
                exposure.met_by(path) for path in lab.paths_in_use(service)[: trial.replicas]
            ]
            for service in self.services
        }
        programs, rates = Commands(design, prober, self.services), self._load_rates(trial)
        loads: dict[str, Load] = {}
        done: list[Repair] = []

        def when_ready() -> None:
            programs.prepare()
            if rates:
                prober.prepare_load(lab.plan.services)

        @contextmanager
        def beside(start_ns: int) -> Iterator[None]:
            if rates:
                prober.begin_load(rates, start_ns, probing.probe.duration_s)
            programs.begin(start_ns)
            watch = repairing(lab, network.player, start_ns)
            with watch if trial.arm.repair else nullcontext(Repairs()) as repairs:
                yield
            network.added = repairs.added
            done.extend(repairs.done)
            carried = prober.finish_load(rates) if rates else []
            loads.update(zip((s.request for s in lab.plan.services), carried, strict=False))

        seen = play(network, schedule, probing, folder, beside, when_ready)
        record = annotated(seen.trial, design, trial, targets, met, loads, programs.finish(folder))
        return replace(seen, trial=record.model_copy(update={"repairs": tuple(done)}))

    def has_moved(self, seen: Observed) -> bool:
        """Whether a request that uses one path at a time has ended on another."""
        began = {each.name: each.first_active for each in seen.trial.requests}
        usage = self.lab.path_usage([s for s in self.services if s.traits.one_path_at_a_time])
        return any(next(iter(own.active), None) != began[name] for name, own in usage.items())

    def _load_rates(self, trial: TrialPlan) -> list[tuple[float, float]]:
        share = self.design.campaign.load
        declared = {r.name: r for r in trial.arm.scenario.requests}
        requests = [declared[service.request] for service in self.lab.plan.services]
        return [(share * r.uplink_mbps, share * r.downlink_mbps) for r in requests if share]


def probing_of(design: Design, trial: TrialPlan, one_way_ms: float) -> Probing:
    probe = design.campaign.probe
    deadlines_ms = [probe.deadline_ms, *(r.deadline_ms or 0 for r in trial.arm.scenario.requests)]
    record = ProbeRecord(
        **probe.model_dump(include={"tool", "rate_hz", "duration_s", "size_bytes", "deadline_ms"}),
        retry_ms=probe.retry_ms or probe.deadline_ms,
        timeout_ms=probe.timeout_ms or max(_LEAST_TIMEOUT_MS + 2 * one_way_ms, *deadlines_ms),
    )
    stated_ms = probe.deadline_ms if "deadline_ms" in probe.model_fields_set else None
    return Probing(record, (), stated_ms, trial.replicas, probe.asking_hz)
