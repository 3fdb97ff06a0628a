"""What the bench needs of a network. A lab is one such network."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from measurements.record.answers import Answers
from measurements.record.faults import Switch
from measurements.record.model import ProbeRecord, Trial
from measurements.record.packets import Packets
from testbed.plan.schedule import Schedule

QUESTIONS = "questions"
"""The tool that reaches each request as its users do: it asks the app, or sends echoes."""


class NetworkChanged(Exception):
    """The network is no longer as it was at the start, so further trials would prove nothing."""


@dataclass(frozen=True)
class Probing:
    """How the requests are watched during a schedule."""

    probe: ProbeRecord
    requests: Sequence[str]
    deadline_ms: float | None = None
    """One that the user has stated for all requests."""
    most_paths: int | None = None
    """If each request is kept to so many of its paths."""
    app_rate_hz: float | None = None
    """Beside a tool that probes the paths: how often each app is asked."""
    strides: Mapping[str, int] = field(default_factory=dict)
    """With `QUESTIONS`: the requests that are asked only every so many intervals."""
    expected: Collection[str] = ()
    """With `QUESTIONS`: those that are waited for even if they have answered nothing yet."""


@dataclass(frozen=True)
class Observed:
    """Everything that a trial saw. Packets come in pieces, so that no second copy is held."""

    trial: Trial
    packets: Mapping[str, Callable[[], Iterator[Packets]]]
    faults: list[Switch]
    answers: dict[str, Answers] = field(default_factory=dict)


class RunningProbe(Protocol):
    """The probing of one trial, ready to begin."""

    def start_time_ns(self) -> int:
        """The soonest time, on the clock of `time.time_ns`, at which it can begin."""

    def begin(self, start_ns: int) -> None: ...

    def finish(self, now: bool) -> None:
        """Wait for its end, or end it `now`."""

    def observed(self, faults: list[Switch]) -> Observed: ...


class NetworkUnderTest(Protocol):
    def prepare(self, schedule: Schedule, probing: Probing, scratch: Path) -> RunningProbe:
        """Do all that is slow."""

    def impose(self, start_ns: int) -> None:
        """Begin the schedule. In a state, return once its faults stand."""

    def restore(self) -> list[Switch]:
        """Undo the faults after the last event, and give the log with all that was restarted."""

    def unanswered(self, timeouts_s: Mapping[str, float]) -> list[str]:
        """The requests that got no answer in their time. Returns as soon as all have one."""

    def require_whole(self) -> None:
        """Wait until all that worked at the start works again, or raise `NetworkChanged`."""
