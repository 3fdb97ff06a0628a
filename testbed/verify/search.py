"""Decide which states to try. It knows a lab only as a function from failures to who is served.

It assumes one thing: that a further failure never brings a request back.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import combinations
from math import comb

from measurements.checks.serving import Look
from measurements.words import in_brief
from testbed.lab.network import NetworkChanged
from testbed.verify.evidence import Evidence, Served
from testbed.verify.probabilities import Demand, Nodes, Part, State, nodes_of, smallest_cut

Trial = Callable[[Sequence[str], Collection[str]], Look]
"""Takes the parts to fail, and the requests that should survive, which are worth waiting for."""


def swept(parts: Sequence[Part], depth: int) -> Iterator[State]:
    """The states that are tried however unlikely they are."""
    yield ()
    if not depth:
        yield from ((part,) for part in parts if part.level not in ("upf", "node"))
    for size in range(1, min(depth, len(parts)) + 1):
        yield from combinations(parts, size)


def count_combinations(parts: Sequence[Part], depth: int) -> int:
    return sum(comb(len(parts), size) for size in range(1, min(depth, len(parts)) + 1))


class Search:
    def __init__(self, parts: Sequence[Part], promises: Sequence[Demand], trial: Trial) -> None:
        self.parts = parts
        self.evidence = {promise.request: Evidence(promise, parts) for promise in promises}
        self.swept: list[State] = []
        self.tried: set[Nodes] = set()
        self.cut_short: str | None = None
        """Why the search could not be finished."""
        self._trial = trial
        self._nodes = nodes_of(parts)
        self._own_part = {min(p.nodes): p.name for p in parts if p.level in ("upf", "cell", "node")}

    def run(self, depth: int = 0) -> None:
        everyone = left = list(self.evidence.values())
        try:
            for state in swept(self.parts, depth):
                self._try(nodes_of(state), [part.name for part in state])
                self.swept.append(state)
            tried = 0
            while left or tried < len(self.tried):  # a try for one request is news for all
                self._together([(each, self._views(each)) for each in left])
                tried = len(self.tried)
                left = [each for each in everyone if not self._stands_alone(each)]
        except NetworkChanged as error:
            self.cut_short = str(error)
            for each in everyone:
                each.doubts.append(str(error))
                next(each.weigh(), None)  # what is known, up to the first state that is not
                if self._nodes - each.depends_on:
                    each.bounds = each.bounds.unproven()

    def _views(self, evidence: Evidence) -> Iterator[Nodes]:
        """Beside the likely ones, those that name its single points and its smallest cut."""
        cut = smallest_cut(evidence.promise, evidence.parts)
        for state in (*((part,) for part in evidence.parts), cut):
            while not evidence.knows(view := evidence.view(state)):
                yield view
        yield from evidence.weigh()

    def _together(self, searches: list[tuple[Evidence, Iterator[Nodes]]]) -> None:
        """Each round holds the next view of every request that the others' do not disturb."""
        again: set[tuple[str, Nodes]] = set()
        wanted = {each: next(views, None) for each, views in searches}
        while waiting := {each: view for each, view in wanted.items() if view is not None}:
            down: Nodes = frozenset()
            joined: dict[Evidence, Nodes] = {}
            for each, view in waiting.items():
                if (each.promise.request, view) in again:  # company has spoilt its first try
                    down, joined = view, {each: view}
                    break
                company = {**joined, each: view}
                if all((down | view) & e.depends_on == v for e, v in company.items()):
                    down, joined = down | view, company
            self._try(down)
            again |= {(each.promise.request, view) for each, view in joined.items()}
            for each, views in searches:
                if each in waiting and each.knows(waiting[each]):
                    wanted[each] = next(views, None)

    def _stands_alone(self, evidence: Evidence) -> bool:
        """Show that each state counted as served stays so with all the rest of the lab down.

        False if the evidence has changed, so that the bounds have to be worked out again.
        """
        rest = self._nodes - evidence.depends_on
        counted = {evidence.view(w.state): None for w in evidence.bounds.states if w.served}
        for view in counted:
            # One state for each path, with all else down, covers every state that spares the path.
            alone = (self._nodes - path for path in evidence.promise.paths if not path & view)
            if rest and not any(self._served(evidence, down) for down in alone):
                self._try(view | rest)
        for view in counted:
            if not evidence.served(view):
                return False
            if (lost := evidence.lost_beside(view)) is not None:
                self._find_hidden(evidence, view, sorted(lost - view))
                return False
        return True

    def _find_hidden(self, evidence: Evidence, view: Nodes, suspects: list[str]) -> None:
        """Bisect to a node whose failure makes the difference. A doubt on the way ends it."""
        harmless, fatal = 0, len(suspects)
        while fatal - harmless > 1:
            middle = (harmless + fatal) // 2
            served = self._served(evidence, view.union(suspects[:middle]))
            if served is None:
                return
            harmless, fatal = (middle, fatal) if served else (harmless, middle)
        evidence.widen(suspects[fatal - 1])

    def _served(self, evidence: Evidence, down: Nodes) -> Served:
        self._try(down)
        return evidence.seen[down]

    def _try(self, down: Nodes, names: Sequence[str] = ()) -> None:
        if down in self.tried:
            return
        names = names or sorted(self._own_part.get(node, node) for node in down)
        expected = {name for name, each in self.evidence.items() if each.expects(down)}
        look = self._trial(names if down else (), expected)
        doubts = dict(look.doubts)
        if lost := [name for name in expected - doubts.keys() if not look.served[name]]:
            second = self._trial(names if down else (), expected)
            for name in lost:
                if second.served[name] or name in second.doubts:
                    doubts[name] = "it was served in only one of two tries"
        self.tried.add(down)
        for name, each in self.evidence.items():
            if look.served[name] and not each.promise.has_path(down):
                doubts.setdefault(name, "it was served although all of its paths were failed")
            if name in doubts:
                each.doubts.append(f"with {in_brief(names)} down, {doubts[name]}")
            each.record(down, None if name in doubts else look.served[name])
