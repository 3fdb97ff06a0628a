"""Play one schedule on one network while probing it. Nothing else does."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from testbed.lab.network import NetworkUnderTest, Observed, Probing
from testbed.plan.schedule import Schedule
from testbed.signals import uninterrupted

Beside = Callable[[int], AbstractContextManager[object]]
"""What runs beside the probe, such as background load. It is given the time of the start."""

_AFTER_S = 0.2


def play(
    network: NetworkUnderTest,
    schedule: Schedule,
    probing: Probing,
    scratch: Path,
    beside: Beside = nullcontext,
    when_ready: Callable[[], None] = lambda: None,
) -> Observed:
    """The network is left without faults, also after Ctrl-C in an outage."""
    probe = network.prepare(schedule, probing, scratch)
    when_ready()
    if schedule.shape == "state":
        network.impose(time.time_ns())
        network.unanswered(schedule.failovers_s)
    start_ns = probe.start_time_ns()
    if schedule.shape != "state":
        network.impose(start_ns)
    if schedule.shape == "outage":
        try:
            probe.begin(start_ns)
            last_ns = start_ns + max(event.at_ns for event in schedule.events)
            time.sleep(max(last_ns - time.time_ns(), 0) / 1e9 + schedule.hold_s)
            network.unanswered(schedule.failovers_s)
        finally:
            with uninterrupted():
                faults = network.restore()
        try:
            network.require_whole()
            time.sleep(max(_AFTER_S, 2 / probing.probe.rate_hz))
        finally:
            probe.finish(now=True)
        return probe.observed(faults)
    probe.begin(start_ns)
    with beside(start_ns):
        probe.finish(now=False)
    faults = network.restore()
    if schedule.shape == "state" and schedule.events:
        network.require_whole()
    return probe.observed(faults)
