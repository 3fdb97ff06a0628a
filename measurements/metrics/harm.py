"""What one request lost in one trial, to whom, and in which outages. Every check starts here."""

from dataclasses import dataclass

import numpy as np

from measurements.metrics.attribution import Attribution, attribute
from measurements.metrics.expected import Log, faults_of
from measurements.metrics.outages import Outages, find_outages
from measurements.metrics.spans import Times, touch
from measurements.metrics.strain import Strain, strain_of
from measurements.record.model import RequestRecord, Trial
from measurements.record.packets import Packets


@dataclass(frozen=True)
class Harm:
    in_time: Packets
    """Its packets, of which those past a stated deadline are lost."""
    strain: Strain
    losses: Attribution
    outages: Outages


def find_harm(trial: Trial, request: RequestRecord, packets: Packets, log: Log) -> Harm:
    """In `log` each fault must start at its planned time."""
    probe, deadline_ms = trial.probe_of(request), request.deadline_ms
    faults = faults_of((name for path in request.paths for name in path.targets), log)
    holding = [times for kind, times in faults if kind.delays]
    strain = strain_of(
        trial.health,
        packets,
        holding,
        round(probe.timeout_ms * 1e6),
        _least_ns(request, packets, log),
    )
    losses = attribute(trial, request, packets, log, strain)
    in_time = packets.within(round(deadline_ms * 1e6)) if deadline_ms else packets
    step_ns = round(probe.interval_ns)
    due_ns = range(request.phase_ns, request.phase_ns + probe.planned * step_ns, step_ns)
    outages = find_outages(
        in_time, due_ns, None if deadline_ms else holding, strain, losses.suspect
    )
    return Harm(in_time, strain, losses, outages)


def _least_ns(request: RequestRecord, packets: Packets, log: Log) -> Times:
    """For each packet: the planned round trip of the nearest path that was up."""
    paths = sorted(request.paths, key=lambda path: -path.round_trip_ms)
    least_ns = np.broadcast_to(np.int64(0), len(packets))
    for path in paths if paths[0].round_trip_ms else ():
        cuts = (times for kind, times in faults_of(path.targets, log) if kind.effect == "cuts")
        is_cut = touch(cuts, packets.sent_ns, packets.sent_ns)
        least_ns = np.where(is_cut, least_ns, round(path.round_trip_ms * 1e6))
    return least_ns
