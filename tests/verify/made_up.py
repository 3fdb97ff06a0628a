"""Records of crashes with given outages, as the bench would leave them."""

import numpy as np

from measurements.record.faults import Switch
from measurements.record.folder import TrialData
from measurements.record.model import Detection, PathRecord, ProbeRecord, RequestRecord, Trial
from measurements.record.packets import NEVER, Packets

MS = 1_000_000
CRASH_MS, RETURN_MS = 100, 600
POLICIES = {
    "duplicate": {"one_path_at_a_time": False, "failover_ms": 0},
    "standby": {
        "one_path_at_a_time": True,
        "failover_ms": 40,
        "detection": Detection(interval_ms=10, misses=3),
    },
    "core": {"one_path_at_a_time": True},
}


def crash_trial(
    target,
    paths,
    lost_ms,
    policy="duplicate",
    return_ms=RETURN_MS,
    back_ms=0,
    trips_ms=1,
    planned_ms=0,
    health=None,
    restarted=(),
    **record,
):
    """A question each millisecond. `paths` has each path's targets, and `lost_ms` the outages."""
    count = round(max([return_ms + back_ms, *(end for _, end in lost_ms)])) + 200
    seq = np.arange(count, dtype=np.int32)
    sent_ns = seq.astype(np.int64) * MS + MS // 2
    lost = np.zeros(count, bool)
    for start, end in lost_ms:
        lost |= (start * MS <= sent_ns) & (sent_ns < end * MS)
    received_ns = np.where(lost, NEVER, sent_ns + (np.asarray(trips_ms) * MS).astype(np.int64))
    copies, never = (~lost).astype(np.uint16), np.full(count, NEVER)
    echoed = {"echoes": 1, "back_ns": round((return_ms + back_ms) * MS) + 1}
    request = RequestRecord(
        name="arm",
        paths=tuple(
            PathRecord(
                host=f"{n}",
                upf=f"{n}",
                targets=own,
                round_trip_ms=planned_ms,
                **(echoed if target in own else {}),
            )
            for n, own in enumerate(map(tuple, paths))
        ),
        sent=count,
        phase_ns=MS // 2,
        redundancy=policy,
        **POLICIES[policy] | record,
    )
    probe = ProbeRecord(
        tool="questions",
        rate_hz=1000,
        duration_s=count / 1000,
        size_bytes=64,
        **dict.fromkeys(("deadline_ms", "retry_ms", "timeout_ms"), 1000),
    )
    trial = Trial(
        name="1", fault="crash", started_ns=0, probe=probe, requests=(request,), health=health
    )
    log = [(target, "crash", "down", CRASH_MS), (target, "crash", "up", return_ms)]
    for node in restarted:
        log += [(node, "restart", "down", return_ms), (node, "restart", "up", count - 100)]
    faults = [Switch(*entry, round(ms * MS), round(ms * MS)) for *entry, ms in log]
    packets = Packets(seq, sent_ns, received_ns, copies, never, never, 0 * copies)
    return TrialData(trial, {"arm": packets}, faults)
