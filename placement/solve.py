"""The way in: run an algorithm, check its answer, and account for every request."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from placement.answer import Answer
from placement.best.solver import Budget, default_work, find_best, find_bound
from placement.continuity import Previous, hosts_of, moves, place_again
from placement.instance import Assignment, Instance, Task
from placement.model import PlacementError, Problem
from placement.rejection import turn_away
from placement.rescue import rescue
from placement.result import Placement
from placement.vacancy import fill
from placement.verification import check

ALGORITHMS = ("best", "exact", "lp", "rounding", "greedy", "no-availability")
_CLOSING_S = 120e-6  # for each request
_MOST_PAIRS = 2_000_000  # HiGHS needs gigabytes and hours beyond this


def place(
    problem: Problem,
    algorithm: str = "best",
    *,
    time_limit_s: float | None = None,
    work: int | None = None,
    seed: int = 0,
    previous: Placement | Mapping[str, object] | None = None,
    allow_moves: bool = False,
) -> Placement:
    """Decide which hosts get the replicas of each request.

    `work` is the number of moves that `best` tries. Without `time_limit_s` the answer depends only
    on the arguments; with it, the clock has a say. `exact` runs until it has a proof, or no time.

    With `previous`, replicas that are still possible and needed stay where they are, and requests
    that were running come before all others. `allow_moves` lets a surviving replica move where
    that saves a running request.
    """
    started = time.monotonic()
    _check_options(algorithm, time_limit_s, work, previous is not None)
    before = None if previous is None else hosts_of(previous)
    if algorithm != "best" and len(problem.hosts) * len(problem.requests) > _MOST_PAIRS:
        raise PlacementError(
            f"`{algorithm}` needs a variable for each host and request, and takes at most "
            f"{_MOST_PAIRS:,} of them. Use the algorithm `best`."
        )
    instance = Instance(problem)
    deadline = None
    if time_limit_s is not None:
        # Keeps back the time to check and explain the answer, which grows with that to read it.
        reading_s = time.monotonic() - started
        reserve_s = _CLOSING_S * len(problem.requests) + 2 * reading_s + min(time_limit_s / 40, 0.2)
        deadline = started + time_limit_s - min(reserve_s, time_limit_s / 2)
    if algorithm in ("best", "exact"):
        answer = _optimise(instance, algorithm, before, Budget(deadline, work, seed), allow_moves)
    else:
        from placement.paper.schemes import run_scheme  # loads HiGHS

        answer = run_scheme(instance, algorithm, deadline, seed)
    return _account(instance, algorithm, answer, before, started)


def _check_options(algorithm: str, limit_s: float | None, work: int | None, again: bool) -> None:
    if algorithm not in ALGORITHMS:
        raise PlacementError(
            f"unknown algorithm {algorithm!r}; choose from {', '.join(ALGORITHMS)}"
        )
    if limit_s is not None and not 0 < limit_s < math.inf:
        raise PlacementError(f"the time limit is {limit_s}; give a number of seconds above 0")
    if work is not None and algorithm != "best":
        raise PlacementError(f"only `best` takes a work budget; leave it out for `{algorithm}`")
    if work is not None and not 0 < work < 10**18:
        raise PlacementError(f"the work budget is {work}; give a number of moves above 0")
    if again and algorithm not in ("best", "exact"):
        raise PlacementError(
            f"the paper's algorithms place once, so `{algorithm}` cannot keep a previous "
            "placement. Use the algorithm `best` or `exact`."
        )


def _optimise(
    instance: Instance, algorithm: str, before: Previous | None, budget: Budget, allow_moves: bool
) -> Answer:
    decide = find_best if algorithm == "best" else _find_optimum
    if not before:
        return Answer(*decide(instance, instance.whole_task(), budget))
    bound = find_bound(instance, budget.share(0.1))
    found = place_again(
        instance,
        before,
        lambda task, part: decide(instance, task, budget.share(part))[0],
        partial(rescue, instance, deadline=budget.share(0.8).deadline) if allow_moves else None,
    )
    return Answer(found, bound)


def _find_optimum(instance: Instance, task: Task, budget: Budget) -> tuple[Assignment, float]:
    """A good start lets HiGHS prune early, and often makes it unnecessary."""
    head_start = replace(budget.share(0.3), work=default_work(len(task.requests)))
    start, bound = find_best(instance, task, head_start)
    if instance.reward(start) >= bound:
        return start, bound
    from placement.exact import solve_exactly  # loads HiGHS

    found, proved = solve_exactly(instance, task, start, budget.deadline, budget.seed)
    return fill(instance, found, task.requests, task.capacity, task.pinned), min(bound, proved)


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
