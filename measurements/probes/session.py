"""What every probe shares: when to send, how to be stopped, and the log that each end keeps."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

LEAST_GRACE_NS = 10_000_000
_STOP_CHECK_S = 0.02


class ProbeError(Exception):
    """A probe could not run. The message says why."""


@dataclass(frozen=True)
class Pacing:
    """Packet `seq` of a flow is due at `first_ns + seq * interval_ns`, on CLOCK_REALTIME."""

    rate_hz: float
    count: int
    size_bytes: int
    timeout_ns: int
    session_id: int
    linger_ns: int = 0
    """How long to listen on after the last send even if all is answered, for slower copies."""

    @property
    def interval_ns(self) -> float:
        return 1e9 / self.rate_hz

    @property
    def grace_ns(self) -> int:
        """A send that is later than this is skipped, so a stall does not end in a long burst."""
        return max(round(self.interval_ns), LEAST_GRACE_NS)

    def phase_ns(self, flow: int, flows: int) -> int:
        """Spreads the flows over the middle half of the interval.

        Fault slots are often whole intervals long. A flow that sent at the interval's edge would
        race every switch, and lose far more than a randomly timed packet does.
        """
        return round(self.interval_ns * (0.25 + 0.5 * (flow + 0.5) / flows))


class Stop:
    """A flag that the compiled loops can read without the interpreter lock."""

    def __init__(self) -> None:
        self.flag = bytearray(1)
        self.is_winding_down = False
        """Whether to send no more, and end once the last replies are in."""

    def set(self) -> None:
        self.flag[0] = 1

    def is_set(self) -> bool:
        return bool(self.flag[0])

    def sleep_until(self, due_ns: float) -> bool:
        """False if it was stopped first."""
        while not self.is_set() and (left_s := (due_ns - time.time_ns()) / 1e9) > 0:
            time.sleep(min(left_s, _STOP_CHECK_S))
        return not self.is_set()


@dataclass(frozen=True)
class EndLog:
    """What one end saw, on its own clock: a row per flow, a column per packet, 0 for never."""

    departed_ns: NDArray[np.int64]
    arrived_ns: NDArray[np.int64]
    copies: NDArray[np.uint16]

    @classmethod
    def empty(cls, flows: int, count: int) -> Self:
        shape = (flows, count)
        return cls(np.zeros(shape, np.int64), np.zeros(shape, np.int64), np.zeros(shape, np.uint16))

    @classmethod
    def load(cls, path: Path | str) -> Self:
        with Path(path).open("rb") as file:
            return cls(np.load(file), np.load(file), np.load(file))

    def save(self, path: Path | str) -> None:
        with Path(path).open("wb") as file:
            for array in (self.departed_ns, self.arrived_ns, self.copies):
                np.save(file, array)


@contextmanager
def urgently() -> Iterator[None]:
    """Let this thread run ahead of the programs it measures, where the system allows that."""
    policy, priority = os.sched_getscheduler(0), os.sched_getparam(0)
    with suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(1))
    try:
        yield
    finally:
        with suppress(PermissionError):
            os.sched_setscheduler(0, policy, priority)
