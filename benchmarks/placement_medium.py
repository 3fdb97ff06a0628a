"""`best` on 100 hosts and 600 requests for 2 s, beside HiGHS and CP-SAT for 60 s. 7 minutes."""

import sys

import placement_peers as peers
from placement_report import Report, chosen_workloads
from placement_workloads import WORKLOADS, workload

from placement import place

SEED = 1000


def main() -> bool:
    report = Report()
    for name in chosen_workloads(__doc__, WORKLOADS):
        problem = workload(name, 100, 600, SEED)
        if name == "zones":  # the peers are given the paper's program, which has none
            result = place(problem)
            share = result.reward / result.upper_bound
            text = f"zones: {share:.2%} of its bound in {result.seconds:.2f} s"
            report.line(text, "under 5 s", result.seconds < 5)
            continue
        result = place(problem, time_limit_s=2)
        rivals = {peer: outcome for peer, (outcome,) in peers.race([problem], 60).items()}
        bound = min(result.upper_bound, *(each.bound for each in rivals.values()))
        report.line(
            f"{name}: {result.reward / bound:.2%} of the best bound in {result.seconds:.2f} s",
            "99% in 2 s, and above both peers",
            result.reward >= 0.99 * bound
            and all(result.reward > r.reward for r in rivals.values()),
        )
        print(f"  best: reward {result.reward:.1f}, bound {result.upper_bound:.1f}")
        for peer, each in rivals.items():
            print(
                f"  {peer}: reward {each.reward:.1f} ({each.reward / bound:.2%}), "
                f"bound {each.bound:.1f}, {each.seconds:.0f} s",
                flush=True,
            )
    return report.missed


if __name__ == "__main__":
    sys.exit(main())
