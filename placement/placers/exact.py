"""Proves a placement optimal, or improves it, with HiGHS."""

import math
import time
from dataclasses import replace

from placement.best.annealing import anneal, default_work
from placement.instance import Assignment, Instance, Task
from placement.placers.interface import Answer, Budget, Placer
from placement.vacancy import fill


def find_optimum(
    instance: Instance, task: Task, budget: Budget, nodes: int | None = None
) -> Answer:
    """A good start lets HiGHS prune early, and often makes it unnecessary."""
    head_start = replace(budget.share(0.3), work=default_work(len(task.requests)))
    start = anneal(instance, task, head_start)
    if instance.reward(start.assignment) >= start.bound:
        return start
    found, proved = solve_exactly(instance, task, start.assignment, budget, nodes)
    return Answer(fill(instance, task, found), min(start.bound, proved))


def solve_exactly(
    instance: Instance, task: Task, start: Assignment, budget: Budget, nodes: int | None = None
) -> tuple[Assignment, float]:
    """The best assignment found, no worse than `start`, and a bound on the task's reward.

    Much of the relaxation's slack is a fraction of one request. So there are three cases: serving
    more requests than `start`, fewer, or as many. The first two are usually ruled out at once.

    `nodes` limits the branching in each case. Unlike a time limit, it gives the same answer again.
    """
    from placement.integer_program import IntegerProgram  # loads HiGHS

    try:
        model = IntegerProgram(instance, task, budget.deadline)
    except TimeoutError:
        return start, math.inf
    count, best, unproved = len(start), start, -math.inf
    bounds = dict.fromkeys([(count + 1, math.inf), (0, count - 1), (count, count)], math.inf)
    while bounds and time.monotonic() < budget.deadline:
        case = next(iter(bounds))
        bound = bounds.pop(case)
        share_s = budget.left_s() / (len(bounds) + 1)
        # A start prunes as well as a floor on the reward does, and guides the heuristics too.
        warm = case[0] <= len(best) <= case[1]
        model.restrict(case, 0 if warm else instance.reward(best))
        hint = model.encode(best) if warm else None
        solution = model.program.solve(share_s, budget.seed, hint, nodes)
        found = {} if solution.values is None else model.decode(solution.values)
        faulty = model.forbid_faults(found)
        if solution.values is not None and not faulty:
            best = max(best, found, key=instance.reward)
        if faulty and nodes is not None:
            nodes = nodes * 3 // 4  # so that the tries come to an end too
        if budget.deadline == math.inf and (nodes == 0 or not (faulty or solution.finished)):
            unproved = max(unproved, min(bound, solution.bound))  # HiGHS would give up again
        elif faulty or not solution.finished:
            bounds[case] = min(bound, solution.bound)
    if any(coverage.model.undecided for coverage in instance.fallible.values()):
        return best, math.inf  # a set of hosts that was ruled out may suffice after all
    return best, max([instance.reward(best), unproved, *bounds.values()])


PLACER = Placer(find_optimum, keeps_previous=True)
