"""`best` on 1,000 hosts and 10,000 requests, with its default budget. About 2 minutes."""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from placement_report import Report, chosen_workloads
from placement_workloads import WORKLOADS, workload

from placement import place

SEED = 1000


def run(name: str) -> tuple[float, float, float]:
    result = place(workload(name, 1000, 10_000, SEED))
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return 100 * (1 - result.reward / result.upper_bound), result.seconds, peak_mb


def main() -> bool:
    report = Report()
    for name in chosen_workloads(__doc__, WORKLOADS):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:  # for a peak of its own
            gap, seconds, peak_mb = pool.submit(run, name).result()
        text = f"{name}: {gap:.2f}% below its bound in {seconds:.1f} s and {peak_mb:.0f} MB"
        report.line(text, "3%, 30 s, 1,000 MB", gap <= 3 and seconds <= 30 and peak_mb <= 1000)
    return report.missed


if __name__ == "__main__":
    sys.exit(main())
