"""What one trial does to a network, as data. Commands choose it, and the bench plays it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from testbed.plan.faults import Event, Impairment

Planned = tuple[str, Impairment]
"""A target, and what is done to it."""


@dataclass(frozen=True)
class Schedule:
    events: Sequence[Event] = ()
    shape: Literal["timed", "state", "outage"] = "timed"
    """`timed`: the probe runs for its set time, beside the events.
    `state`: the events come first, and the probe sees the state that they leave.
    `outage`: the probe goes on until the faults are undone and the network is whole again."""
    possible: Collection[Planned] = ()
    """Faults that a random schedule could have drawn, whether or not it did."""
    hosts_off: Collection[str] = ()
    """In a state: the hosts whose own bridges pass nothing."""
    hold_s: float = 0
    """In an outage: the least time from the last event until the faults are undone."""
    failovers_s: Mapping[str, float] = field(default_factory=dict)
    """The requests that should move to another path, and how long each is waited for: before a
    state is probed, or before an outage's faults are undone."""

    @property
    def faults(self) -> list[Planned]:
        played = ((event.target, event.impairment) for event in self.events)
        return list(dict.fromkeys([*self.possible, *played]))
