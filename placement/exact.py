"""Proves a placement optimal, or improves it, with HiGHS."""

import math
import time

from placement.instance import Assignment, Instance, Task
from placement.integer_program import IntegerProgram


def solve_exactly(
    instance: Instance, task: Task, start: Assignment, deadline: float | None, seed: int
) -> tuple[Assignment, float]:
    """The best assignment found, no worse than `start`, and a bound on the task's reward.

    Much of the relaxation's slack is a fraction of one request. So there are three cases: serving
    more requests than `start`, fewer, or as many. The first two are usually ruled out at once.
    """
    try:
        model = IntegerProgram(instance, task, deadline)
    except TimeoutError:
        return start, math.inf
    count, best = len(start), start
    bounds = dict.fromkeys([(count + 1, math.inf), (0, count - 1), (count, count)], math.inf)
    while bounds and (deadline is None or time.monotonic() < deadline):
        case = next(iter(bounds))
        bound = bounds.pop(case)
        share_s = None if deadline is None else (deadline - time.monotonic()) / (len(bounds) + 1)
        # A start prunes as well as a floor on the reward does, and guides the heuristics too.
        warm = case[0] <= len(best) <= case[1]
        model.restrict(case, 0 if warm else instance.reward(best))
        solution = model.program.solve(share_s, seed, model.encode(best) if warm else None)
        found = {} if solution.values is None else model.decode(solution.values)
        faulty = model.forbid_faults(found)
        if solution.values is not None and not faulty:
            best = max(best, found, key=instance.reward)
        if faulty or not solution.finished:
            bounds[case] = min(bound, solution.bound)
            if deadline is None and not faulty:
                break  # HiGHS gave up, and would again
    return best, max([instance.reward(best), *bounds.values()])
