"""On Open5GS and UERANSIM: delivery against the fault log, and how often intervals are right."""

import sys

from campaign_setting import measure

ROOM = {"cpu": 40, "ram_gb": 48, "uplink_mbps": 75, "downlink_mbps": 250}
NEEDS = {"cpu": 1, "ram_gb": 1, "uplink_mbps": 1, "downlink_mbps": 1, "reward": 1}
HOSTS = [{"name": name, **ROOM} for name in ("east", "west", "north")]
TARGET_POINTS = 1


def against_the_log():
    summary = measure(
        {"hosts": HOSTS, "requests": [{"name": "arm", "availability": 0.999999, **NEEDS}]},
        replicas=[1, 2, 3],
        fault={"probability": [0.1, 0.3, 0.5], "slot_ms": 20},
        probe={"rate_hz": 1000, "duration_s": 4},
    )
    points = 100 * (summary["pdr"] - summary["pdr_expected"]).abs()
    for paths, worst in points.groupby(summary["replicas"]).max().items():
        print(
            f"{paths} path(s): delivery is at most {worst:.2f} points from the fault log's "
            f"(target: {TARGET_POINTS})"
        )
    return points.max() <= TARGET_POINTS


def coverage():
    """Each request has UPFs of its own, which fail independently: eight experiments in a trial."""
    requests = [
        {"name": f"r{n}", "availability": 0.9999 if n % 2 else 0.99, **NEEDS} for n in range(8)
    ]
    summary = measure(
        {"hosts": HOSTS, "requests": requests},
        fault={"probability": 0.3, "slot_ms": 40},
        probe={"rate_hz": 100, "duration_s": 2},
        repetitions=25,
    )
    covered = summary["pdr_theory"].between(summary["pdr_low"], summary["pdr_high"])
    print(
        f"{covered.sum()} of {len(covered)} intervals hold the true delivery: "
        f"{covered.mean():.1%} (target: about 95%)"
    )
    return 0.91 <= covered.mean() <= 0.99


if __name__ == "__main__":
    sys.exit(not all([against_the_log(), coverage()]))
