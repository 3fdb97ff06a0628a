"""Bookkeeping for a user's algorithm, in the checker's exact arithmetic."""

from collections.abc import Iterable

from placement.instance import Instance
from placement.model import RESOURCES, Host, PlacementError, Problem, Request, amounts, exact
from placement.reliability import failure_through


class Draft:
    """A placement in the making. Hosts and requests may be given as objects or by name."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.placements: dict[str, tuple[str, ...]] = {}
        self._instance = Instance(problem)
        self._room = self._instance.room({})
        self._hosts = problem.host_positions
        self._requests = {request.name: r for r, request in enumerate(problem.requests)}

    def fits(self, request: Request | str, host: Host | str) -> bool:
        """Whether the host is near enough, and has room left for a replica."""
        r, h = _index(self._requests, request, "request"), _index(self._hosts, host, "host")
        return self._instance.near(r, h) and self._instance.fits(r, self._room[h])

    def meets(self, request: Request | str, hosts: Iterable[Host | str]) -> bool:
        """Whether these hosts, taking the request's cells in turn, give it its availability."""
        asked = self.problem.requests[_index(self._requests, request, "request")]
        chosen = [self.problem.hosts[h] for h in self._indices(hosts)]
        down = failure_through(chosen, self.problem.cells_named(asked.cells), self.problem)
        return bool(chosen) and down <= 1 - exact(asked.availability)

    def room(self, host: Host | str) -> dict[str, float]:
        """What the host has left of each resource. Negative where it is overloaded."""
        h = _index(self._hosts, host, "host")
        whole, given = self._instance.capacity[h], amounts(self.problem.hosts[h])
        return {
            name: float(exact(given[k]) * self._room[h][k] / whole[k])
            if whole[k]
            else 0.0 - self._load(h, k)
            for k, name in enumerate(RESOURCES)
        }

    def add(self, request: Request | str, hosts: Iterable[Host | str]) -> None:
        """Serve the request on these hosts, in place of any that it had. Nothing is checked."""
        r, chosen = _index(self._requests, request, "request"), self._indices(hosts)
        self.remove(request)
        self._instance.occupy(self._room, r, chosen)
        if chosen:
            names = tuple(self.problem.hosts[h].name for h in chosen)
            self.placements[self.problem.requests[r].name] = names

    def remove(self, request: Request | str) -> None:
        r = _index(self._requests, request, "request")
        held = self._indices(self.placements.pop(self.problem.requests[r].name, ()))
        self._instance.occupy(self._room, r, held, -1)

    def _indices(self, hosts: Iterable[Host | str]) -> list[int]:
        several = [hosts] if isinstance(hosts, Host | str) else hosts
        return [_index(self._hosts, host, "host") for host in several]

    def _load(self, h: int, k: int) -> float:
        name, requests = self.problem.hosts[h].name, self.problem.requests
        return sum(amounts(r)[k] for r in requests if name in self.placements.get(r.name, ()))


def _index(known: dict[str, int], item: Host | Request | str, kind: str) -> int:
    name = item.name if isinstance(item, Host | Request) else item
    if name not in known:
        raise PlacementError(f"the problem has no {kind} named {name!r}")
    return known[name]
