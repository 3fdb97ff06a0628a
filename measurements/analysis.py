"""From one trial's record to its rows of summary.csv and paths.csv, and what its figures need."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from measurements import apps
from measurements.metrics import delay, delivery
from measurements.metrics.attribution import Attribution, sessions_at_risk
from measurements.metrics.expected import (
    Expected,
    Log,
    down_spans,
    expected,
    faults_of,
    lose_together,
)
from measurements.metrics.harm import find_harm
from measurements.metrics.outages import Outages
from measurements.metrics.strain import Strain
from measurements.metrics.switching import expected_delivery
from measurements.probes import ping
from measurements.record.faults import RESTART
from measurements.record.folder import TrialData
from measurements.record.model import RequestRecord, Trial
from measurements.record.packets import NEVER, Packets
from measurements.record.traits import RESTARTING, Kind, kind_named

Row = dict[str, Any]

_SLOTTED = ("probability", "scale")
TAIL_EDGES_MS = np.logspace(-3, 5, 8 * 50 + 1)
BEHIND_SHARE = 0.01
ONE_WAY_UNCERTAINTY = 0.1  # of the median round trip
SILENT_SHARE = 0.5  # of what the fault log lets a path carry
SILENT_LEAST_PACKETS = 20
# These take the packets that were sent for a fair sample of the trial.
_NEED_EVEN_SENDS = (
    *("pdr", "pdr_low", "pdr_high", "pdr_expected", "within_deadline"),
    *("latency_p50_ms", "latency_p99_ms", "latency_p999_ms"),
    *("delivery_time_mean_ms", "delivery_time_margin_ms", "delivery_time_p99_ms"),
)


@dataclass(frozen=True)
class Measured:
    """One request in one trial."""

    record: RequestRecord
    row: Row
    path_rows: list[Row]
    tail: NDArray[np.int32]
    """How many round trips took longer than each of TAIL_EDGES_MS. Lost packets always did."""
    outages: Outages
    losses: Attribution
    strain: Strain
    in_time: int
    """The packets that were delivered, and within the deadline if the user has stated one."""
    kinds: list[Kind]
    """Of the faults that were planned."""
    restarted: list[str]
    """What the tool restarted on its paths or in their control plane."""
    fell_behind: bool
    drift: float
    """How much `pdr_expected` gained because faults were applied later than planned."""
    samples: float
    """`effective_samples` as if the slots were drawn independently. Verdicts take no more."""
    was_hit: bool
    """Whether some fault reached a path that carried its packets, or that path's control plane."""
    restarted_later: bool
    """Whether its faults called for a restart of a working path, which came after the probe."""
    app: "Measured | None" = None
    """The same, of the questions that were put to its app."""


@dataclass(frozen=True)
class Analysis:
    trial: Trial
    requests: list[Measured]
    spans: Log


def analyse(data: TrialData) -> Analysis:
    kinds = data.trial.kinds
    spans, widest = down_spans(data.faults, kinds), down_spans(data.faults, kinds, widest=True)
    # A restart waits on purpose until the core can tell it from the last.
    waiting = {s.kind for s in data.faults}
    waiting = {name for name in waiting if kind_named(name, kinds).stops_program}
    planned = down_spans(
        (s if s.kind in waiting else s._replace(applied_ns=s.planned_ns) for s in data.faults),
        kinds,
    )
    lateness = np.sort(
        [(s.applied_ns - s.planned_ns) / 1e6 for s in data.faults if s.kind != RESTART]
    )
    faults = spans, widest, planned, lateness
    requests = []
    for request in data.trial.requests:
        trial = data.trial.model_copy(update={"probe": data.trial.probe_of(request)})
        own = _measure(trial, request, data.packets[request.name], *faults)
        if answers := data.answers.get(request.name):
            trial, asked = apps.as_probed(trial, request)
            app = _measure(trial, asked, answers.as_packets(), *faults)
            apps.add_columns(own.row, own.path_rows, app.row, answers)
            own = replace(own, app=app)
        requests.append(own)
    return Analysis(data.trial, requests, spans)


def _measure(
    trial: Trial,
    request: RequestRecord,
    packets: Packets,
    spans: Log,
    widest_spans: Log,
    planned_spans: Log,
    fault_lateness_ms: delay.Delays,
) -> Measured:
    probe = trial.probe
    foreseen = expected(packets.sent_ns, request.paths, spans, trial.loss)
    harm = find_harm(trial, request, packets, widest_spans)
    round_trips, tail = _round_trips(trial, packets)
    samples, sharpened = _samples(trial, request, packets, planned_spans)
    if harm.in_time is not packets:
        samples = min(samples, _samples(trial, request, harm.in_time, planned_spans)[0])
    lengths_ms = harm.outages.lengths_ms
    row: Row = {
        "trial": trial.name,
        "request": request.name,
        "replicas": sum(path.since_ns is None for path in request.paths),
        "fault": trial.fault,
        "failure_probability": trial.failure_probability,
        "repetition": trial.repetition,
        **_delivery(packets, sharpened),
        "pdr_expected": foreseen.delivery,
        "pdr_theory": request.theory,
        **round_trips,
        "outages": len(lengths_ms),
        "longest_outage_ms": harm.outages.longest_ms,
        "mean_outage_ms": delay.mean(lengths_ms),
        **_sending(trial, request, packets),
        **_directions(trial, request, packets, round_trips["delivered_p50_ms"]),
        **_cost(trial, request, packets),
        "fault_lateness_p99_ms": delay.percentile(fault_lateness_ms, 99),
        "arm": trial.arm,
        "paths_allowed": trial.replicas,
        "schedule": trial.schedule,
        "slot_ms": (trial.memory_ns or 0) / 1e6 if trial.schedule in _SLOTTED else None,
        **probe.model_dump(exclude={"timeout_ms"}),
    }
    path_rows = _paths(trial, request, len(packets), foreseen)
    behind = _behind(row, harm.strain) if probe.tool != "ping" or not len(packets) else []
    problems = [*request.problems, *behind]
    if probe.tool == "ping" and (
        cause := ping.misleads(packets.sent_ns, packets.delivered, probe.duration_s)
    ):
        problems.append(f"{cause}, so there is no pdr; use the tool udp, or a rate_hz up to 100")
        row |= dict.fromkeys(_NEED_EVEN_SENDS, math.nan)
    if not any(sessions_at_risk(path, spans) for path in request.paths):
        problems += _silence(trial, path_rows)
    if problems and harm.losses.by_machine and not behind:  # the likely cause of the others
        problems.insert(0, harm.strain.words)
    row["problems"] = "; ".join(problems)
    row["silent_paths"] = sum(path["silent"] for path in path_rows)
    row["unexplained"] = harm.losses.unexplained
    if request.switches:
        row["pdr_expected"] = expected_delivery(packets.sent_ns, request, spans, trial.loss)
    elif lose_together(request.paths, trial.burst):
        row["pdr_expected"] = math.nan
    survival_ms, restarted = request.survival_ms, _restarted(request, spans)
    row |= {
        "redundancy": request.redundancy,
        "survival_ms": survival_ms,
        "survival_misses": int((lengths_ms > survival_ms).sum()) if survival_ms else None,
        "interruptions": int((lengths_ms > (survival_ms or 0)).sum()),
        "downtime_s": float((lengths_ms - (survival_ms or 0)).clip(0).sum()) / 1000,
        "lost_to_machine": harm.losses.by_machine,
        "restarted": ", ".join(restarted),
    }
    on_time = expected(packets.sent_ns, request.paths, planned_spans, trial.loss)
    return Measured(
        record=request,
        row=row,
        path_rows=path_rows,
        tail=tail,
        outages=harm.outages,
        losses=harm.losses,
        strain=harm.strain,
        in_time=int(harm.in_time.delivered.sum()),
        kinds=trial.planned_kinds,
        restarted=restarted,
        fell_behind=bool(behind),
        drift=foreseen.delivery - on_time.delivery,
        samples=samples,
        was_hit=_was_hit(request, packets, spans) or harm.losses.switching > 0,
        restarted_later=_restarted_later(request, packets, spans),
    )


def _was_hit(request: RequestRecord, packets: Packets, spans: Log) -> bool:
    carriers = [p for p in request.paths if not request.switches or p.upf == request.first_active]
    return any(
        np.diff(np.searchsorted(packets.sent_ns, times)).any()  # a packet left during the fault
        for path in carriers
        for _, times in faults_of((*path.targets, *path.core_targets), spans)
    )


def _restarted(request: RequestRecord, spans: Log) -> list[str]:
    names = (name for path in request.paths for name in (*path.targets, *path.core_targets))
    return [name for name in dict.fromkeys(names) if RESTARTING in spans.get(name, {})]


def _restarted_later(request: RequestRecord, packets: Packets, spans: Log) -> bool:
    last_ns = packets.sent_ns[-1:]
    return any(
        kind == RESTARTING and (times[-1, 0] > last_ns).any()
        for path in request.paths
        if expected(last_ns, [path], spans).delivery > 0
        for kind, times in faults_of(path.targets, spans)
    )


def _samples(
    trial: Trial, request: RequestRecord, packets: Packets, planned: Log
) -> tuple[float, float]:
    """The effective samples without and with the gain of a stratified schedule."""
    delivered = packets.delivered
    draws = trial.probe.duration_s * 1e9 / trial.memory_ns if trial.memory_ns else None
    kinds = trial.planned_kinds
    if trial.failure_probability == 0 or not all(kind.takes_down for kind in kinds):
        draws = None  # what is lost does not follow the schedule's states
    if draws and any(kind.needs_restart for kind in kinds):
        # A restart outlasts its slot, so the slots only say how many samples there are at most.
        return (min(delivery.effective_samples(delivered), max(draws, 1)),) * 2
    samples = delivery.effective_samples(delivered, draws)
    mixed = len(packets) >= delivery.BATCHES and delivered.any() and not delivered.all()
    if not (trial.stratified and draws and mixed) or request.theory is None:
        return samples, samples
    times = np.array_split(packets.sent_ns, delivery.BATCHES)
    due = np.array([expected(sent_ns, request.paths, planned).delivery for sent_ns in times])
    surplus = np.array([batch.mean() for batch in np.array_split(delivered, len(times))]) - due
    rounding = float(due.mean()) - request.theory
    return samples, max(samples, delivery.stratified_samples(delivered, surplus, rounding, draws))


def _delivery(packets: Packets, samples: float) -> Row:
    delivered = packets.delivered
    count = int(np.count_nonzero(delivered))
    share = count / len(packets) if len(packets) else math.nan
    low, high = delivery.interval(share, samples)
    return {
        "sent": len(packets),
        "delivered": count,
        "duplicates": delivery.duplicates(packets.copies),
        "late": int(np.count_nonzero(packets.copies[~delivered])),
        "reordered": delivery.reordered(packets.received_ns[delivered]),
        "pdr": share,
        "pdr_low": low,
        "pdr_high": high,
        "effective_samples": samples,
    }


def _round_trips(trial: Trial, packets: Packets) -> tuple[Row, NDArray[np.int32]]:
    delays = delay.delays_ms(packets.sent_ns, packets.received_ns)
    margin_ms = delay.margin(delays[packets.delivered])
    ipdv_ms = delay.mean(np.abs(delay.ipdv(packets.seq, delays)))
    in_order = {"ipdv_mean_ms": ipdv_ms, **_retries(trial, packets, delays)}
    delays.sort()
    arrived = delay.finite(delays)
    ranks = {"p50": 50, "p99": 99, "p999": 99.9}
    row = {
        "latency_mean_ms": delay.mean(arrived),
        "latency_margin_ms": margin_ms,
        "latency_min_ms": delay.percentile(arrived, 0),
        **{f"latency_{name}_ms": delay.percentile(delays, rank) for name, rank in ranks.items()},
        **{f"delivered_{name}_ms": delay.percentile(arrived, rank) for name, rank in ranks.items()},
        "within_deadline": delay.share_within(delays, trial.probe.deadline_ms),
        "pdv_p99_ms": delay.pdv(delays, 99),
        **in_order,
    }
    return row, (len(delays) - np.searchsorted(delays, TAIL_EDGES_MS, "right")).astype(np.int32)


def _retries(trial: Trial, packets: Packets, delays: delay.Delays) -> Row:
    times = delay.with_retries(
        packets.seq, delays, trial.probe.interval_ns / 1e6, trial.probe.retry_ms
    )
    times = times[np.isfinite(times)]
    margin_ms = delay.margin(times)
    times.sort()
    return {
        "delivery_time_mean_ms": delay.mean(times),
        "delivery_time_margin_ms": margin_ms,
        "delivery_time_p99_ms": delay.percentile(times, 99),
        "never_delivered": len(packets) - len(times),
    }


def _sending(trial: Trial, request: RequestRecord, packets: Packets) -> Row:
    interval_ns = trial.probe.interval_ns
    lateness_ns = packets.seq * -interval_ns
    lateness_ns += packets.sent_ns
    # Ping keeps its own pace, so its packets have no deadlines to be late for.
    late = 0 if trial.probe.tool == "ping" else (lateness_ns > request.phase_ns + interval_ns).sum()
    return {"missed_sends": trial.probe.planned - len(packets), "late_sends": int(late)}


def _directions(trial: Trial, request: RequestRecord, packets: Packets, median_ms: float) -> Row:
    reflected = int(np.count_nonzero(packets.reflected_ns != NEVER))
    row: Row = {
        "uplink_pdr": reflected / len(packets) if len(packets) else None,
        "downlink_pdr": int(packets.delivered.sum()) / reflected if reflected else None,
        "uplink_duplicates": delivery.duplicates(packets.uplink_copies),
    }
    uncertainty_ns = request.clock_uncertainty_ns
    comparable = uncertainty_ns is not None and not (
        uncertainty_ns / 1e6 > ONE_WAY_UNCERTAINTY * median_ms
    )
    legs = {
        "uplink": (packets.sent_ns, packets.reflected_ns, comparable),
        "downlink": (packets.replied_ns, packets.received_ns, comparable),
        "turnaround": (packets.reflected_ns, packets.replied_ns, True),
    }
    for leg, (departed_ns, arrived_ns, known) in legs.items():
        delays = delay.delays_ms(departed_ns, arrived_ns) if known else np.empty(0)
        delays.sort()
        for name, rank in (("p50", 50), ("p99", 99), ("p999", 99.9)):
            row[f"{leg}_{name}_ms"] = delay.percentile(delay.finite(delays), rank)
    return dict.fromkeys(row) if trial.probe.tool == "ping" else row


def _cost(trial: Trial, request: RequestRecord, packets: Packets) -> Row:
    counters = [path.counters for path in request.paths if path.counters]
    carried = sum(each.uplink_bytes + each.downlink_bytes for each in counters)
    useful = 2 * trial.probe.size_bytes * int(packets.delivered.sum())
    probe_alone = not (request.load or request.app) and trial.probe.tool != "command"
    load = request.load.model_dump() if request.load else {}
    return {
        "upfs": len({path.upf for path in request.paths}),
        "carried_bytes": carried if counters else None,
        "bytes_per_payload_byte": carried / useful if counters and useful and probe_alone else None,
        **{
            f"load_{name}": load.get(name)
            for name in ("uplink_sent_mbps", "uplink_mbps", "downlink_sent_mbps", "downlink_mbps")
        },
    }


def _paths(trial: Trial, request: RequestRecord, sent: int, foreseen: Expected) -> list[Row]:
    rows = []
    for path, share in zip(request.paths, foreseen.by_path, strict=True):
        due = sent * share if sent else 0
        counters, idles = path.counters, request.switches  # a path that is up need not be in use
        seen = min(counters.uplink_packets, counters.downlink_packets) if counters else math.inf
        rows.append(
            {
                "trial": trial.name,
                "request": request.name,
                "host": path.host,
                "upf": path.upf,
                "up_share": share,
                "expected_packets": None if idles else round(due),
                **(counters.model_dump() if counters else {}),
                "silent": not idles and due >= SILENT_LEAST_PACKETS and seen < SILENT_SHARE * due,
            }
        )
    return rows


def silence_of(path: Row) -> str:
    carried = min(path["uplink_packets"], path["downlink_packets"])
    return (
        f"the path through {path['host']} carried {carried:,} packets, "
        f"where the fault log allows {path['expected_packets']:,}"
    )


def _silence(trial: Trial, path_rows: list[Row]) -> list[str]:
    """Silence is no flaw where the log cannot say how much a path should have carried."""
    if not all(kind.is_clean_cut for kind in trial.planned_kinds):
        return []
    return [silence_of(path) for path in path_rows if path["silent"]]


def _behind(row: Row, strain: Strain) -> list[str]:
    planned = row["sent"] + row["missed_sends"]
    behind = row["missed_sends"] + row["late_sends"]
    if behind <= BEHIND_SHARE * planned:
        return []
    why = f", as {strain.words}" if strain.lag_ns else ""
    return [f"the probe fell behind on {behind / planned:.1%} of its sends{why}"]
