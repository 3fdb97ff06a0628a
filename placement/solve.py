"""The way in: run an algorithm, check its answer, and account for every request."""

import math
import time
from collections.abc import Mapping

from placement.answer import Answer
from placement.continuity import Previous, hosts_of, moves, place_again
from placement.instance import Assignment, Instance, Task
from placement.model import PlacementError, Problem
from placement.rejection import turn_away
from placement.result import Placement
from placement.vacancy import fill
from placement.verification import check

ALGORITHMS = ("best", "exact", "lp", "rounding", "greedy", "no-availability")


def place(
    problem: Problem,
    algorithm: str = "best",
    *,
    time_limit_s: float | None = None,
    seed: int = 0,
    previous: Placement | Mapping[str, object] | None = None,
) -> Placement:
    started = time.monotonic()
    if algorithm not in ALGORITHMS:
        raise PlacementError(
            f"unknown algorithm {algorithm!r}; choose from {', '.join(ALGORITHMS)}"
        )
    deadline = None if time_limit_s is None else started + time_limit_s
    before = None if previous is None else hosts_of(previous)
    instance = Instance(problem)
    if algorithm in ("best", "exact"):
        answer = _optimise(instance, before, deadline or started + 3, seed)
    else:
        from placement.paper.schemes import run_scheme

        answer = run_scheme(instance, algorithm, deadline, seed)
    return _account(instance, algorithm, answer, before, started)


def _optimise(instance: Instance, before: Previous | None, deadline: float, seed: int) -> Answer:
    from placement.exact import solve_exactly

    def solve(task: Task, share: float) -> Assignment:
        start = fill(instance, dict(task.required), task.requests, task.capacity, task.pinned)
        if len(start) == len(task.requests):
            return start
        now = time.monotonic()
        found, _ = solve_exactly(instance, task, start, now + share * (deadline - now), seed)
        return fill(instance, found, task.requests, task.capacity, task.pinned)

    found = place_again(instance, before, solve) if before else solve(instance.whole_task(), 1)
    return Answer(found, math.fsum(r.reward for r in instance.requests))


def _account(
    instance: Instance, algorithm: str, answer: Answer, before: Previous | None, started: float
) -> Placement:
    hosts, requests = instance.hosts, instance.requests
    placements = {
        requests[r].name: tuple(hosts[h].name for h in sorted(chosen))
        for r, chosen in sorted(answer.assignment.items())
    }
    cloud, rejected = turn_away(instance, answer.assignment, answer.reasons)
    faults = check(instance.problem, placements, cloud)
    if faults and algorithm not in ("lp", "rounding"):
        raise RuntimeError(f"a bug in `{algorithm}`: the checker found that {faults[0]}")
    reward = answer.bound if answer.fractional else instance.reward(answer.assignment)
    return Placement(
        algorithm=algorithm,
        reward=reward,
        upper_bound=answer.bound if faults else max(answer.bound, reward),
        feasible=not faults and not answer.fractional,
        seconds=time.monotonic() - started,
        placements=placements,
        cloud=cloud,
        rejected=rejected,
        moves=() if before is None else moves(before, placements),
        violations=answer.violations,
        guarantees=answer.guarantees,
        fractions={
            requests[r].name: {hosts[h].name: share for h, share in shares.items()}
            for r, shares in answer.fractions.items()
        },
    )
