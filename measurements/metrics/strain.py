"""Tell what the lab's machine did to packets from what the network did.

A stall or full cores make packets late, and lose them only where a queue overflows or the probe
stops waiting. So the machine is blamed for no more than it was seen to do. Other loss is the
network's, however busy the machine was.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from measurements.metrics.spans import Flags, Spans, Times, merged, overlap_ns, touch
from measurements.record.model import Health
from measurements.record.packets import Packets

_DRAIN_NS = 10_000_000  # queues take a moment to empty, and a stall begins between two looks
_WAITS_IN_A_FAILOVER = 3  # for the last echo, for the watcher, and for the far end


@dataclass(frozen=True)
class Strain:
    """What the machine did to one request in one trial."""

    spans: Spans = field(default_factory=lambda: merged([]))
    """When it stalled or its cores were full."""
    lag_ns: int = 0
    """The longest that it was seen to hold anything up."""
    dropped: int = 0
    full_ns: int = 0
    """For how long its cores were full."""
    least_ns: Times | int = 0
    """The round trip that each packet takes by the plan, which is not the machine's doing."""

    def slack_ns(self, from_ns: Times, until_ns: Times) -> Times:
        """By how much the machine may have lengthened each outage."""
        most_ns = _WAITS_IN_A_FAILOVER * self.lag_ns
        return np.minimum(overlap_ns(self.spans, from_ns, until_ns), most_ns)

    def made_late(self, packets: Packets, deadline_ns: int) -> Flags:
        """The packets that arrived after the deadline, and might not have on a quiet machine."""
        late = packets.delivered & (packets.received_ns > packets.sent_ns + deadline_ns)
        late &= self.least_ns <= deadline_ns
        sent_ns, received_ns = packets.sent_ns[late], packets.received_ns[late]
        held_ns = np.minimum(overlap_ns(self.spans, sent_ns, received_ns), self.lag_ns)
        late[late] = received_ns - sent_ns - held_ns <= deadline_ns
        return late

    def lost(self, packets: Packets, strays: Flags, timeout_ns: int) -> Flags:
        """Of the lost packets that no fault explains, those that the machine may have lost."""
        blamed = strays & (np.cumsum(strays) <= self.dropped) if self.dropped else strays & False
        if 2 * self.lag_ns >= timeout_ns:
            blamed |= strays & touch([self.spans], packets.sent_ns, packets.sent_ns + timeout_ns)
        return blamed

    @property
    def words(self) -> str:
        causes = [
            *[f"its cores were full for {self.full_ns / 1e9:.2g} s"] * bool(self.full_ns),
            *[f"it held packets up for {self.lag_ns / 1e6:,.0f} ms"] * bool(self.lag_ns),
            *[f"its queues dropped {self.dropped:,} packets"] * bool(self.dropped),
        ]
        return f"the machine was overloaded ({', '.join(causes)})"


def strain_of(
    health: Health | None,
    packets: Packets,
    delaying: Sequence[Spans],
    timeout_ns: int,
    least_ns: Times,
) -> Strain:
    """`delaying` is when faults that hold packets up were in force."""
    if not health:
        return Strain()
    stalls, full = (
        merged([np.array(rows, np.int64).reshape(-1, 2)]) for rows in (health.stalls, health.full)
    )
    spans = merged([stalls + np.array([-_DRAIN_NS, _DRAIN_NS]), full])
    lag_ns = int(np.diff(stalls).max(initial=0))
    if len(spans) and (arrived := (packets.copies > 0)).any():
        sent_ns = packets.sent_ns[arrived]
        until_ns = np.minimum(packets.received_ns[arrived], sent_ns + timeout_ns)
        extra_ns = (until_ns - sent_ns - least_ns[arrived]).clip(0)
        # Only a packet that flew on a quiet machine shows how long the network itself takes.
        if len(quiet_ns := extra_ns[~touch([spans], sent_ns, until_ns)]):
            extra_ns -= min(quiet_ns.min(), timeout_ns // 2)
        held_ns = np.minimum(extra_ns, overlap_ns(spans, sent_ns, until_ns))
        lag_ns = int(held_ns[~touch(delaying, sent_ns, until_ns)].max(initial=lag_ns))
    return Strain(spans, lag_ns, sum(health.dropped.values()), int(np.diff(full).sum()), least_ns)
