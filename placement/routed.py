"""Which cell each path takes where links can fail, so that no two hosts need be alike.

Sharing a part only makes paths worse. So the product of their own failures is a floor, and so is
what comes of giving each path its own copy of some parts.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import accumulate
from operator import mul

from placement.coverage import Coverage, FailureModel, Paths
from placement.model import TIE, Cell, exact
from placement.parts import any_down

_MOST_ORDERED = 8  # hosts whose every order may be tried
_MOST_CHOSEN = 12  # paths that are weighed together, out of more
_MOST_SHARED = 7  # parts that stay shared in a floor


class RoutedCoverage(Coverage):
    def __init__(
        self, model: FailureModel, cells: Sequence[Cell], kept: Mapping[int, Cell]
    ) -> None:
        super().__init__(model, cells, kept)
        self.can_fail, self.kinds = True, [(h,) for h in range(len(model.kinds))]
        self._found: dict[object, Paths | None] = {}
        self._floors: dict[frozenset[int], float] = {}

    @cached_property
    def best_alone(self) -> list[float]:
        """For each host, the failure of one path to it through the best of the cells."""
        return list(map(min, zip(*map(self.model.alone, self.cells), strict=True)))

    def fewest(self, availability: float, pins: Iterable[int]) -> int:
        if not (count := super().fewest(availability, pins)):
            return 0
        if availability not in self._fewest:
            downs = accumulate(sorted(self.best_alone), mul)
            allowed = _allowed(availability) * (1 + TIE)
            counts = (n for n, down in enumerate(downs, 1) if down <= allowed)
            self._fewest[availability] = next(counts, 0)
        return self._fewest[availability] and max(count, self._fewest[availability])

    def suggest(self, hosts: Sequence[int], availability: float) -> None:
        """An order that may suffice, which saves the search for one."""
        fixed, free, turns = self._split(hosts)
        if self.model.enough(paths := [*fixed, *zip(free, turns, strict=True)], availability):
            self._found[availability, frozenset(hosts)] = paths

    def choose(
        self, hosts: Collection[int], availability: float, start: Sequence[int] = ()
    ) -> list[int] | None:
        """Some of these hosts that suffice together with `start`, if it finds any."""
        paths = self._greedy([*start, *(h for h in hosts if h not in start)], availability, start)
        chosen = [host for host, _ in paths]
        self.suggest(chosen, availability)
        return chosen if chosen and self.meets(chosen, availability) else None

    def is_hopeless(self, hosts: Collection[int], availability: float) -> bool:
        """Whether it is proved that no set of these hosts suffices."""
        if not hosts:
            return True
        if self._sufficient(hosts, availability) is not None:
            return False
        return (availability, frozenset(hosts)) not in self.model.undecided

    def failure(self, hosts: Collection[int], availability: float) -> float:
        if len(hosts) <= _MOST_ORDERED:
            return super().failure(hosts, availability)
        return self.model.estimate(self._greedy(sorted(hosts), availability))

    def _sufficient(self, hosts: Collection[int], availability: float) -> Paths | None:
        key = availability, frozenset(hosts)
        if key not in self._found:
            self._found[key] = self._find(sorted(hosts), availability)
        return self._found[key]

    def _find(self, hosts: list[int], availability: float) -> Paths | None:
        allowed = _allowed(availability) * (1 + TIE)
        if len(hosts) <= _MOST_ORDERED and math.prod(self.best_alone[h] for h in hosts) > allowed:
            return None
        fixed, free, turns = self._split(hosts)
        if len(hosts) > 3:
            paths = self._greedy(hosts, availability, [host for host, _ in fixed])
            if self.model.enough(paths, availability):
                chosen = [host for host, _ in paths[len(fixed) :]]
                order = [*chosen, *(host for host in free if host not in chosen)]
                return [*fixed, *zip(order, turns, strict=True)]
            if self._floor(hosts) > allowed:
                return None
        if len(hosts) > _MOST_CHOSEN:
            self.model.undecided.add((availability, frozenset(hosts)))
            return None
        cells = self._search(fixed, free, turns, availability)
        return None if cells is None else [*fixed, *zip(free, cells, strict=True)]

    def _greedy(
        self, hosts: Sequence[int], availability: float, start: Sequence[int] = ()
    ) -> Paths:
        """After `start`, gives each turn the host that helps most, until the paths suffice."""
        model, allowed = self.model, _allowed(availability)
        start = [*start, *(h for h in hosts if h in self.kept and h not in start)]
        paths, free, turns = self._split([*start, *(h for h in hosts if h not in start)])
        paths += zip(free[: len(start) - len(paths)], turns, strict=False)
        left, down = set(free).difference(start), model.estimate(paths)
        for cell in turns[len(free) - len(left) :][: max(0, _MOST_CHOSEN - len(paths))]:
            if paths and down < allowed * (1 - TIE):
                break
            alone, best, least = model.alone(cell), -1, math.inf
            for host in sorted(left, key=alone.__getitem__):
                if down * alone[host] >= least * (1 - TIE) or least < allowed * (1 - TIE):
                    break
                if (estimate := model.estimate([*paths, (host, cell)])) < least:
                    best, least = host, estimate
            left.remove(best)
            paths, down = [*paths, (best, cell)], least
        return paths

    def _floor(self, hosts: Sequence[int]) -> float:
        """No order of these hosts gets below this: as if each were behind every cell at once."""
        if (key := frozenset(hosts)) not in self._floors:
            failures = self.model.failures
            paths = [self.model.parts(host, cell) for host in hosts for cell in self.cells]
            users = Counter(part for path in paths for part in path)
            shared = sorted(users, key=users.__getitem__, reverse=True)[:_MOST_SHARED]
            own: dict[int, float] = {}  # by the shared parts that paths need
            for path in paths:
                needs = sum(1 << n for n, part in enumerate(shared) if part in path)
                rest = any_down(failures[part] for part in path if part not in shared)
                own[needs] = own.get(needs, 1.0) * rest
            chances = [1.0]  # by the shared parts that are down
            for failure in (failures[part] for part in shared):
                chances = [p * (1 - failure) for p in chances] + [p * failure for p in chances]
            self._floors[key] = sum(
                chance * math.prod(rest for needs, rest in own.items() if not needs & down)
                for down, chance in enumerate(chances)
            )
        return self._floors[key]


def _allowed(availability: float) -> float:
    return float(1 - exact(availability))
