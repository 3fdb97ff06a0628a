"""What the packets have shown about one request, and the bounds that follow from it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from testbed.verify.probabilities import Demand, Nodes, Part, State, likeliest_first, nodes_of

NEGLIGIBLE = Fraction(1, 1000)
"""The share of a request's allowed downtime that may stay untried."""
MOST_STATES = 20_000

Served = bool | None
"""None is a doubt, which counts as down for the lower bound and as up for the upper one."""


@dataclass(frozen=True)
class Weighed:
    state: State
    probability: Fraction
    served: Served


@dataclass
class Bounds:
    up: Fraction = Fraction(0)
    down: Fraction = Fraction(0)
    untried: Fraction = Fraction(1)
    states: list[Weighed] = field(default_factory=list)

    @property
    def low(self) -> Fraction:
        return self.up

    @property
    def high(self) -> Fraction:
        return 1 - self.down

    def add(self, weighed: Weighed) -> None:
        self.states.append(weighed)
        self.untried -= weighed.probability
        if weighed.served:
            self.up += weighed.probability
        elif weighed.served is not None:
            self.down += weighed.probability

    def unproven(self) -> "Bounds":
        """The same, with a doubt in place of each state that was served."""
        bounds = Bounds()
        for each in self.states:
            bounds.add(replace(each, served=None) if each.served else each)
        return bounds

    def suffice(self, target: Fraction) -> bool:
        """Whether what is untried is small, and can no longer change the verdict."""
        could_meet = self.low < target <= self.low + self.untried
        could_miss = self.high - self.untried < target <= self.high
        is_small = self.untried <= max(1 - target, self.down) * NEGLIGIBLE
        return is_small and not could_meet and not could_miss


class Evidence:
    """A request sees a lab's state only through the nodes that it depends on: its `view`."""

    def __init__(self, promise: Demand, parts: Sequence[Part]) -> None:
        self.promise = promise
        self.depends_on: Nodes = frozenset().union(*promise.paths)
        self.hidden: list[str] = []
        """The nodes that it depends on although none of its paths has them."""
        self.doubts: list[str] = []
        self.bounds = Bounds()
        self.seen: dict[Nodes, Served] = {}
        """By the nodes that were down in the whole lab."""
        self.all_parts = parts
        self._by_view: dict[Nodes, list[Nodes]] = {}
        self._surprises: list[Nodes] = []

    @property
    def parts(self) -> list[Part]:
        return [part for part in self.all_parts if part.nodes & self.depends_on]

    def view(self, state: State) -> Nodes:
        return nodes_of(state) & self.depends_on

    def record(self, down: Nodes, served: Served) -> None:
        if served is False and self.expects(down):
            self._surprises.append(down)
        self.seen[down] = served
        self._by_view.setdefault(down & self.depends_on, []).append(down)

    def widen(self, node: str) -> None:
        self.hidden.append(node)
        self.depends_on |= {node}
        self._by_view = {}
        for down in self.seen:
            self._by_view.setdefault(down & self.depends_on, []).append(down)

    def expects(self, down: Nodes) -> bool:
        """The plan leaves it a path, and no part of these failures has stopped it before."""
        return self.promise.has_path(down) and not any(each <= down for each in self._surprises)

    def knows(self, view: Nodes) -> bool:
        """An unexpected loss beside other failures may be their doing, and so proves nothing."""
        if view in self.seen:
            return True
        seen = {self.seen[down] for down in self._by_view.get(view, ())}
        return bool(seen) and not (False in seen and self.expects(view))

    def served(self, view: Nodes) -> Served:
        seen = {self.seen[down] for down in self._by_view.get(view, ())}
        if seen == {True, False} and self.seen.get(view):
            return True  # until `lost_beside` has led to the node that made the difference
        return seen.pop() if len(seen) == 1 and self.knows(view) else None

    def lost_beside(self, view: Nodes) -> Nodes | None:
        """A state that looks the same to the request, and in which it was not served."""
        lost = [down for down in self._by_view.get(view, ()) if self.seen[down] is False]
        return min(lost, key=len, default=None)

    def weigh(self) -> Iterator[Nodes]:
        """Work out `bounds`. Yields each view that has to be tried before it can go on."""
        self.bounds = Bounds()
        for state, probability in likeliest_first(self.parts):
            while not self.knows(view := self.view(state)):
                yield view
            self.bounds.add(Weighed(state, probability, self.served(view)))
            if self.bounds.suffice(self.promise.target) or len(self.bounds.states) >= MOST_STATES:
                return
