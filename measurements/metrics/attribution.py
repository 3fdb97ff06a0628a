"""Match each lost packet against the fault log, and count those that no fault explains.

A fault explains a loss if every path in use was out at some moment of the packet's flight.
Where one path is used at a time, it also explains the loss until the switch to another.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from measurements.metrics import delivery
from measurements.metrics.distributions import beta_cdf
from measurements.metrics.expected import Log, faults_of, lose_together
from measurements.metrics.spans import Flags, Spans, Times, merged, touch
from measurements.metrics.strain import Strain
from measurements.record.model import PathRecord, RequestRecord, Trial
from measurements.record.packets import NEVER, Packets
from measurements.record.traits import RESTARTING, Kind

# How much longer than usual a packet may have been on its way when a fault caught it.
LONGEST_STALL_NS = 100_000_000
# The log has the order to restart or thaw a UPF. Open5GS took up to 11.6 s more to carry traffic.
LONGEST_RECOVERY_NS = 30_000_000_000
# Open5GS gives a PFCP peer up after three unanswered requests, which are 2.5 s apart.
SHORTEST_N4_SILENCE_NS = 5_000_000_000
_RANDOM_LOSS_RISK = 1e-6  # that the kind `loss` alone drops more than it is allowed
_CHUNK = 1_000_000  # packets at a time, to bound memory


@dataclass(frozen=True)
class Attribution:
    unexplained: int
    bursts: int
    """The runs that the unexplained packets form. One hiccup may cost many packets."""
    exposed: int
    """The packets whose loss no fault would have explained."""
    in_flight: int
    """Lost packets that left while a path was up, and met a fault on their way."""
    switching: int = 0
    """Lost packets that a fault explains although another path was up, as before a switch."""
    by_machine: int = 0
    """The packets that the machine may have lost or made late. No count above has them."""
    suspect: Flags | None = None
    """Those, and the ones that either the machine or a fault on their way may have cost."""

    @property
    def suspected(self) -> int:
        return 0 if self.suspect is None else int(self.suspect.sum())


@dataclass(frozen=True)
class _PathFaults:
    """When one path may have dropped everything, and when it dropped at random."""

    cut: list[Spans]
    lossy: list[Spans]


def attribute(
    trial: Trial, request: RequestRecord, packets: Packets, spans: Log, strain: Strain
) -> Attribution:
    """`spans` must start at each fault's planned time: it takes hold before it is logged.

    Where the request has a deadline, a late packet is a lost one.
    """
    if not len(packets):
        return Attribution(0, 0, 0, 0)
    timeout_ns = limit_ns = round(trial.probe.timeout_ms * 1e6)
    arrived, blamed = packets, np.zeros(len(packets), bool)
    if request.deadline_ms:
        limit_ns = round(request.deadline_ms * 1e6)
        packets, blamed = packets.within(limit_ns), strain.made_late(packets, limit_ns)
    paths, delivered = request.paths, packets.delivered
    sent_ns, received_ns = packets.sent_ns[delivered], packets.received_ns[delivered]
    usual_ns = int(np.percentile(received_ns - sent_ns, 99)) if len(sent_ns) else 0
    too_slow = trial.added_delay_ms is not None and (
        trial.added_delay_ms * 1e6 + usual_ns > limit_ns
    )
    faults = [faults_of(path.targets, spans) + sessions_at_risk(path, spans) for path in paths]
    logged = [_logged(path, pairs, too_slow) for path, pairs in zip(paths, faults, strict=True)]
    outages = []
    for index, (own, pairs) in enumerate(zip(logged, faults, strict=True)):
        if ended := [times[:, 1] for kind, times in pairs if kind.stops_program]:
            alone = np.ones(len(sent_ns), bool)
            for other in (*logged[:index], *logged[index + 1 :]):
                alone &= touch(other.cut, sent_ns, sent_ns)
                alone &= touch(other.cut, received_ns, received_ns)
            own = _PathFaults(
                [*own.cut, *(_recoveries(e, sent_ns[alone]) for e in ended)], own.lossy
            )
        outages.append(own)

    excused, at_send = np.ones(len(packets), bool), np.ones(len(packets), bool)
    lossy_paths = np.zeros(len(packets), np.uint16)

    def flight_end_ns(left_ns: Times) -> Times:
        flight_ns = _overtaken_ns(left_ns, sent_ns, received_ns) - left_ns
        longest_ns = max(usual_ns, min(usual_ns + LONGEST_STALL_NS, timeout_ns))
        return np.asarray(left_ns + np.clip(flight_ns, usual_ns, longest_ns))

    for first in range(0, len(packets), _CHUNK):
        part = slice(first, first + _CHUNK)
        left_ns = packets.sent_ns[part]
        until_ns = flight_end_ns(left_ns)
        for path in outages:
            cut = touch(path.cut, left_ns, until_ns)
            lossy = touch(path.lossy, left_ns, until_ns) & ~cut
            excused[part] &= cut | lossy
            at_send[part] &= touch(path.cut, left_ns, left_ns)
            lossy_paths[part] += lossy

    lost = ~delivered & ~blamed
    if request.switches:
        lossy_paths = np.minimum(lossy_paths, 1)  # and it may be the one in use
        excused |= lossy_paths > 0
    if lose_together(paths, trial.burst):
        lossy_paths = np.minimum(lossy_paths, 1)
    by_chance = excused & (lossy_paths > 0)
    if request.switches:
        left_ns = packets.sent_ns[lost]
        flights = left_ns, flight_end_ns(left_ns)
        waited = _awaiting_switch(request, logged, faults, lost, flights, usual_ns)
        excused[lost] |= waited
        # A cut that the request has not yet left costs every packet, not a share of them.
        by_chance[lost] &= ~waited
    strays = lost & ~excused
    blamed |= strain.lost(packets, strays & ~arrived.delivered, timeout_ns)
    strays &= ~blamed
    suspect = blamed | strain.lost(packets, ~(arrived.delivered | at_send), timeout_ns)
    loss = 1 - (1 - (trial.loss or 0)) ** max([1, *(len(path.loss_points) for path in paths)])
    excess = _beyond_chance(trial, loss, lossy_paths[by_chance], int((lost & by_chance).sum()))
    switching = 0
    if request.switches:
        none_up = np.ones(len(packets), bool)
        for path in logged:
            none_up &= touch(path.cut, packets.sent_ns, packets.sent_ns + usual_ns)
        switching = max(int((lost & excused & ~none_up).sum()) - excess, 0)
        at_send |= ~none_up  # so that none counts as both
    return Attribution(
        switching=switching,
        by_machine=int(blamed.sum()),
        suspect=suspect,
        unexplained=int(strays.sum()) + excess,
        bursts=len(delivery.runs(strays)[0]) + math.ceil(excess / _clump(trial)),
        exposed=int((~excused).sum()) + (int(by_chance.sum()) if excess else 0),
        in_flight=int((lost & excused & ~by_chance & ~at_send).sum()),
    )


def sessions_at_risk(path: PathRecord, spans: Log) -> list[tuple[Kind, Spans]]:
    """When N4 had been failed for so long that the session may have been gone, as by a crash."""
    found = [times for _, times in faults_of(path.session_targets, spans)]
    long = [times[times[:, 1] - times[:, 0] > SHORTEST_N4_SILENCE_NS] for times in found]
    return [
        (RESTARTING, times + np.array([SHORTEST_N4_SILENCE_NS, 0])) for times in long if len(times)
    ]


def _awaiting_switch(
    request: RequestRecord,
    logged: Sequence[_PathFaults],
    faults: Sequence[Sequence[tuple[Kind, Spans]]],
    lost: Flags,
    flights: tuple[Times, Times],
    round_trip_ns: int,
) -> Flags:
    """For each lost packet: did its run begin with a fault, and may the switch be still to come?"""
    left_ns, until_ns = flights
    cuts = np.concatenate([np.empty((0, 2), np.int64), *(t for own in logged for t in own.cut)])
    starts_ns, ends_ns = cuts[:, 0], np.minimum(cuts[:, 1], NEVER // 2)
    if request.detection:
        wait_ns = request.detection.longest_ns + round_trip_ns + LONGEST_STALL_NS
        waits = _joined(starts_ns, starts_ns + wait_ns)
        # After all paths were out, the first one back has to be noticed too.
        returns = _joined(ends_ns, ends_ns + wait_ns)
    else:
        noticed = [t for own in faults for kind, t in own if kind.seen_by_core]
        over_ns = np.concatenate([np.empty(0, np.int64), *(times[:, 1] for times in noticed)])
        over_ns = over_ns[over_ns != NEVER]
        waits = _joined(starts_ns, ends_ns)
        returns = _joined(over_ns, over_ns + LONGEST_RECOVERY_NS)
    in_time = touch([waits], left_ns, until_ns) | touch([returns], left_ns, left_ns)
    return in_time & _in_runs_from(cuts, lost, left_ns, until_ns)


def _in_runs_from(cuts: Spans, lost: Flags, left_ns: Times, until_ns: Times) -> Flags:
    """For each lost packet: was it, or one before it in its run, on its way as a cut began?"""
    onsets = _joined(cuts[:, 0], np.minimum(cuts[:, 1], cuts[:, 0] + LONGEST_STALL_NS))
    first, after = delivery.runs(lost)
    run = np.repeat(np.arange(1, len(first) + 1), after - first)
    caught = np.where(touch([onsets], left_ns, until_ns), run, 0)
    return np.asarray(np.maximum.accumulate(caught) == run)


def _joined(starts_ns: Times, ends_ns: Times) -> Spans:
    return merged([np.column_stack([starts_ns, ends_ns])])


def _logged(path: PathRecord, faults: Sequence[tuple[Kind, Spans]], too_slow: bool) -> _PathFaults:
    cut = [times for kind, times in faults if kind.takes_down or (kind.delays and too_slow)]
    if path.since_ns is not None:
        cut.append(np.array([[-NEVER, path.since_ns]], np.int64))
    return _PathFaults(cut, [times for kind, times in faults if kind.drops_some])


def _recoveries(ended_ns: Times, proofs_ns: Times) -> Spans:
    """From each fault's end until the first packet that only this path can have carried."""
    ended_ns = ended_ns[ended_ns != NEVER]
    back_ns = np.append(proofs_ns, NEVER)[np.searchsorted(proofs_ns, ended_ns)]
    return np.column_stack([ended_ns, np.minimum(back_ns, ended_ns + LONGEST_RECOVERY_NS)])


def _overtaken_ns(left_ns: Times, sent_ns: Times, received_ns: Times) -> Times:
    """When the reply to a later packet was back. Queues keep order, so the flight was over then."""
    following = np.searchsorted(sent_ns, left_ns, "right")
    found = np.full(len(left_ns), NEVER // 2)
    exists = following < len(sent_ns)
    found[exists] = received_ns[following[exists]]
    return found


def _clump(trial: Trial) -> float:
    """Losses in runs of this mean length vary as much as clumps of this size do."""
    return 2 * (trial.burst or 1) - 1


def _beyond_chance(trial: Trial, loss: float, lossy_paths: NDArray[np.uint16], lost: int) -> int:
    """How many more were lost than the kind `loss` drops, if chance cannot account for them."""
    if not lost:
        return 0
    share = float(np.mean(1 - (1 - loss ** lossy_paths.astype(float)) ** 2))
    sent, clump = len(lossy_paths), _clump(trial)
    if lost <= share * sent:
        return 0
    # The binomial's upper tail.
    chance = beta_cdf(lost / clump, (sent - lost) / clump + 1, share)
    return math.ceil(lost - share * sent) if chance < _RANDOM_LOSS_RISK else 0
