"""Whether `verify`'s yearly bounds hold what a campaign counts, with a crash every few seconds.

Usage: downtime.py [MINUTES [POLICY ...]]
"""

import math
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from benchmarks.scratch import scratch_home
from testbed.campaigns.design import load_design
from testbed.campaigns.runner import Where, run_campaign
from testbed.files.scenario import load_scenario
from testbed.lab import Choice
from testbed.verify.downtime import YEAR_S
from testbed.verify.runner import verify_scenario

MTBF_S, MTTR_S = 8, 1
CHOICE = Choice("netns", "open5gs")


def write_files(folder, policy, duration_s):
    size = {"cpu": 4, "ram_gb": 4, "uplink_mbps": 50, "downlink_mbps": 50}
    failure = {"mtbf_h": MTBF_S / 3600, "mttr_s": MTTR_S}
    scenario = {
        "hosts": [size | {"name": name, "failure": dict(failure)} for name in ("east", "west")],
        "requests": [size | {"name": "arm", "availability": 0.95, "redundancy": policy}],
    }
    campaign = {
        "scenario": f"{policy}.yaml",
        "fault": {"kind": "crash", "level": "host", "mtbf_s": MTBF_S, "mttr_s": MTTR_S},
        "probe": {"rate_hz": 500, "duration_s": duration_s},
    }
    (folder / f"{policy}.yaml").write_text(yaml.safe_dump(scenario))
    (folder / f"{policy}-crashes.yaml").write_text(yaml.safe_dump(campaign))


def measure(folder, policy, duration_s):
    write_files(folder, policy, duration_s)
    [arm] = verify_scenario(load_scenario(folder / f"{policy}.yaml"), choice=CHOICE).requests
    design = load_design(folder / f"{policy}-crashes.yaml")
    [counted] = run_campaign(design, folder / policy, Where(CHOICE)).analyses[0].requests
    lengths_s, share = counted.outages.lengths_ms / 1000, duration_s / YEAR_S
    # The bounds are on a long-run mean, about which one campaign's count scatters.
    rows = {
        "downtime, s": (
            lengths_s.sum(),
            2 * math.sqrt((lengths_s**2).sum()),
            [60 * share * each for each in (arm.downtime_min_low, arm.downtime_min_high)],
        ),
        "interruptions": (
            len(lengths_s),
            2 * math.sqrt(len(lengths_s)),
            [share * each for each in (arm.interruptions_low, arm.interruptions_high)],
        ),
    }
    for name, (found, scatter, (low, high)) in rows.items():
        print(
            f"{policy}, {name}: counted {found:.1f} ± {scatter:.1f}, bounds {low:.1f} to {high:.1f}"
        )
    return all(
        low - scatter <= found <= high + scatter for found, scatter, (low, high) in rows.values()
    )


if __name__ == "__main__":
    minutes, *policies = sys.argv[1:] or ["10"]
    with scratch_home(), TemporaryDirectory() as scratch:
        held = [
            measure(Path(scratch), each, 60 * float(minutes))
            for each in policies or ("duplicate", "standby")
        ]
    sys.exit(not all(held))
