"""A placement that none of our solvers made, as the checker sees it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle, islice

from placement.best.annealing import find_bound
from placement.checker import breaches
from placement.instance import Instance
from placement.model import PlacementError, Problem
from placement.placers.interface import Budget
from placement.rejection import turn_away
from placement.result import Placement

_MOST_LISTED = 20


def assess(
    problem: Problem,
    placements: Mapping[str, Sequence[str]],
    cloud: Sequence[str] | None = None,
    cells: Mapping[str, Sequence[str]] | None = None,
    *,
    algorithm: str = "elsewhere",
    seconds: float = 0.0,
) -> Placement:
    """Check and score the hosts of each request. Raises PlacementError for an unknown name.

    Without `cloud`, it takes each other request that it can serve. A request that misses its
    availability earns nothing.
    """
    placed = {name: tuple(hosts) for name, hosts in placements.items() if hosts}
    found = breaches(problem, placed, cloud or (), cells)
    if unknown := [each.text for each in found if each.rule == "name"]:
        raise PlacementError(
            f"the placement from {algorithm} does not fit the problem:{listed(unknown)}"
        )
    instance = Instance(problem)
    index = problem.host_positions
    served = {r: each for r, each in enumerate(problem.requests) if each.name in placed}
    assignment = {r: tuple(index[h] for h in placed[each.name]) for r, each in served.items()}
    to_cloud, rejected = turn_away(instance, assignment, {})
    if cloud is not None:
        rejected |= dict.fromkeys(to_cloud, "the placement leaves it out")
        to_cloud = tuple(dict.fromkeys(cloud))
        rejected = {name: why for name, why in rejected.items() if name not in to_cloud}
    missed = {str(each.request): each.reached for each in found if each.rule == "availability"}
    reward = instance.reward(r for r, each in served.items() if each.name not in missed)
    bound = find_bound(instance, Budget(math.inf))
    through = {}
    for request in served.values() if problem.cells else ():
        in_turn = cycle(cell.name for cell in problem.cells_named(request.cells))
        stated = (cells or {}).get(request.name)
        through[request.name] = tuple(stated or islice(in_turn, len(placed[request.name])))
    return Placement(
        algorithm=algorithm,
        reward=reward,
        upper_bound=bound if found else max(bound, reward),
        feasible=not found,
        seconds=seconds,
        placements={each.name: placed[each.name] for each in served.values()},
        cloud=to_cloud,
        rejected=rejected,
        cells=through,
        broken=tuple(each.text for each in found if each.rule != "availability"),
        missed=missed,
    )


def shortfalls(problem: Problem, placement: Placement) -> list[str]:
    """A sentence for each request that misses its availability."""
    lines = []
    for request in problem.requests:
        if (reached := placement.missed.get(request.name)) is not None:
            shown = f"{reached:.12g}"
            gets = shown if float(shown) < request.availability else "slightly less"
            lines.append(
                f"request {request.name!r} misses its availability: "
                f"it asks for {request.availability} and gets {gets}"
            )
    return lines


def listed(lines: Iterable[str]) -> str:
    """The lines indented below a message, and no more than fit on a screen."""
    every = list(dict.fromkeys(lines))
    more = [f"and {len(every) - _MOST_LISTED:,} more"] if len(every) > _MOST_LISTED else []
    return "".join(f"\n  {line}" for line in (*every[:_MOST_LISTED], *more))
