"""One algorithm on one problem, and what the checker makes of its answer."""

import math
from dataclasses import dataclass, field

from placement.best.annealing import find_bound
from placement.checker import check
from placement.instance import Instance
from placement.model import PlacementError, Problem
from placement.placers import ALGORITHMS
from placement.placers.interface import Budget
from placement.solve import place
from placement.usage import served_shares
from placement.workload import generate

_EXACT_LIMIT_S = 10  # a proof may take hours


@dataclass(frozen=True)
class Workload:
    """A given problem, or else the size of those to draw."""

    name: str
    hosts: int
    requests: int
    given: Problem | None = field(default=None, compare=False)


@dataclass(frozen=True)
class ComparisonRun:
    workload: Workload
    algorithm: str
    seed: int
    limit_s: float | None


@dataclass(frozen=True)
class ComparisonResult:
    workload: str
    algorithm: str
    seed: int
    values: dict[str, float] = field(default_factory=dict)
    breach: str = ""
    """The first constraint that the answer broke."""
    error: str = ""


def measure(run: ComparisonRun) -> ComparisonResult:
    load, name = run.workload, run.algorithm
    problem = load.given or generate(load.hosts, load.requests, seed=run.seed)
    if name in ALGORITHMS:
        place(generate(1, 1), "lp")  # keeps the loading of HiGHS out of the times
    limit_s = run.limit_s or (_EXACT_LIMIT_S if name == "exact" else None)
    try:
        result = place(problem, name, seed=run.seed, time_limit_s=limit_s)
    except PlacementError as error:
        size = f"--hosts {load.hosts} --requests {load.requests} --seed {run.seed}"
        source = f"{load.name}, with --seed {run.seed}"
        source = source if load.given else f"that of `testbed generate {size}`"
        return ComparisonResult(
            load.name, name, run.seed, error=f"{error}\nThe problem was {source}."
        )
    split = bool(result.fractions) and not result.feasible  # the checker knows whole replicas only
    broken = () if split else check(problem, result.placements, result.cloud, result.cells)
    served = sum(served_shares(problem, result).values())
    bound = result.upper_bound
    if name in ALGORITHMS and name not in ("best", "exact"):  # theirs is the LP's, which is looser
        bound = min(bound, find_bound(Instance(problem), Budget(math.inf)))
    values = {
        "reward": result.reward,
        "bound": bound,
        "served_percent": 100 * served / len(problem.requests) if problem.requests else 100,
        "violations": math.nan if split else len(broken),
        "feasible_percent": 100.0 * result.feasible,
        "seconds": result.seconds,
    }
    breach = "it splits replicas" if split else next(iter(broken), "")
    return ComparisonResult(load.name, name, run.seed, values, breach)
