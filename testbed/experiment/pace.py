"""How fast a lab's requests may be asked, and how long their failovers take."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from measurements.record.model import ProbeRecord
from testbed.agent.probes.apps import question_for
from testbed.lab.network import QUESTIONS, Probing
from testbed.plan import Plan, Service

_QUESTIONS_PER_S = 1000
_QUESTION_BITS = 1600  # with every tunnel's headers
_PACKETS_PER_CONNECTION = 5  # each way


@dataclass(frozen=True)
class Pace:
    interval_s: float
    patience_s: float
    """A reply that takes longer is no reply."""

    def probing(self, requests: Sequence[str], count: int, expected: Collection[str]) -> Probing:
        """So many questions to each request."""
        patience_ms = 1000 * self.patience_s
        probe = ProbeRecord(
            tool=QUESTIONS,
            rate_hz=1 / self.interval_s,
            duration_s=count * self.interval_s,
            size_bytes=64,
            deadline_ms=patience_ms,
            retry_ms=patience_ms,
            timeout_ms=patience_ms,
        )
        return Probing(probe, requests, expected=expected)


def failover_ms(plan: Plan, service: Service) -> float | None:
    """The longest outage that its policy causes by its settings: detection and a round trip.
    None if that is up to the core."""
    if len(service.paths) == 1:
        return 0
    if not (noticing_ms := service.traits.failover_ms):
        return noticing_ms
    ways = [(plan.host(path.host), path.gnb) for path in service.paths]
    return noticing_ms + 2 * max(host.delay_from(gnb) + 4 * host.jitter_ms for host, gnb in ways)


def _weight(plan: Plan, service: Service) -> int:
    """How many echoes one of its questions is worth."""
    if (question := question_for(plan, service)) is None:
        return 1
    packets = 1 if question.protocol == "udp" else _PACKETS_PER_CONNECTION
    return packets + 8 * len(question.payload) // _QUESTION_BITS


def pace_of(plan: Plan) -> Pace:
    """Slow enough to load neither the programs nor the narrowest link."""
    weights = {service: _weight(plan, service) for service in plan.services}
    intervals_s = [0.002 * max(weights.values()), sum(weights.values()) / _QUESTIONS_PER_S]
    for host in plan.hosts:
        own = (weights[s] for s in plan.services for path in s.paths if path.host == host.name)
        bits = _QUESTION_BITS * sum(own)
        rates_mbps = filter(None, (host.uplink_mbps, host.downlink_mbps))
        intervals_s += [2 * bits / (mbps * 1e6) for mbps in rates_mbps]
    # TCP repeats a lost SYN after a second, which must not pass for an answer.
    return Pace(interval_s=max(intervals_s), patience_s=max(1, 0.5 + 4 * plan.slowest_ms / 1000))
