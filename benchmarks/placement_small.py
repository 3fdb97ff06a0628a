"""`best` on 10 hosts and 30 to 60 requests, against the optimum. About 6 minutes."""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import mean

import placement_peers as peers
from harness import Report, chosen_workloads
from placement_workloads import WORKLOADS, workload

from placement import Placement, Problem, place

SIZES = (30, 40, 50, 60) * 3
FIRST_SEED = 1000
PROOF_S = 12


def problems_of(name: str) -> list[Problem]:
    return [workload(name, 10, size, FIRST_SEED + n) for n, size in enumerate(SIZES)]


def prove(problem: Problem) -> Placement:
    return place(problem, "exact", time_limit_s=PROOF_S, seed=1)


def judge(report: Report, name: str, proofs: list[Placement]) -> None:
    """Where HiGHS finishes no proof, the optimum lies between its placement and its bound."""
    limit_s, target = (1.0, 99.5) if name == "zones" else (0.25, 99.8)
    problems = problems_of(name)
    results = [place(problem, time_limit_s=limit_s) for problem in problems]
    pairs = list(zip(results, proofs, strict=True))
    shares = [100 * result.reward / proof.upper_bound for result, proof in pairs]
    proved = [100 * r.reward / p.reward for r, p in pairs if p.reward >= p.upper_bound]
    report.line(
        f"{name}, at most {max(r.seconds for r in results):.2f} s: mean {mean(proved):.2f}% and "
        f"worst {min(proved):.2f}% of the optimum, proved for {len(proved)} of {len(problems)}",
        f"{limit_s} s, mean {target}%" + ("" if name == "zones" else ", worst 99%"),
        mean(proved) >= target and (name == "zones" or min(proved) >= 99),
    )
    print(f"  all {len(shares)}, of the bound: mean {mean(shares):.2f}%, worst {min(shares):.2f}%")
    found = [100 * r.reward / max(r.reward, p.reward) for r, p in pairs]
    print(f"  against the best placement found: mean {mean(found):.2f}%, worst {min(found):.2f}%")
    if name != "zones":  # the peers are given the paper's program
        for peer, outcomes in peers.race(problems, limit_s).items():
            share = mean(
                100 * o.reward / p.upper_bound for o, p in zip(outcomes, proofs, strict=True)
            )
            print(f"  {peer} in the same time: mean {share:.2f}%", flush=True)


def main() -> bool:
    report = Report()
    for name in chosen_workloads(__doc__, WORKLOADS):
        with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
            proofs = list(pool.map(prove, problems_of(name)))
        judge(report, name, proofs)
    return report.missed


if __name__ == "__main__":
    sys.exit(main())
