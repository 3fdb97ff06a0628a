"""The way in: run an algorithm, check its answer, and account for every request."""

import math
import time
from collections.abc import Mapping
from functools import partial
from importlib import import_module

from placement.assessment import assess
from placement.best.annealing import find_bound
from placement.checker import check
from placement.continuity import Previous, hosts_of, moves, place_again
from placement.instance import Assignment, Instance
from placement.model import PlacementError, Problem
from placement.paths import running_cells
from placement.placers import ALGORITHMS
from placement.placers.interface import Answer, Budget, Placer
from placement.rejection import turn_away
from placement.rescue import rescue
from placement.result import Placement

_CLOSING_S = 120e-6  # for each request
_CELLS_S = 400e-6  # more, if it has cells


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

    With `previous`, replicas that are still possible and needed stay where they are, behind the
    same cells, and requests that were running come before all others. `allow_moves` lets a
    surviving replica move where that saves a running request.

    `algorithm` may also be `FILE.py:FUNCTION` or the name of an installed one, whose code is then
    run. What its answer breaks is in `broken` and `missed`.
    """
    if algorithm not in ALGORITHMS:
        return _place_own(problem, algorithm, time_limit_s, work, seed, previous is not None)
    started = time.monotonic()
    placer = _choose(algorithm, time_limit_s, work, previous is not None)
    loaded = time.monotonic()
    before = None if previous is None else hosts_of(previous)
    running = None if previous is None else running_cells(problem, previous, before or {})
    if len(problem.hosts) * len(problem.requests) > placer.most_pairs:
        raise PlacementError(
            f"`{algorithm}` needs a variable for each host and request, and takes at most "
            f"{placer.most_pairs:,} of them. Use the algorithm `best`."
        )
    instance = Instance(problem, running)
    deadline = math.inf
    if time_limit_s is not None:
        # Keeps back the time to check and explain the answer, which grows with that to read it.
        reading_s = time.monotonic() - loaded
        closing_s = _CLOSING_S * len(problem.requests) + _CELLS_S * len(instance.coverage)
        reserve_s = closing_s + 2 * reading_s + min(time_limit_s / 40, 0.2)
        deadline = started + time_limit_s - min(reserve_s, time_limit_s / 2)
    answer = _run(placer, instance, before, Budget(deadline, work, seed), allow_moves)
    hosts, requests = instance.hosts, instance.requests
    placements, cells = _named(instance, answer.assignment)
    cloud, rejected = turn_away(instance, answer.assignment, answer.reasons)
    faults = check(problem, placements, cloud, cells)
    if faults and placer.always_feasible:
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
        cells=cells,
    )


def _named(
    instance: Instance, assignment: Assignment
) -> tuple[dict[str, tuple[str, ...]], dict[str, tuple[str, ...]]]:
    """The hosts of each served request and, if there are cells, the cell of each host."""
    placements, cells = {}, {}
    for r, chosen in sorted(assignment.items()):
        request, hosts = instance.requests[r], sorted(chosen)
        if coverage := instance.coverage.get(r):
            paths = coverage.paths(chosen, request.availability)
            hosts = [host for host, _ in paths]
            cells[request.name] = tuple(cell.name for _, cell in paths)
        placements[request.name] = tuple(instance.hosts[h].name for h in hosts)
    return placements, cells


def _place_own(
    problem: Problem, name: str, limit_s: float | None, work: int | None, seed: int, again: bool
) -> Placement:
    from placement.own.runner import call
    from placement.own.source import locate

    source = locate(name)
    _check_options(name, limit_s, work, takes_work=False)
    if again:
        raise PlacementError(
            f"`{name}` gets only the problem, so it cannot keep a previous placement. "
            "Use the algorithm `best` or `exact`."
        )
    hosts, seconds = call(source, problem, seed, limit_s)
    return assess(problem, hosts, algorithm=name, seconds=seconds)


def _check_options(name: str, limit_s: float | None, work: int | None, takes_work: bool) -> None:
    if limit_s is not None and not 0 < limit_s < math.inf:
        raise PlacementError(f"the time limit is {limit_s}; give a number of seconds above 0")
    if work is not None and not takes_work:
        raise PlacementError(f"only `best` takes a work budget; leave it out for `{name}`")
    if work is not None and not 0 < work < 10**18:
        raise PlacementError(f"the work budget is {work}; give a number of moves above 0")


def _choose(algorithm: str, limit_s: float | None, work: int | None, again: bool) -> Placer:
    # Only the one that runs is imported, since most of them load HiGHS.
    placer: Placer = import_module(f"placement.placers.{algorithm.replace('-', '_')}").PLACER
    _check_options(algorithm, limit_s, work, placer.takes_work)
    if again and not placer.keeps_previous:
        raise PlacementError(
            f"the paper's algorithms place once, so `{algorithm}` cannot keep a previous "
            "placement. Use the algorithm `best` or `exact`."
        )
    return placer


def _run(
    placer: Placer, instance: Instance, before: Previous | None, budget: Budget, allow_moves: bool
) -> Answer:
    if not before:
        return placer.solve(instance, instance.whole_task(), budget)
    bound = find_bound(instance, budget.share(0.1))
    found = place_again(
        instance,
        before,
        lambda task, part: placer.solve(instance, task, budget.share(part)).assignment,
        partial(rescue, instance, deadline=budget.share(0.8).deadline) if allow_moves else None,
    )
    return Answer(found, bound)
