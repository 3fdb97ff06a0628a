"""`standby` at 10 ms and 3 misses, on Open5GS and UERANSIM, under 1,000 packets/s.

The parts are `crashes` (45 s), `bytes` (15 s) and `quiet` (ten minutes).
"""

import argparse
import random
import statistics
import sys
import time

import yaml

from benchmarks.scratch import scratch_home
from testbed.campaigns.design import load_design
from testbed.campaigns.runner import Where, run_campaign
from testbed.lab import Choice
from tests.labs import run_in, running_lab, scenario_of
from tests.traffic import Stream, iperf3

ARM = {"name": "arm", "redundancy": "standby", "detect": {"interval_ms": 10, "misses": 3}}
SCENARIO = scenario_of(requests=[ARM])
PARTS = ("crashes", "bytes", "quiet")
CRASHES, APART_S, OUTAGE_MS, SHARE, QUIET_MINUTES = 20, 2, 50, 0.05, 10


def crashes(runtime, folder):
    """The two UPFs crash in turn, so each crash hits the one that the last has made active."""
    between_echoes = random.Random(1)
    times_s = [1 + n * APART_S + between_echoes.uniform(0, 0.01) for n in range(CRASHES)]
    timeline = [
        {"target": ("upf-arm-east", "upf-arm-west")[n % 2], "at_s": at_s, "for_s": 0.5}
        for n, at_s in enumerate(times_s)
    ]
    campaign = {
        "scenario": "site.yaml",
        "fault": {"kind": "crash", "timeline": timeline},
        "probe": {"rate_hz": 1000, "duration_s": CRASHES * APART_S},
    }
    (folder / "site.yaml").write_text(SCENARIO.model_dump_json(exclude_unset=True))
    (folder / "crashes.yaml").write_text(yaml.safe_dump(campaign))
    design, where = load_design(folder / "crashes.yaml"), Where(Choice(runtime, "open5gs"))
    (measured,) = run_campaign(design, folder / "out", where).analyses[0].requests
    outages_ms = [0.0] * CRASHES
    for start_ns, end_ns in measured.outages.spans:
        nearest = min(range(CRASHES), key=lambda n: abs(times_s[n] - start_ns / 1e9))
        outages_ms[nearest] += (end_ns - start_ns) / 1e6
    # An outage of 0 would mean that the crash had missed the active UPF.
    within = sum(0 < outage_ms <= OUTAGE_MS for outage_ms in outages_ms)
    row = measured.row
    print(
        f"{within} of {CRASHES} crashes gave an outage of at most {OUTAGE_MS} ms (target: "
        f"{CRASHES - 1}); shortest {min(outages_ms):.0f}, median "
        f"{statistics.median(outages_ms):.0f}, longest {max(outages_ms):.0f} ms; "
        f"{row['duplicates']} duplicates, {row['unexplained']} unexplained; "
        f"problems: {row['problems'] or 'none'}",
        flush=True,
    )
    return within >= CRASHES - 1


def n3_bytes(lab, upf):
    """In and out, as the kernel counts them: with GTP-U and Ethernet."""
    table = run_in(lab, upf, "cat", "/proc/net/dev").stdout
    columns = table.partition("n3:")[2].split()
    return int(columns[0]) + int(columns[8])


def byte_share(lab):
    service = lab.plan.services[0]
    before = [n3_bytes(lab, path.upf) for path in service.paths]
    iperf3(lab, service.address, "--udp", "--bitrate", "10M", "--time", 10)
    after = [n3_bytes(lab, path.upf) for path in service.paths]
    active, spare = (new - old for new, old in zip(after, before, strict=True))
    print(
        f"At 10 Mbit/s the spare path carried {spare / active:.1%} of the active one's bytes "
        f"(target: under {SHARE:.0%})",
        flush=True,
    )
    return spare < SHARE * active


def quiet(lab, minutes):
    before = lab.path_usage()["arm"]
    with Stream(lab, rate_hz=1000) as stream:
        time.sleep(60 * minutes)
    after = lab.path_usage()["arm"]
    assert not after.unwatched, "the process that watches the paths has died"
    switches = after.switches - before.switches
    print(
        f"{switches} switches in {minutes:g} quiet minutes (target: 0 in {QUIET_MINUTES}); "
        f"{stream.lost} of {stream.sent:,} packets lost"
    )
    return not switches


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--runtime", choices=("netns", "compose"), default="netns")
    parser.add_argument("--minutes", type=float, default=QUIET_MINUTES, help="of the quiet part")
    asked, met = parser.parse_args(), []
    with scratch_home() as folder:
        if "crashes" in asked.only:
            met.append(crashes(asked.runtime, folder))
        if "bytes" in asked.only:
            with running_lab(asked.runtime, "open5gs", SCENARIO) as lab:
                met.append(byte_share(lab))
        if "quiet" in asked.only:
            with running_lab(asked.runtime, "open5gs", SCENARIO) as lab:
                met.append(quiet(lab, asked.minutes))
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
