"""Routes through a graph that share as little risk as the graph allows.

The risk that some routes share is a sum over every two of them: the failure probabilities of the
links and ducts that both need. It is 0 exactly if they are disjoint. Delay settles ties.
"""

import heapq
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

Route = tuple[int, ...]
"""Its links, by their numbers, from the start on."""

_SWEEPS = 3
_RISK_UNIT = 10**20  # above any sum of delays in nanoseconds, so that risk always comes first


class Edge(NamedTuple):
    ends: tuple[int, int]
    delay_ms: float
    risks: Mapping[Hashable, float]
    """The failure probability of each thing that takes it down: itself, and its duct."""


class Leg(NamedTuple):
    start: int
    end: int
    route: Route


class Router:
    """Costs are whole numbers, so that ties are exact and the routes are the same everywhere."""

    def __init__(self, edges: Mapping[int, Edge]) -> None:
        self._edges = edges
        self._delays = {n: round(edge.delay_ms * 1e6) + 1 for n, edge in edges.items()}
        self._weights = {
            risk: (round(failure * 1e15) + 1) * _RISK_UNIT
            for edge in edges.values()
            for risk, failure in edge.risks.items()
        }
        users = Counter(risk for edge in edges.values() for risk in edge.risks)
        self._has_ducts = max(users.values(), default=0) > 1
        self._around: dict[int, list[tuple[int, int, int]]] = {}
        """For each site its links: the number, the other end, and 1 or -1 for the direction."""
        for n, ((a, b), _, _) in edges.items():
            self._around.setdefault(a, []).append((n, b, 1))
            self._around.setdefault(b, []).append((n, a, -1))

    def spread(
        self, starts: Sequence[int], ends: Sequence[int], beside: Iterable[Route] = ()
    ) -> list[Leg]:
        """A route from each start to one of as many ends, beside routes that are fixed already."""
        load = Counter(risk for route in beside for risk in self._risks(route))
        legs = self._decomposed(self._flow(starts, ends, load), starts, ends)
        return self._around_ducts(legs, load) if self._has_ducts else legs

    def delay_ms(self, route: Route) -> float:
        return sum(self._edges[n].delay_ms for n in route)

    def _risks(self, route: Route) -> set[Hashable]:
        return {risk for n in route for risk in self._edges[n].risks}

    def _cost(self, link: int, load: Counter[Hashable]) -> int:
        shared = sum(self._weights[risk] * load[risk] for risk in self._edges[link].risks)
        return shared + self._delays[link]

    def _flow(
        self, starts: Sequence[int], ends: Sequence[int], load: Counter[Hashable]
    ) -> Counter[int]:
        """How many routes take each link, negative if backwards. Optimal if there are no ducts.

        This is Suurballe's method for any number of routes: a later route may undo a stretch of
        an earlier one. Each further route on a link costs more than the one before.
        """
        flow, potential, wanted = Counter[int](), Counter[int](), Counter(ends)
        first = {n: self._cost(n, load) for n in self._edges}
        rise = {n: sum(self._weights[r] for r in edge.risks) for n, edge in self._edges.items()}

        def cost(site: int, link: int, other: int, way: int) -> int:
            along = flow[link] * way
            if along < 0:
                return (along + 1) * rise[link] - first[link] + potential[site] - potential[other]
            return along * rise[link] + first[link] + potential[site] - potential[other]

        for start in starts:
            end, steps, reached = self._cheapest(start, +wanted, cost)
            wanted[end] -= 1
            for link, way in steps:
                flow[link] += way
            for site, distance in reached.items():
                potential[site] += distance - reached[end]
        return flow

    def _decomposed(
        self, flow: Counter[int], starts: Sequence[int], ends: Sequence[int]
    ) -> list[Leg]:
        def cost(_: int, link: int, __: int, way: int) -> int | None:
            return self._delays[link] if flow[link] * way > 0 else None

        legs, wanted = [], Counter(ends)
        for start in starts:
            end, steps, _ = self._cheapest(start, +wanted, cost)
            wanted[end] -= 1
            for link, way in steps:
                flow[link] -= way
            legs.append(Leg(start, end, tuple(link for link, _ in steps)))
        return legs

    def _around_ducts(self, legs: list[Leg], load: Counter[Hashable]) -> list[Leg]:
        """Moves one route at a time. Finding the best routes around ducts is NP-hard."""
        load = load + Counter(risk for leg in legs for risk in self._risks(leg.route))

        def price(route: Route) -> tuple[int, int]:
            shared = sum(self._weights[risk] * load[risk] for risk in self._risks(route))
            return shared, sum(self._delays[link] for link in route)

        for _ in range(_SWEEPS):
            before = list(legs)
            for place, (start, end, route) in enumerate(before):
                load.subtract(self._risks(route))
                steps = self._cheapest(start, {end}, lambda *arc: self._cost(arc[1], load))[1]
                best = min(route, tuple(link for link, _ in steps), key=price)
                load.update(self._risks(best))
                legs[place] = Leg(start, end, best)
            if legs == before:
                break
        return legs

    def _cheapest(
        self, start: int, ends: Collection[int], cost: Callable[[int, int, int, int], int | None]
    ) -> tuple[int, list[tuple[int, int]], dict[int, int]]:
        """The nearest end, the links and directions to it, and the distances of nearer sites.

        networkx has no search that tells parallel links apart and stops at the first of many ends.
        """
        reached: dict[int, int] = {}
        best, came_by, queue = {start: 0}, dict[int, tuple[int, int, int]](), [(0, start)]
        while True:
            distance, site = heapq.heappop(queue)
            if site in reached:
                continue
            reached[site] = distance
            if site in ends:
                break
            for link, other, way in self._around.get(site, ()):
                if other in reached or (step := cost(site, link, other, way)) is None:
                    continue
                if other not in best or distance + step < best[other]:
                    best[other], came_by[other] = distance + step, (site, link, way)
                    heapq.heappush(queue, (distance + step, other))
        end, steps = site, []
        while site != start:
            site, link, way = came_by[site]
            steps.append((link, way))
        return end, steps[::-1], reached
