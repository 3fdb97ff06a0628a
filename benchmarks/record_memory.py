"""Ten million packets of one request, from the probe's logs to the report, within 1 GB.

The logs are made up, since sending them would take a quarter of an hour. All that follows is what
`testbed run` does with them.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from measurements.probes.session import EndLog
from measurements.record import folder as layout
from measurements.record.faults import Switch, write_faults
from measurements.record.model import PathRecord, ProbeRecord, RequestRecord, Run, Trial
from measurements.record.packets import End, join, write_packets
from measurements.report.page import write_report
from measurements.results import open_results, write_tables

PACKETS, INTERVAL_NS, SLOT_PACKETS, START_NS = 10_000_000, 100_000, 200, 10**18
TARGET_MB = 1000


def made_up_logs(down):
    draw, sender, reflector = np.random.default_rng(1), *(EndLog.empty(1, PACKETS) for _ in "sr")
    for slot, is_down in enumerate(down):
        part = 0, slice(slot * SLOT_PACKETS, (slot + 1) * SLOT_PACKETS)
        steps = draw.integers(10_000, 90_000, (4, SLOT_PACKETS)).cumsum(axis=0)
        times = START_NS + np.arange(part[1].start, part[1].stop) * INTERVAL_NS + steps
        sender.departed_ns[part] = times[0]
        if not is_down:
            reflector.arrived_ns[part], reflector.departed_ns[part] = times[1:3]
            sender.arrived_ns[part] = times[3]
            sender.copies[part] = reflector.copies[part] = 1
    return sender, reflector


def record(folder, down):
    sender, reflector = made_up_logs(down)
    slot_ns = SLOT_PACKETS * INTERVAL_NS
    switches = [
        Switch("upf", "forwarding", "down" if down[slot] else "up", *[slot * slot_ns] * 2)
        for slot in np.flatnonzero(np.diff(down, prepend=False))
    ]
    probe = {"tool": "udp", "size_bytes": 64, "deadline_ms": 10, "retry_ms": 10, "timeout_ms": 250}
    path = PathRecord(host="east", upf="upf", targets=("upf",))
    trial = Trial(
        name="001",
        started_ns=START_NS,
        memory_ns=slot_ns,
        probe=ProbeRecord(rate_hz=1e9 / INTERVAL_NS, duration_s=len(down) * slot_ns / 1e9, **probe),
        requests=(RequestRecord(name="arm", paths=(path,), sent=PACKETS),),
    )
    with layout.adding_trial(folder, trial.name) as draft:
        pieces = join(End(sender, 0, START_NS), End(reflector, 0, START_NS), 250_000_000)
        write_packets(draft / layout.PACKETS, {"arm": pieces})
        write_faults(draft / layout.FAULTS, switches)
        (draft / layout.TRIAL).write_text(trial.model_dump_json())
    empty = {"campaign": {}, "scenario": {}, "placement": {}, "arms": (), "started": ""}
    run = Run(name="big", status="complete", seed=1, runtime="", stack="", trials=("001",), **empty)
    (folder / layout.RUN).write_text(run.model_dump_json())


def main():
    down = np.random.default_rng(1).random(PACKETS // SLOT_PACKETS) < 0.01
    with tempfile.TemporaryDirectory() as scratch:
        folder, started = Path(scratch), time.process_time()
        record(folder, down)
        recorded = time.process_time()
        results = open_results(folder)
        write_tables(results, folder)
        write_report([results], folder)
        size_mb = (folder / "trials/001" / layout.PACKETS).stat().st_size / 1e6
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    assert results.summary["delivered"][0] == PACKETS - down.sum() * SLOT_PACKETS
    print(f"{PACKETS:,} packets: peak memory {peak_mb:.0f} MB (target: under {TARGET_MB})")
    print(
        f"  CPU time: {recorded - started:.0f} s to record {size_mb:.0f} MB, "
        f"{time.process_time() - recorded:.0f} s to analyse and report"
    )
    return peak_mb < TARGET_MB


if __name__ == "__main__":
    sys.exit(not main())
