"""A problem as the solvers see it: numbered hosts and requests, and whole-number amounts."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from placement.coverage import Coverage, cover
from placement.model import RESOURCES, TIE, Problem, amounts, exact
from placement.reliability import failure
from placement.routed import RoutedCoverage

Assignment = dict[int, tuple[int, ...]]
"""The hosts of each served request, by their positions in the problem."""
Capacity = Sequence[Sequence[int]]


@dataclass(frozen=True)
class Task:
    """The part of a problem that one run of a solver decides."""

    requests: Sequence[int]
    capacity: Capacity
    pinned: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    """Replicas that a request keeps if it is served."""
    required: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    """Requests that must be served, each with hosts on which they all fit together."""


class Instance:
    def __init__(
        self, problem: Problem, running: Mapping[str, Mapping[str, str]] | None = None
    ) -> None:
        """`running` has, for each request, the cell of each host that it has a path to."""
        self.problem = problem
        self.hosts, self.requests = problem.hosts, problem.requests
        self._delays_differ = any(host.delays_ms for host in self.hosts)
        self._delays: dict[Sequence[str], list[float]] = {}
        self.zone_failures = problem.zone_failures
        self.shared_failure = [
            0.0 if host.zone is None else self.zone_failures[host.zone] for host in self.hosts
        ]
        targets = {request.availability for request in self.requests}
        allowed = {asked: float(1 - exact(asked)) for asked in targets}
        self.allowed_failure = [allowed[request.availability] for request in self.requests]
        kind = RoutedCoverage if problem.has_risky_routes else Coverage
        self.coverage = cover(problem, running or {}, kind)
        self.routed = {r: c for r, c in self.coverage.items() if isinstance(c, RoutedCoverage)}
        self.fallible = {r: each for r, each in self.coverage.items() if each.can_fail}
        """The coverage of each request whose cells or links can fail. Else only hosts count."""
        for r, coverage in self.fallible.items():
            self.allowed_failure[r] = coverage.allowed_to_hosts(self.requests[r].availability)
        rows = [*map(amounts, self.hosts), *map(amounts, self.requests)]
        columns = [_whole([row[k] for row in rows]) for k in range(len(RESOURCES))]
        whole: list[tuple[int, ...]] = list(zip(*columns, strict=True))
        self.capacity, self.demand = whole[: len(self.hosts)], whole[len(self.hosts) :]

    def whole_task(self) -> Task:
        return Task(range(len(self.requests)), self.capacity)

    def near(self, request: int, host: int) -> bool:
        limit = self.requests[request].max_delay_ms
        return limit is None or self.delays(request)[host] <= limit

    def vantage(self, request: int) -> Sequence[str]:
        """Requests for which this is equal have the same delays to the hosts."""
        return self.requests[request].cells if self._delays_differ else ()

    def delays(self, request: int) -> list[float]:
        if (key := self.vantage(request)) not in self._delays:
            self._delays[key] = [
                self.problem.delay_ms(self.requests[request], h) for h in self.hosts
            ]
        return self._delays[key]

    def fits(self, request: int, room: Sequence[int]) -> bool:
        return all(need <= left for need, left in zip(self.demand[request], room, strict=True))

    def meets(self, request: int, hosts: Collection[int]) -> bool:
        """Whether replicas on these hosts give the request its availability."""
        if not hosts:
            return False
        allowed = self.allowed_failure[request]
        if request in self.fallible:
            hopeless = self.estimate_failure(hosts) > allowed * (1 + TIE)  # far quicker to tell
            asked = self.requests[request].availability
            return not hopeless and self.fallible[request].meets(hosts, asked)
        if allowed == 0:  # a long product of floats would underflow to 0 too
            return any(self.hosts[h].failure == 0 == self.shared_failure[h] for h in hosts)
        estimate = self.estimate_failure(hosts)
        if abs(estimate - allowed) > TIE * allowed:
            return estimate < allowed
        down = failure((self.hosts[h] for h in hosts), self.zone_failures)
        return down <= 1 - exact(self.requests[request].availability)

    def estimate_failure(self, hosts: Iterable[int]) -> float:
        within: dict[str | None, float] = {}
        for h in hosts:
            host = self.hosts[h]
            within[host.zone] = within.get(host.zone, 1.0) * host.failure
        total = 1.0
        for zone, own in within.items():
            shared = 0.0 if zone is None else self.zone_failures[zone]
            total *= shared + (1 - shared) * own
        return total

    def trim(
        self, request: int, hosts: Iterable[int], keep: Collection[int] = ()
    ) -> tuple[int, ...]:
        """The hosts without those that the request does not need, the poorest going first."""
        chosen, coverage = set(hosts), self.fallible.get(request)
        asked = self.requests[request].availability
        for host in sorted(chosen, key=lambda h: (-self.hosts[h].failure, -h)):
            rest = chosen - {host}
            if host in keep or not self.meets(request, rest):
                continue
            if not coverage or coverage.may_stop(host, rest, asked):
                chosen = rest
        return tuple(sorted(chosen))

    def room(self, assignment: Assignment, capacity: Capacity | None = None) -> list[list[int]]:
        """What each host has left. Negative where it is overloaded."""
        room = [list(row) for row in (self.capacity if capacity is None else capacity)]
        for request, hosts in assignment.items():
            self.occupy(room, request, hosts)
        return room

    def occupy(
        self, room: list[list[int]], request: int, hosts: Iterable[int], replicas: int = 1
    ) -> None:
        """With -1 replicas, give the room back."""
        for host in hosts:
            for k, need in enumerate(self.demand[request]):
                room[host][k] -= replicas * need

    def reward(self, served: Iterable[int]) -> float:
        return float(sum(exact(self.requests[request].reward) for request in served))


def _whole(values: list[float]) -> list[int]:
    """The values in a unit small enough to make each a whole number."""
    fractions = {value: exact(value) for value in set(values)}
    scale = math.lcm(*{fraction.denominator for fraction in fractions.values()})
    scaled = {v: f.numerator * (scale // f.denominator) for v, f in fractions.items()}
    return [scaled[value] for value in values]
