"""The answer. Plain data, so that it can be stored as JSON and loaded again."""

from dataclasses import asdict, dataclass, field
from operator import not_
from typing import Any


@dataclass(frozen=True)
class Move:
    """A replica that starts (no source), stops (no target) or changes host."""

    request: str
    source: str | None
    target: str | None


@dataclass(frozen=True)
class Violation:
    """A capacity that Algorithm 1 exceeded."""

    host: str
    resource: str
    load: float
    capacity: float
    bound_factor: float
    """Lemmas 3 to 6: load / capacity stays below this with high probability."""


@dataclass(frozen=True)
class Guarantee:
    """One of Lemmas 3 to 7 beside what Algorithm 1 drew.

    For a resource, `observed` is load / capacity on the fullest host and `bound` is a ceiling.
    For the reward, `observed` is the share of the LP's and `bound` is a floor.
    """

    lemma: int
    quantity: str
    observed: float
    bound: float


@dataclass(frozen=True)
class Placement:
    algorithm: str
    reward: float
    upper_bound: float
    """No feasible placement of the problem earns more."""
    feasible: bool
    """Whether the checker passed the placement."""
    seconds: float
    placements: dict[str, tuple[str, ...]]
    """The hosts of each request that is served at the edge."""
    cloud: tuple[str, ...]
    rejected: dict[str, str]
    """Why each remaining request is not served."""
    moves: tuple[Move, ...] = ()
    """What differs from the previous placement, if one was given."""
    violations: tuple[Violation, ...] = ()
    guarantees: tuple[Guarantee, ...] = ()
    fractions: dict[str, dict[str, float]] = field(default_factory=dict)
    """From `lp` only: the part of a replica that each request has on each host."""
    # The metadata tells pydantic what `as_dict` does.
    cells: dict[str, tuple[str, ...]] = field(default_factory=dict, metadata={"exclude_if": not_})
    """The cell of each host in `placements`. A request not named here takes its cells in turn."""
    broken: tuple[str, ...] = field(default=(), metadata={"exclude_if": not_})
    """From a user's algorithm or file: each rule that it breaks, other than an availability."""
    missed: dict[str, float] = field(default_factory=dict, metadata={"exclude_if": not_})
    """From the same: the availability of each request that gets less than it asks for."""

    @property
    def deployable(self) -> bool:
        """A placement that only misses availabilities can run, so that the miss can be measured."""
        return self.feasible or (bool(self.missed) and not self.broken)

    def as_dict(self) -> dict[str, Any]:
        """The form to store as JSON. It has `cells`, `broken` and `missed` only if not empty."""
        optional = ("cells", "broken", "missed")
        return {key: value for key, value in asdict(self).items() if value or key not in optional}
