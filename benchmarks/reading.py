"""How long large scenarios take to read, as YAML and as CSV."""

import sys
import tempfile
import time
from pathlib import Path

from harness import Report

from testbed.files.scenario import load_scenario

REQUESTS = 10_000
TARGET_S = 3
COLUMNS = ("name", "cpu", "ram_gb", "uplink_mbps", "downlink_mbps", "availability", "reward")
HOSTS = "hosts: [{name: a, cpu: 40, ram_gb: 48, uplink_mbps: 75, downlink_mbps: 250}]\n"


def main():
    report = Report()
    rows = [(f"r{n}", 6, 9, 10, 30, "99.99%", 6 + n / REQUESTS) for n in range(REQUESTS)]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        entries = (
            ", ".join(f"{k}: {v}" for k, v in zip(COLUMNS, row, strict=True)) for row in rows
        )
        (folder / "YAML").write_text(
            HOSTS + "requests:\n" + "".join(f"- {{{e}}}\n" for e in entries)
        )
        (folder / "CSV").write_text(HOSTS + "requests: requests.csv\n")
        (folder / "requests.csv").write_text(
            "\n".join(",".join(map(str, r)) for r in [COLUMNS, *rows])
        )
        for kind in ("YAML", "CSV"):
            started = time.perf_counter()
            count = len(load_scenario(folder / kind).problem().requests)
            seconds = time.perf_counter() - started
            text = f"{count:,} requests from {kind}: {seconds:.2f} s"
            report.line(text, f"under {TARGET_S} s", count == REQUESTS and seconds < TARGET_S)
    return report.missed


if __name__ == "__main__":
    sys.exit(main())
