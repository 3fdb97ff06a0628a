"""`best` on 100 hosts and 600 requests for 2 s, beside HiGHS and CP-SAT for 20 s. 3 minutes."""

import sys

import placement_peers as peers
from harness import Report, chosen_workloads
from placement_workloads import WORKLOADS, workload

from placement import place

SEED = 1000
LIMIT_S, PEERS_S = 2, 20


def main() -> bool:
    report = Report()
    for name in chosen_workloads(__doc__, WORKLOADS):
        problem = workload(name, 100, 600, SEED)
        result = place(problem, time_limit_s=LIMIT_S)
        # The peers are given the paper's program, which has no zones.
        raced = {} if name == "zones" else peers.race([problem], PEERS_S)
        rivals = {peer: outcome for peer, (outcome,) in raced.items()}
        bound = min([result.upper_bound, *(each.bound for each in rivals.values())])
        gap = 100 * (1 - result.reward / bound)
        report.line(
            f"{name}: {gap:.2f}% below the best bound in {result.seconds:.2f} s",
            f"0.2% in {LIMIT_S} s, and above both peers",
            gap <= 0.2
            and result.seconds <= LIMIT_S
            and all(result.reward > r.reward for r in rivals.values()),
        )
        print(f"  best: reward {result.reward:.1f}, bound {result.upper_bound:.1f}")
        for peer, each in rivals.items():
            print(
                f"  {peer}: reward {each.reward:.1f} ({1 - each.reward / bound:.1%} below), "
                f"bound {each.bound:.1f}, {each.seconds:.0f} s",
                flush=True,
            )
    return report.missed


if __name__ == "__main__":
    sys.exit(main())
