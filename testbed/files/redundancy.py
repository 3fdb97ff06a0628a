"""The policies by which a request uses its replicas: their keys and their traits."""

from dataclasses import dataclass, field, replace
from typing import Annotated, Literal

from pydantic import Field

from testbed.files import limits
from testbed.files.fields import AnyCase, Count, FileModel, Positive

Redundancy = Annotated[Literal["duplicate", "standby", "core"], AnyCase]


class Detect(FileModel):
    """How `standby` finds a dead path."""

    interval_ms: Annotated[Positive, Field(ge=1, le=limits.DELAY_MS)] = 10.0
    """The time between two echoes on each path."""
    misses: Annotated[Count, Field(le=255)] = 3
    """How many echoes in a row a path must leave unanswered."""


@dataclass(frozen=True)
class PolicyTraits:
    """What other code may ask about a policy, in place of its name.

    Each policy is carried out by the file of its name in `testbed/agent/policies`.
    """

    name: str
    one_path_at_a_time: bool = False
    """Otherwise every path carries a copy of each packet."""
    is_watched: bool = False
    """Whether echoes watch the paths, and the two ends leave a dead one."""
    moved_by_core: bool = False
    """Whether all paths share one PDU session, which only the core moves between UPFs."""
    detect: Detect = field(default_factory=Detect)

    @property
    def failover_ms(self) -> float | None:
        """The longest that it takes to leave a dead path, without the path's own round trip.
        None where that is up to the core."""
        if self.moved_by_core:
            return None
        return (self.detect.misses + 1) * self.detect.interval_ms if self.is_watched else 0


_POLICIES = {
    policy.name: policy
    for policy in (
        PolicyTraits("duplicate"),
        PolicyTraits("standby", one_path_at_a_time=True, is_watched=True),
        PolicyTraits("core", one_path_at_a_time=True, moved_by_core=True),
    )
}


def policy_named(name: str = "duplicate", detect: Detect | None = None) -> PolicyTraits:
    return replace(_POLICIES[name], detect=detect) if detect else _POLICIES[name]


def policies_by_failover() -> list[str]:
    """The slowest first."""
    times_ms = {name: policy.failover_ms for name, policy in _POLICIES.items()}
    return sorted(times_ms, key=lambda name: (times_ms[name] is not None, -(times_ms[name] or 0)))
