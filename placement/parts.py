"""The probability that some path is whole, where paths share parts that fail independently."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TypeVar

from placement.model import PlacementError, exact

Part = TypeVar("Part", bound=Hashable)
Number = TypeVar("Number", float, Fraction)
FEW_PATHS = 12


def any_path_up(
    paths: Iterable[Iterable[Part]], failures: Mapping[Part, float | Fraction]
) -> Fraction:
    """The exact probability that all the parts of at least one path are up.

    Each path names its parts. `failures` has the probability that each part is down, and a float
    counts as written. Only the parts that paths share can make the work grow exponentially.
    """
    listed = [tuple(path) for path in paths]
    numbers: dict[Part, int] = {}
    chances: dict[int, Fraction] = {}
    for part in dict.fromkeys(part for path in listed for part in path):
        if part not in failures:
            raise PlacementError(f"part {part!r} has no failure probability; give 0 if it has none")
        if not 0 <= (given := failures[part]) <= 1:
            raise PlacementError(
                f"part {part!r}: failure is {given}; give a probability from 0 to 1"
            )
        numbers[part] = len(numbers)
        chances[numbers[part]] = given if isinstance(given, Fraction) else exact(given)
    numbered = [[numbers[part] for part in path if chances[numbers[part]]] for path in listed]
    return 1 - (few_down if len(listed) <= FEW_PATHS else all_down)(numbered, chances, Fraction(1))


def all_down(paths: Iterable[Iterable[int]], failures: Mapping[int, Number], one: Number) -> Number:
    """The probability that every path has a part down, in the arithmetic of `one`.

    Only sums and products of probabilities are taken, so floats keep their digits too.
    """
    known: dict[frozenset[frozenset[int]], Number] = {}

    def down(left: frozenset[frozenset[int]]) -> Number:
        if frozenset() in left:
            return one - one
        if left not in known:
            known[left] = math.prod(map(entangled, _apart(left)), start=one)
        return known[left]

    def entangled(group: list[frozenset[int]]) -> Number:
        """Splits on the parts that all paths need, or else on the one that most of them do."""
        pivot = frozenset.intersection(*group) or {
            Counter(part for path in group for part in path).most_common(1)[0][0]
        }
        broken, whole = one - one, one
        for part in pivot:
            broken, whole = broken + whole * failures[part], whole * (1 - failures[part])
        if len(group) == 1:
            return broken
        others = frozenset(path for path in group if path.isdisjoint(pivot))
        return broken * down(others) + whole * down(frozenset(path - pivot for path in group))

    return down(frozenset(frozenset(part for part in path if failures[part]) for path in paths))


def any_down(failures: Iterable[float]) -> float:
    """The probability that at least one of these parts is down."""
    down = 0.0
    for failure in failures:
        down += (1 - down) * failure
    return down


def few_down(paths: Sequence[Iterable[int]], failures: Mapping[int, Number], one: Number) -> Number:
    """As `all_down`, and quicker for a few long paths: only their number makes the work grow."""
    users: dict[int, int] = {}
    for n, path in enumerate(paths):
        for part in path:
            users[part] = users.get(part, 0) | 1 << n
    zero = one - one
    groups: dict[int, Number] = {}  # parts that the same paths need count as one
    for part, needing in users.items():
        down = groups.get(needing)
        groups[needing] = failures[part] if down is None else down + (one - down) * failures[part]
    own = [(1 << n, groups.pop(1 << n, zero)) for n in range(len(paths))]
    chances = {0: one}  # by the paths that shared parts have taken down
    for needing, down in groups.items():
        for cut, chance in [each for each in chances.items() if needing & ~each[0]]:
            chances[cut] = chance * (one - down)
            chances[cut | needing] = chances.get(cut | needing, zero) + chance * down
    total = zero
    for cut, chance in chances.items():
        for bit, down in own:
            if not bit & cut:
                chance *= down
        total += chance
    return total


def _apart(paths: frozenset[frozenset[int]]) -> Iterable[list[frozenset[int]]]:
    """The paths in groups that have no part in common, and so fail independently."""
    users: dict[int, list[frozenset[int]]] = {}
    for path in paths:
        for part in path:
            users.setdefault(part, []).append(path)
    seen = set()
    for path in paths:
        if path not in seen:
            seen.add(path)
            group = [path]
            for member in group:  # grows meanwhile
                for part in member:
                    found = [other for other in users.pop(part, ()) if other not in seen]
                    seen.update(found)
                    group += found
            yield group
