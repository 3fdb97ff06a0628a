"""On Open5GS and UERANSIM: twenty crashes of two UPFs in turn, under 1,000 packets/s.

Each comes after the core has restored the session of the one before.
"""

import sys

from campaign_setting import measure

CRASHES, APART_S = 20, 3


def main():
    timeline = [
        {"target": ("upf-arm-east", "upf-arm-west")[n % 2], "at_s": 1 + n * APART_S, "for_s": 0.5}
        for n in range(CRASHES)
    ]
    rows = measure(
        fault={"kind": "crash", "timeline": timeline},
        probe={"rate_hz": 1000, "duration_s": timeline[-1]["at_s"] + APART_S - 1},
    )
    row = rows[["sent", "delivered", "duplicates"]].sum()
    lost = row["sent"] - row["delivered"]
    print(
        f"{CRASHES} crashes: {lost} of {row['sent']:,} packets lost, "
        f"{row['duplicates']} duplicated (target: none of either)"
    )
    return not lost and not row["duplicates"]


if __name__ == "__main__":
    sys.exit(not main())
