"""The general solvers that `best` is compared with, on the paper's integer program (3).

Each runs in a process of its own, since HiGHS and OR-Tools clash in one.
"""

import os
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from multiprocessing import get_context

from placement import RESOURCES, Problem, check, replica_count

_MILLI = 1000  # every workload has at most three decimals


@dataclass(frozen=True)
class PeerResult:
    reward: float
    bound: float
    seconds: float


def race(problems: Sequence[Problem], limit_s: float) -> dict[str, list[PeerResult]]:
    """Run both peers side by side. Each gets one core."""
    with ExitStack() as stack:
        futures = {}
        for core, peer in enumerate(("HiGHS", "CP-SAT")):
            pool = stack.enter_context(ProcessPoolExecutor(1, get_context("spawn")))
            futures[peer] = [pool.submit(_run, peer, each, limit_s, core) for each in problems]
        return {peer: [each.result() for each in found] for peer, found in futures.items()}


def _run(peer: str, problem: Problem, limit_s: float, core: int) -> PeerResult:
    cores = sorted(os.sched_getaffinity(os.getppid()))
    os.sched_setaffinity(0, {cores[core % len(cores)]})
    counts = [replica_count(problem.hosts[0].failure, r.availability) for r in problem.requests]
    started = time.monotonic()
    chosen, bound = (_highs if peer == "HiGHS" else _cp_sat)(problem, counts, limit_s)
    seconds = time.monotonic() - started
    placements = {
        request.name: [host.name for host, on in zip(problem.hosts, row, strict=True) if on]
        for request, row in zip(problem.requests, chosen, strict=False)
        if any(row)
    }
    if faults := check(problem, placements):
        raise RuntimeError(f"{peer} gave a wrong answer: {faults[0]}")
    return PeerResult(
        sum(r.reward for r in problem.requests if r.name in placements), bound, seconds
    )


def _highs(problem, counts, limit_s):
    import highspy

    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("time_limit", float(limit_s))
    highs.setOptionValue("mip_rel_gap", 0.0)
    x = highs.addBinaries(len(problem.requests), len(problem.hosts))
    y = highs.addBinaries(len(problem.requests))
    for r, count in enumerate(counts):
        highs.addConstr(highs.qsum(x[r]) == count * y[r])
    for h, host in enumerate(problem.hosts):
        for key in RESOURCES:
            load = highs.qsum(getattr(q, key) * x[r, h] for r, q in enumerate(problem.requests))
            highs.addConstr(load <= getattr(host, key))
    highs.maximize(highs.qsum(q.reward * y[r] for r, q in enumerate(problem.requests)))
    return (highs.vals(x) > 0.5).tolist(), highs.getInfo().mip_dual_bound


def _cp_sat(problem, counts, limit_s):
    from ortools.sat.python import cp_model

    model, total = cp_model.CpModel(), cp_model.LinearExpr.weighted_sum
    x = [[model.new_bool_var("") for _ in problem.hosts] for _ in problem.requests]
    y = [model.new_bool_var("") for _ in problem.requests]
    for row, served, count in zip(x, y, counts, strict=True):
        model.add(sum(row) == count * served)
    for key in RESOURCES:
        demands = [round(getattr(request, key) * _MILLI) for request in problem.requests]
        for h, host in enumerate(problem.hosts):
            model.add(total([row[h] for row in x], demands) <= round(getattr(host, key) * _MILLI))
    model.maximize(total(y, [round(request.reward * _MILLI) for request in problem.requests]))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = limit_s
    solver.parameters.num_workers = 8  # with fewer, it leaves out much of its portfolio
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return [], float("inf")
    return [[solver.value(v) for v in row] for row in x], solver.best_objective_bound / _MILLI
