"""The fixed route from each cell to each host, where links can fail."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle, islice
from typing import NamedTuple

from testbed.files.routing import Route, Router

SPREAD_HOSTS = 32
"""Only so many of the nearest hosts get detours, which bounds the work and the delays."""
_MOST_SPREAD_CELLS = 200

Routes = dict[tuple[str, str], Route]
"""By cell and host."""


class RouteNeed(NamedTuple):
    """What routes need to know of a request."""

    cells: tuple[str, ...]
    availability: float
    max_delay_ms: float


class Place(NamedTuple):
    site: int
    delay_ms: float = 0.0
    """What a host adds to the route's delay."""


def spread_routes(
    router: Router,
    quickest: Routes,
    cells: Mapping[str, Place],
    hosts: Mapping[str, Place],
    demands: Sequence[RouteNeed],
) -> Routes:
    """Routes that paths may take together are kept apart. Every other one is the quickest."""
    delays_ms = {pair: router.delay_ms(route) for pair, route in quickest.items()}
    demands = sorted(demands, key=lambda each: (-each.availability, each.max_delay_ms))
    limits_ms: dict[str, dict[float, None]] = {}
    for demand in demands:
        for cell in demand.cells:
            limits_ms.setdefault(cell, {})[demand.max_delay_ms] = None
    found: Routes = {}

    def limit_ms(cell: str, host: str) -> float | None:
        """Of the requests that could use the host, that of the highest availability decides."""
        least_ms = round(delays_ms[cell, host] + hosts[host].delay_ms, 6)
        return next((each for each in limits_ms[cell] if least_ms <= each), None)

    def spread(group: Sequence[str]) -> None:
        usable = (h for h in hosts if all(limit_ms(cell, h) is not None for cell in group))
        near = sorted(usable, key=lambda h: max(delays_ms[cell, h] for cell in group))
        near = near[:SPREAD_HOSTS]
        fixed = [found[cell, h] for cell in group for h in near if (cell, h) in found]
        near = [h for h in near if not any((cell, h) in found for cell in group)]
        turns = list(islice(cycle(group), len(near)))
        legs = router.spread([cells[c].site for c in turns], [hosts[h].site for h in near], fixed)
        for cell, leg in zip(turns, legs, strict=True):
            near.remove(host := next(h for h in near if hosts[h].site == leg.end))
            total_ms = round(router.delay_ms(leg.route) + hosts[host].delay_ms, 6)
            is_in_time = total_ms <= (limit_ms(cell, host) or 0.0)
            found[cell, host] = leg.route if is_in_time else quickest[cell, host]

    # A request's paths take its cells in turn, so the routes of those cells are spread together.
    grouped: set[str] = set()
    for group in dict.fromkeys(demand.cells for demand in demands):
        if len(group) > 1 and grouped.isdisjoint(group):
            spread(group)
            grouped.update(group)
    for cell in islice(limits_ms, _MOST_SPREAD_CELLS):
        spread((cell,))
    return quickest | found


def demand_of(cells: Sequence[str], availability: float, max_delay_ms: float | None) -> RouteNeed:
    return RouteNeed(tuple(cells), availability, math.inf if max_delay_ms is None else max_delay_ms)
