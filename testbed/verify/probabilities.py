"""What can fail, how likely that is, and the failure states in order of likelihood. All exact."""

import heapq
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations, count

Nodes = frozenset[str]


@dataclass(frozen=True)
class Part:
    """A host, zone, cell, link, duct or program. Parts fail independently of each other."""

    name: str
    level: str
    failure: Fraction
    nodes: Nodes
    """The nodes and routes that stop with it."""


State = tuple[Part, ...]
"""The parts that are down."""


@dataclass(frozen=True)
class Demand:
    """A request, as the plan has it."""

    request: str
    target: Fraction
    paths: tuple[Nodes, ...]

    def has_path(self, down: Nodes) -> bool:
        return any(path.isdisjoint(down) for path in self.paths)


def nodes_of(parts: Iterable[Part]) -> Nodes:
    return frozenset(node for part in parts for node in part.nodes)


def probability(state: Collection[Part], among: Iterable[Part]) -> Fraction:
    """That of these parts, exactly those of the state are down."""
    factors = (part.failure if part in state else 1 - part.failure for part in among)
    return math.prod(factors, start=Fraction(1))


def likeliest_first(parts: Sequence[Part]) -> Iterator[tuple[State, Fraction]]:
    """Every state that can occur, once, with its probability."""
    usual = {part for part in parts if part.failure > Fraction(1, 2)}

    def odds(part: Part) -> Fraction:
        rarer = min(part.failure, 1 - part.failure)
        return rarer / (1 - rarer)

    order = sorted(filter(odds, parts), key=odds, reverse=True)
    ratios, ties = [odds(part) for part in order], count()
    # An entry lists the parts that differ from the likeliest state. It has two successors, neither
    # likelier than itself: one adds the next part, and one takes that in place of its last.
    heap: list[tuple[Fraction, int, tuple[int, ...]]] = [(-probability(usual, parts), -1, ())]
    while heap:
        weight, _, changed = heapq.heappop(heap)
        down = usual ^ {order[index] for index in changed}
        yield tuple(part for part in parts if part in down), -weight
        if (following := changed[-1] + 1 if changed else 0) < len(order):
            weight *= ratios[following]
            heapq.heappush(heap, (weight, next(ties), (*changed, following)))
            if changed:
                weight /= ratios[changed[-1]]
                heapq.heappush(heap, (weight, next(ties), (*changed[:-1], following)))


def smallest_cut(promise: Demand, parts: Sequence[Part]) -> State:
    """The fewest parts that leave the plan with no path, and of those the likeliest."""
    by_reach: dict[tuple[bool, ...], Part] = {}
    for part in sorted(parts, key=lambda part: part.failure, reverse=True):
        by_reach.setdefault(tuple(not path.isdisjoint(part.nodes) for path in promise.paths), part)
    candidates = [part for part in parts if part in by_reach.values()]
    for size in range(len(promise.paths) + 1):
        sets = combinations(candidates, size)
        if cuts := [state for state in sets if not promise.has_path(nodes_of(state))]:
            return max(cuts, key=lambda state: probability(state, state))
    raise ValueError(f"a path of {promise.request} has no part")
