"""`best` on 1,000 hosts and 10,000 requests, for 5 s and with its default budget. 1 minute."""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from harness import Report, chosen_workloads
from placement_workloads import WORKLOADS, workload

from placement import place

SEED = 1000
LIMIT_S = 5


def run(name: str, limit_s: float | None) -> tuple[float, float, float]:
    result = place(workload(name, 1000, 10_000, SEED), time_limit_s=limit_s)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return 100 * (1 - result.reward / result.upper_bound), result.seconds, peak_mb


def main() -> bool:
    report = Report()
    for name in chosen_workloads(__doc__, WORKLOADS):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:  # for a peak of its own
            gap, seconds, peak_mb = pool.submit(run, name, LIMIT_S).result()
            default_gap, default_s, _ = pool.submit(run, name, None).result()
        text = f"{name}: {gap:.2f}% below its bound in {seconds:.2f} s and {peak_mb:.0f} MB"
        met = gap <= 0.5 and seconds <= LIMIT_S and peak_mb <= 1000
        report.line(text, f"0.5%, {LIMIT_S} s, 1,000 MB", met)
        print(f"  default budget: {default_gap:.2f}% in {default_s:.1f} s", flush=True)
    return report.missed


if __name__ == "__main__":
    sys.exit(main())
