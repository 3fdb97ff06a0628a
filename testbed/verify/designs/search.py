"""The single changes, ranked, and the designs in order of cost. It needs no lab."""

import heapq
import math
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from itertools import count, product

from measurements.checks.costs import Toll
from testbed.verify.designs.changes import STEPS, Move
from testbed.verify.designs.design import Candidate
from testbed.verify.designs.forecast import Forecast
from testbed.verify.designs.result import Prediction

Foresee = Callable[[Candidate], Mapping[str, Forecast]]


class Designs:
    """`own` is what the user has, and `start` the same scenario with the default placement."""

    def __init__(self, own: Candidate, start: Candidate, foresee: Foresee) -> None:
        self._own, self._start = own, start
        self._foresee, self._after = cache(foresee), cache(self._make)

    def needy(self, design: Candidate) -> list[str]:
        return [name for name, each in self._foresee(design).items() if each.obstacles]

    def ranking(self) -> list[Prediction]:
        """Changes that place more requests come first. If none is in need, they are for all."""
        start = self._start
        whom = tuple(self.needy(start) or start.requests)
        made = (self._after(start, move, whom) for step in STEPS for move in step)
        singles = [(design, self.predict(design)) for design in made if design]

        def rank(single: tuple[Candidate, Prediction]) -> tuple[float, ...]:
            design, each = single
            saved = round(each.saved_min, 2), round(each.saved_interruptions or 0, 2)
            worth = saved[0] / each.cost if each.cost else math.inf if saved[0] > 0 else 0
            return len(design.placement.rejected), -worth, -saved[0], -saved[1], each.cost

        return [each for _, each in sorted(singles, key=rank)]

    def every(self) -> list[Candidate]:
        """Each change is made for the requests that are still in need after those before it."""
        found = [self._start]
        for step in STEPS:
            short = [(design, tuple(self.needy(design))) for design in found]
            made = (self._after(d, move, whom) for (d, whom), move in product(short, step) if whom)
            found += filter(None, made)
        return found

    def promising(self) -> Iterator[Candidate]:
        """Those that should keep every promise: the cheapest first, and of those the simplest.

        A design costs no less than the one that it is made from, so most are never worked out.
        One that should do is still built on, for the case that the packets say otherwise.
        """
        ties, last_needy = count(), {self._start: tuple(self._start.requests)}
        queue = [(self._start.cost_over(self._own), 0, next(ties), 0, self._start)]
        while queue:
            *_, first_step, design = heapq.heappop(queue)
            if not (whom := tuple(self.needy(design))):
                yield design
            whom = whom or last_needy[design]
            for number, step in enumerate(STEPS[first_step:], first_step + 1):
                for new in filter(None, (self._after(design, move, whom) for move in step)):
                    last_needy[new] = whom
                    entry = new.cost_over(self._own), len(new.changes), next(ties), number, new
                    heapq.heappush(queue, entry)

    def closest(self) -> Prediction:
        """The fewest promises missed, then the least downtime, to three digits, and cost."""

        def distance(design: Candidate) -> tuple[float, ...]:
            each = self.predict(design)
            year = (
                float(f"{n or 0:.3g}") for n in (each.downtime_min_high, each.interruptions_high)
            )
            return len(design.placement.rejected), len(each.obstacles), *year, each.cost

        return self.predict(min(self.every(), key=distance))

    def predict(self, design: Candidate) -> Prediction:
        before, after = self._foresee(self._own), self._foresee(design)
        total = sum((each.total for each in after.values() if each.total), Toll())
        pairs = [(old, new) for n in after if (old := before[n].total) and (new := after[n].total)]
        has_rates = any(each.has_rates for each in after.values())
        obstacles = [text for each in after.values() for text in each.obstacles]
        return Prediction(
            changes=list(design.changes),
            cost=design.cost_over(self._own),
            added=design.added_to(self._own),
            downtime_min_low=total.seconds.low / 60,
            downtime_min_high=total.seconds.high / 60,
            interruptions_low=total.count.low if has_rates else None,
            interruptions_high=total.count.high if has_rates else None,
            saved_min=sum(old.seconds.middle - new.seconds.middle for old, new in pairs) / 60,
            saved_interruptions=sum(old.count.middle - new.count.middle for old, new in pairs)
            if has_rates
            else None,
            should_keep=not obstacles,
            obstacles=obstacles,
        )

    @staticmethod
    def _make(design: Candidate, move: Move, whom: tuple[str, ...]) -> Candidate | None:
        return move(design, whom)
