"""Which cell each path of a request takes, as the solvers need to know it.

Paths take their cells in turn, so the order of a request's hosts decides which host is behind which
cell. Solvers choose sets of hosts, and a set suffices if some order of it does.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import combinations, islice, product

from placement.model import TIE, Cell, Duct, Link, Problem, exact
from placement.parts import FEW_PATHS, all_down, any_down, few_down
from placement.reliability import in_turn, path_failure, paths_needed

Paths = list[tuple[int, Cell]]
"""Each path's host, by its position in the problem, and its cell."""

# In paths weighed. Enough for every order of eight unequal hosts behind two cells.
_MOST_EFFORT = 5_000
_MOST_REORDERED = 8


class FailureModel:
    """The parts of a problem that can fail, numbered: hosts, zones, cells, links, ducts."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.zones = problem, problem.zone_failures
        chances = [each.failure for each in problem.hosts]
        chances += [*self.zones.values(), *(cell.failure for cell in problem.cells)]
        risks: list[Link | Duct] = [*problem.links, *problem.ducts]
        self._risks = {risk: n for n, risk in enumerate(risks, len(chances))}
        chances += [risk.failure for risk in risks]
        self.failures = dict(enumerate(chances))
        self._parts: dict[str, list[tuple[int, ...]]] = {}
        self._alone: dict[str, list[float]] = {}
        zones: dict[str | None, tuple[int]] = {
            name: (n,) for n, name in enumerate(self.zones, len(problem.hosts)) if self.zones[name]
        }
        self.host_zones = [zones.get(host.zone, ()) for host in problem.hosts]
        self.cell_parts = {
            cell.name: (n, *zones.get(cell.zone, ()))
            for n, cell in enumerate(problem.cells, len(problem.hosts) + len(self.zones))
        }
        self.kinds = [(chances[h], zone) for h, zone in enumerate(self.host_zones)]
        """Hosts of one kind can stand in for each other."""
        self.undecided: set[tuple[float, frozenset[int]]] = set()
        """The availabilities and hosts taken to fall short, as there are too many orders to try."""

    def parts(self, host: int, cell: Cell) -> tuple[int, ...]:
        """All that can take a path down, with its links and ducts."""
        if cell.name not in self._parts:
            paths = (
                (
                    h,
                    *self.host_zones[h],
                    *self.cell_parts[cell.name],
                    *map(self._risks.__getitem__, self.problem.risks(each, cell)),
                )
                for h, each in enumerate(self.problem.hosts)
            )
            self._parts[cell.name] = [
                tuple(filter(self.failures.__getitem__, dict.fromkeys(path))) for path in paths
            ]
        return self._parts[cell.name][host]

    def alone(self, cell: Cell) -> list[float]:
        """For each host, the failure of one path to it through this cell."""
        if cell.name not in self._alone:
            paths = (self.parts(host, cell) for host in range(len(self.kinds)))
            self._alone[cell.name] = [any_down(map(self.failures.__getitem__, p)) for p in paths]
        return self._alone[cell.name]

    def estimate(self, paths: Paths) -> float:
        if self.problem.has_risky_routes:
            weigh = few_down if len(paths) <= FEW_PATHS else all_down
            return weigh([self.parts(*path) for path in paths], self.failures, 1.0)
        parts = ((h, *self.host_zones[h], *self.cell_parts[cell.name]) for h, cell in paths)
        return all_down(parts, self.failures, 1.0)

    def enough(self, paths: Paths, availability: float) -> bool:
        allowed, estimate = 1 - exact(availability), self.estimate(paths)
        if abs(estimate - float(allowed)) > TIE * float(allowed):
            return estimate < allowed
        hosts = self.problem.hosts
        return path_failure(((hosts[h], cell) for h, cell in paths), self.problem) <= allowed


class Coverage:
    """The cells of some requests. `kept` has the cell of each path that is running already."""

    def __init__(
        self, model: FailureModel, cells: Sequence[Cell], kept: Mapping[int, Cell]
    ) -> None:
        self.model, self.cells, self.kept = model, cells, kept
        self.kinds: Sequence[tuple[object, ...]] = model.kinds
        parts = {part for cell in cells for part in model.cell_parts[cell.name]}
        self.can_fail = any(model.failures[part] for part in parts)
        self._shares_zones = any(parts.intersection(zone) for zone in set(model.host_zones))
        self.floor = path_failure(((None, cell) for cell in cells), model.problem)
        """The probability that all the cells are down, which no choice of hosts gets below."""
        self._orders: dict[object, Sequence[Cell] | None] = {}
        self._fewest: dict[object, int] = {}

    def may_stop(self, host: int, rest: Collection[int], availability: float) -> bool:
        """A running path stops only if a fresh placement could do without it too.

        The others may suffice just because they keep cells that are not in turn, and then placing
        an unchanged problem again would stop a replica.
        """
        if host not in self.kept:
            return True
        return type(self)(self.model, self.cells, {}).meets(rest, availability)

    def allowed_to_hosts(self, availability: float) -> float:
        """Hosts that are down together more often than this fall short through any cells."""
        allowed = 1 - exact(availability)
        if self._shares_zones or self.floor == 1:
            return float(allowed)
        return float((allowed - self.floor) / (1 - self.floor)) if allowed > self.floor else 0.0

    def taken(self, hosts: Iterable[int]) -> tuple[Cell, ...]:
        return tuple(self.kept[h] for h in hosts if h in self.kept)

    def fewest(self, availability: float, pins: Iterable[int]) -> int:
        """No fewer paths suffice, even on hosts as good as the best. 0 if no number does."""
        key = availability, self.taken(pins)
        if key not in self._fewest:
            problem = self.model.problem
            best = min(host.failure for host in problem.hosts)
            self._fewest[key] = paths_needed(problem, self.cells, best, *key) or 0
        return self._fewest[key]

    def meets(self, hosts: Collection[int], availability: float) -> bool:
        return self._sufficient(hosts, availability) is not None

    def failure(self, hosts: Collection[int], availability: float) -> float:
        """About how often paths to all of these hosts would be down together."""
        return self.model.estimate(self.paths(hosts, availability))

    def paths(self, hosts: Collection[int], availability: float) -> Paths:
        """A cell for each host, so that they meet the availability if they can.

        The paths are listed so that the cells come in turn, as far as the kept ones allow.
        """
        fixed, free, turns = self._split(sorted(hosts))
        paths = [*fixed, *zip(free, turns, strict=True)]
        if self.can_fail and not self.model.enough(paths, availability):
            paths = self._sufficient(hosts, availability) or paths
        if self._shares_zones and len(free) <= _MOST_REORDERED:
            paths = self._improved(paths, len(fixed))
        before: Counter[Cell] = Counter()
        ranked = []
        for host, cell in sorted(paths):
            ranked.append((before[cell], self.cells.index(cell), host, cell))
            before[cell] += 1
        return [(host, cell) for *_, host, cell in sorted(ranked)]

    def _split(self, hosts: Sequence[int]) -> tuple[Paths, list[int], list[Cell]]:
        """The kept paths, the other hosts, and the cells that those share out."""
        fixed = [(h, self.kept[h]) for h in hosts if h in self.kept]
        free = [h for h in hosts if h not in self.kept]
        return fixed, free, list(islice(in_turn(self.cells, self.taken(hosts)), len(free)))

    def _sufficient(self, hosts: Collection[int], availability: float) -> Paths | None:
        kinds = self.kinds
        fixed, free, turns = self._split(sorted(hosts, key=lambda h: (kinds[h], h)))
        key = availability, tuple(h for h, _ in fixed), tuple(kinds[h] for h in free)
        if key not in self._orders:
            self._orders[key] = self._search(fixed, free, turns, availability)
        order = self._orders[key]
        return None if order is None else [*fixed, *zip(free, order, strict=True)]

    def _search(
        self, fixed: Paths, free: list[int], turns: list[Cell], availability: float
    ) -> Sequence[Cell] | None:
        """Branch and bound. A host without a cell yet counts as behind all that are left."""
        model, kinds = self.model, [self.kinds[h] for h in free]
        if self.floor > 1 - exact(availability):
            return None
        if model.enough([*fixed, *zip(free, turns, strict=True)], availability):
            return turns
        stack: list[tuple[Cell, ...]] = [()] if len(set(kinds)) > 1 < len(set(turns)) else []
        effort = 0
        while stack and effort < _MOST_EFFORT:
            chosen = stack.pop()
            left, n = Counter(turns) - Counter(chosen), len(chosen)
            paths = [*fixed, *zip(free, chosen, strict=False), *product(free[n:], left)]
            effort += len(paths)
            if not model.enough(paths, availability):
                continue
            if len(left) == 1:
                return [*chosen, *left.elements()]
            first = chosen[-1].name if n and kinds[n] == kinds[n - 1] else ""  # twins in one order
            stack += [(*chosen, cell) for cell in left if cell.name >= first]
        if stack:
            model.undecided.add((availability, frozenset([*free, *(h for h, _ in fixed)])))
        return None

    def _improved(self, paths: Paths, fixed: int) -> Paths:
        """Trades cells between new paths where that helps, as when it lines up their zones."""
        down = self.model.estimate(paths)
        for i, j in combinations(range(fixed, len(paths)), 2):
            trial = list(paths)
            trial[i], trial[j] = (paths[i][0], paths[j][1]), (paths[j][0], paths[i][1])
            if (estimate := self.model.estimate(trial)) < down * (1 - TIE):
                paths, down = trial, estimate
        return paths


def cover(
    problem: Problem, running: Mapping[str, Mapping[str, str]], kind: type[Coverage] = Coverage
) -> dict[int, Coverage]:
    """The coverage of each request, if there are cells. `running` maps its hosts to their cells."""
    if not problem.cells:
        return {}
    model, index = FailureModel(problem), problem.host_positions
    shared: dict[object, Coverage] = {}
    found = {}
    for r, request in enumerate(problem.requests):
        cells = {cell.name: cell for cell in problem.cells_named(request.cells)}
        pairs = running.get(request.name, {}).items()
        kept = {index[host]: cells[cell] for host, cell in pairs if host in index and cell in cells}
        key = r if kept else request.cells
        if key not in shared:
            shared[key] = kind(model, tuple(cells.values()), kept)
        found[r] = shared[key]
    return found
