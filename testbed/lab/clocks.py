"""How far each machine's clock is ahead of the controller's, and how sure that is.

A machine reads its clock at some moment between our question and its answer. That bounds the
offset on both sides whatever the delay each way, so the uncertainty is a limit and no estimate.
"""

import time
from collections.abc import Sequence
from contextlib import suppress

from measurements.record.model import Clock
from testbed.agent.nodes import read_clock
from testbed.lab.running import Lab
from testbed.remote.connection import Agent, Unreachable

EXCHANGES = 16

Bounds = tuple[int, int]
"""The least and the most that an offset can be, in nanoseconds."""


def measure_clocks(lab: Lab) -> dict[str, Clock]:
    """The clock of each remote machine, less the machines that are cut off."""
    agents = [lab.agent(machine) for machine in lab.state.machines if machine.ssh]
    awake = [agent.submit(read_clock, time.CLOCK_REALTIME) for agent in agents]
    clocks = {}
    for agent, failure in zip(agents, [each.exception() for each in awake], strict=True):
        if failure is None:
            with suppress(Unreachable):
                clocks[agent.machine] = measure_clock(agent)
    return clocks


def measure_clock(agent: Agent, clock: int = time.CLOCK_REALTIME) -> Clock:
    exchanges = []
    for _ in range(EXCHANGES):
        asked_ns = time.clock_gettime_ns(clock)
        theirs_ns = agent.call(read_clock, clock)
        exchanges.append((theirs_ns - time.clock_gettime_ns(clock), theirs_ns - asked_ns))
    return agreed(exchanges)


def agreed(exchanges: Sequence[Bounds]) -> Clock:
    """What all exchanges allow. If they contradict each other, a clock moved: then what any do."""
    lows, highs = zip(*exchanges, strict=True)
    agree = max(lows) <= min(highs)
    low_ns, high_ns = (max(lows), min(highs)) if agree else (min(lows), max(highs))
    middle_ns = (low_ns + high_ns) // 2
    return Clock(offset_ns=middle_ns, uncertainty_ns=high_ns - middle_ns)


def widened(before: Clock, after: Clock) -> Clock:
    """`before`, with an uncertainty that also covers the drift up to a later measurement."""
    drift_ns = abs(after.offset_ns - before.offset_ns) + after.uncertainty_ns
    return Clock(offset_ns=before.offset_ns, uncertainty_ns=max(before.uncertainty_ns, drift_ns))
