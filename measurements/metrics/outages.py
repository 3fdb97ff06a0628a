"""How long an application heard nothing of use, and how well the probe can tell.

An outage is a run of packets that were lost or past their deadline. Without a deadline, replies
that a fault held up count too, as with a frozen UPF; a wait that no fault explains then only
raises the upper bound. The probe looks only when it sends, so each outage has two bounds.
Tables, verdicts and figures all take their outages from here.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from measurements.metrics.spans import Flags, Spans, Times, merged, touch
from measurements.metrics.strain import Strain
from measurements.record.packets import Packets


@dataclass(frozen=True)
class Outages:
    spans: Spans
    """From the first unanswered packet's send to the next answered one's, or to the trial's end."""
    certain_ns: Times
    """Of each, how long the network itself was out at least: from the first unanswered send to
    the last, less what the machine may have added."""
    at_most_ms: float
    """None can have lasted longer: the widest gap between two answered packets."""
    still_open: bool = False
    """Whether the last packet was lost, so that the trial did not see that outage end."""
    stalled_ms: float = 0
    """The longest wait for a reply that no fault explains."""
    quiet_at_most_ms: float = 0
    """As `at_most_ms`, less what the machine may have added."""

    @property
    def lengths_ms(self) -> np.typing.NDArray[np.float64]:
        return np.diff(self.spans).ravel() / 1e6

    @property
    def longest_ms(self) -> float:
        return float(self.lengths_ms.max(initial=0))

    @property
    def at_least_ms(self) -> float:
        return float(self.certain_ns.max(initial=0)) / 1e6


def find_outages(
    packets: Packets,
    due_ns: range,
    holding: Sequence[Spans] | None = (),
    strain: Strain | None = None,
    suspect: Flags | None = None,
) -> Outages:
    """`due_ns` is when packets were to be sent, and `holding` when faults held packets up.

    With a deadline, give packets of which the late ones are lost, and None for `holding`.
    `suspect` marks the packets that the machine may have lost.
    """
    strain, interval_ns, sent_ns = strain or Strain(), due_ns.step, packets.sent_ns
    if not len(packets):
        whole_ms = (due_ns.stop - due_ns.start) / 1e6
        return Outages(merged([]), np.empty(0, np.int64), whole_ms, quiet_at_most_ms=whole_ms)
    delivered = packets.delivered
    # The trial's two ends stand in for answered packets, so that skipped sends there count too.
    first_ns = min(due_ns.start, int(sent_ns[0])) - interval_ns
    last_ns = max(due_ns.stop, int(sent_ns[-1]) + interval_ns)
    left_ns = np.concatenate([[first_ns], sent_ns[delivered], [last_ns]])
    gaps_ns, after_ns = np.diff(left_ns), left_ns[:-1]
    waits_ns = np.zeros(len(gaps_ns), np.int64)
    if holding is not None and delivered.any():  # a reply to a later packet ends the wait as well
        heard_ns = np.minimum.accumulate(packets.received_ns[delivered][::-1])[::-1]
        usual_ns = int(np.median(heard_ns - left_ns[1:-1]))
        waits_ns[:-1] = np.diff(heard_ns, prepend=first_ns + usual_ns)

    # Unanswered are those sent in a gap, and those whose reply was half an interval overdue.
    held = touch(holding or (), after_ns, after_ns + waits_ns)
    until_ns = after_ns + np.maximum(gaps_ns, np.where(held, waits_ns - interval_ns // 2, 0))
    first = np.searchsorted(sent_ns, after_ns, "right")
    last = np.searchsorted(sent_ns, until_ns, "left") - 1
    first, last = first[last >= first], last[last >= first]
    certain_ns = sent_ns[last] - sent_ns[first] - strain.slack_ns(sent_ns[first], sent_ns[last])
    if suspect is not None and suspect.any():
        before = np.append(0, np.cumsum(suspect))
        certain_ns -= (before[last + 1] - before[first]) * interval_ns
    widest_ns = np.maximum(gaps_ns, waits_ns)
    quiet_ns = widest_ns - strain.slack_ns(after_ns, after_ns + widest_ns)
    return Outages(
        spans=np.column_stack(
            [sent_ns[first], np.append(sent_ns, sent_ns[-1] + interval_ns)[last + 1]]
        ),
        certain_ns=certain_ns.clip(0),
        at_most_ms=float(widest_ns.max()) / 1e6,
        still_open=not delivered[-1],
        stalled_ms=float(waits_ns[~held & (waits_ns > 2 * gaps_ns)].max(initial=0)) / 1e6,
        quiet_at_most_ms=float(quiet_ns.max()) / 1e6,
    )
