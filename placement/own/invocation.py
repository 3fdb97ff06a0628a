"""What the process of a user's algorithm is asked."""

from dataclasses import dataclass

from placement.model import Problem
from placement.own.source import Source


@dataclass(frozen=True)
class Invocation:
    source: Source
    problem: Problem
    seed: int
    limit_s: float

    @property
    def loading_s(self) -> float:
        """Imports have a limit of their own, so that a short one is all the function's."""
        return max(self.limit_s, 10)
