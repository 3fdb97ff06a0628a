"""Who was served while the network was held in one state?"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from measurements.metrics.expected import down_spans
from measurements.metrics.harm import find_harm
from measurements.record.folder import TrialData

_LEAST_SENT = 0.8  # of the questions that were planned


@dataclass(frozen=True)
class Look:
    """A request is served if every one of its questions was answered in time."""

    served: Mapping[str, bool]
    doubts: Mapping[str, str] = field(default_factory=dict)
    """Why the answer for a request cannot be trusted."""
    is_spoilt: bool = False
    """Whether the machine caused a doubt, and the network none: then it is worth another try."""


def look_at(data: TrialData) -> Look:
    trial, served, of_network, of_machine = data.trial, {}, {}, {}
    crossed = [path.upf for request in trial.requests for path in request.paths if path.echoes]
    for request in trial.requests:
        name, packets = request.name, data.packets[request.name]
        in_time = (
            packets.within(round(request.deadline_ms * 1e6)) if request.deadline_ms else packets
        )
        sent, answered = len(packets), int(in_time.delivered.sum())
        served[name] = answered == sent
        if answered < sent and (packets.delivered.any() or trial.health):
            harm = find_harm(trial, request, packets, down_spans(data.faults, trial.kinds, True))
            if harm.losses.by_machine == sent - answered:
                of_machine[name] = harm.strain.words
            elif answered or harm.losses.by_machine:
                of_network[name] = f"only {answered} of {sent} packets came back in time"
        if answered and crossed:
            of_network.setdefault(name, f"packets still crossed {crossed[0]}")
        if sent < _LEAST_SENT * trial.probe_of(request).planned:
            of_machine[name] = "the machine stalled, so that too few packets were sent"
    return Look(served, of_machine | of_network, bool(of_machine and not of_network))
