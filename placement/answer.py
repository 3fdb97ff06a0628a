"""What an algorithm hands back, before it is checked and given names."""

from dataclasses import dataclass, field

from placement.instance import Assignment
from placement.result import Guarantee, Violation


@dataclass(frozen=True)
class Answer:
    assignment: Assignment
    bound: float
    reasons: dict[int, str] = field(default_factory=dict)
    """Why the algorithm left a request out, where that was not for lack of room."""
    violations: tuple[Violation, ...] = ()
    guarantees: tuple[Guarantee, ...] = ()
    fractions: dict[int, dict[int, float]] = field(default_factory=dict)
    fractional: bool = False
