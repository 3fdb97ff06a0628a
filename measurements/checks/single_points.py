"""What one crash did to a request: nothing, a failover, or an interruption by a single point."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from measurements.checks.survival import bears, is_spoilt
from measurements.metrics.expected import Log, down_spans
from measurements.metrics.harm import find_harm
from measurements.metrics.outages import Outages
from measurements.metrics.spans import Flags, Times
from measurements.record.folder import TrialData
from measurements.record.model import ECHO_STRIDE, RecordError, RequestRecord, Trial
from measurements.record.traits import RESTARTING

GLITCH_MS = 20
"""An outage of up to this, beyond what its policy needs to fail over, is no single point."""
FAILOVERS = 5
"""A failover may take this many times as long as its settings say."""


@dataclass(frozen=True)
class Gap:
    """One outage, and the bounds on its length."""

    least_s: float
    most_s: float
    is_failover: bool = False
    before_return_s: float | None = None
    """If it lasted until the target's return: for how long it had lasted then."""
    began_s: float = 0
    """After the crash."""


@dataclass(frozen=True)
class Attempt:
    """One request in one try of a crash."""

    outages: Outages
    is_stopped: bool
    """Whether the network interrupted it for longer than a failover explains."""
    may_be_stopped: bool
    """The same, if the machine added nothing."""
    failover_ms: float
    survival_ms: float | None
    strain: str
    gaps: Sequence[Gap] = ()
    held_s: float = 0
    """For how long the target was down."""
    recovery_s: tuple[float, float] = (0, 0)
    """From then until its paths that were hit carried packets again: at least, and at most."""
    usual_failover_s: tuple[float, float] | None = None
    """The least and the most that its settings give."""
    unwatched_s: float = 0
    """The longest pause in the questions, if an interruption could hide in it."""

    @property
    def survival_s(self) -> float:
        return (self.survival_ms or 0) / 1000

    @property
    def misses_survival(self) -> bool:
        return bool(self.survival_ms and bears(self.outages, self.survival_ms) == "missed")

    @property
    def is_spoilt(self) -> bool:
        is_open = bool(self.survival_ms and is_spoilt(self.outages, self.survival_ms))
        return is_open or bool(self.unwatched_s) or self.may_be_stopped != self.is_stopped


@dataclass(frozen=True)
class Effect:
    """One request in all tries of a crash. Harm counts only if it has shown twice."""

    attempts: Sequence[Attempt]

    @property
    def _fair(self) -> Sequence[Attempt]:
        return [each for each in self.attempts if not each.is_spoilt] or self.attempts

    @property
    def is_single_point(self) -> bool:
        return sum(each.is_stopped for each in self.attempts) > 1

    @property
    def stopped_once(self) -> bool:
        return sum(each.is_stopped for each in self.attempts) == 1

    @property
    def needs_repeat(self) -> bool:
        return self.stopped_once or sum(each.misses_survival for each in self.attempts) == 1

    @property
    def spoilt_by(self) -> str:
        """What the machine did, if it left every try open."""
        return self.attempts[-1].strain if self._fair[0].is_spoilt else ""

    @property
    def hides_single_point(self) -> bool:
        return not self.is_single_point and all(each.may_be_stopped for each in self.attempts)

    @property
    def outage_ms(self) -> float:
        return max(each.outages.longest_ms for each in self._fair)

    @property
    def failover_ms(self) -> float:
        return max(each.failover_ms for each in self._fair)

    @property
    def bounds_ms(self) -> tuple[float, float]:
        certain_ms = sorted(each.outages.at_least_ms for each in self.attempts)[-2:][0]
        if len(self.attempts) == 1 and self.needs_repeat:
            certain_ms = 0
        kept = [*self._fair, *(each for each in self.attempts if each.misses_survival)]
        return certain_ms, max(each.outages.at_most_ms for each in kept)


def attempts_in(data: TrialData) -> dict[str, Attempt]:
    trial, found = data.trial, {}
    log = down_spans(data.faults, trial.kinds, widest=True)
    own = [t for kinds in log.values() for kind, t in kinds.items() if kind != RESTARTING]
    if not own:
        raise RecordError(f"the fault log of trial {trial.name} is empty.")
    failed_ns, undone_ns = np.concatenate(own).min(axis=0).tolist()
    for request in trial.requests:
        harm = find_harm(trial, request, data.packets[request.name], log)
        outages, interval_ns = harm.outages, trial.probe_of(request).interval_ns
        bearable_ns = _bearable_ns(request, outages, log, undone_ns)
        lengths_ns = np.diff(outages.spans).ravel()
        is_failover = (bearable_ns > GLITCH_MS * 1e6) & (lengths_ns <= bearable_ns)
        is_stopped = bool((outages.certain_ns + interval_ns > bearable_ns).any())
        sent_ns = harm.in_time.sent_ns
        pause_ns = int(np.diff(sent_ns).max(initial=0))
        found[request.name] = Attempt(
            outages=outages,
            is_stopped=is_stopped,
            may_be_stopped=is_stopped or bool((lengths_ns > bearable_ns + interval_ns).any()),
            failover_ms=float(lengths_ns[is_failover].max(initial=0)) / 1e6,
            survival_ms=request.survival_ms,
            strain=harm.strain.words,
            gaps=list(_gaps(outages, sent_ns, is_failover, failed_ns, undone_ns)),
            unwatched_s=pause_ns / 1e9 if pause_ns > interval_ns + 2 * GLITCH_MS * 1e6 else 0,
            held_s=(undone_ns - failed_ns) / 1e9,
            recovery_s=_recovery_s(trial, request, undone_ns),
            usual_failover_s=_usual_failover_s(request),
        )
    return found


def _gaps(
    outages: Outages, sent_ns: Times, is_failover: Flags, failed_ns: int, undone_ns: int
) -> Iterator[Gap]:
    for index, (start_ns, end_ns) in enumerate(outages.spans.tolist()):
        answered_ns = int(sent_ns[max(np.searchsorted(sent_ns, start_ns) - 1, 0)])
        lasts = start_ns + GLITCH_MS * 1e6 < undone_ns <= end_ns
        yield Gap(
            least_s=int(outages.certain_ns[index]) / 1e9,
            most_s=(end_ns - answered_ns) / 1e9,
            is_failover=bool(is_failover[index]),
            before_return_s=(undone_ns - start_ns) / 1e9 if lasts else None,
            began_s=(start_ns - failed_ns) / 1e9,
        )


def _recovery_s(trial: Trial, request: RequestRecord, undone_ns: int) -> tuple[float, float]:
    """The trial ends once the network is whole. An echo says nothing of a replica's app."""
    whole_s = trial.probe.duration_s - undone_ns / 1e9
    backs_ns = [path.back_ns for path in request.paths if path.echoes is not None]
    if not (known_s := [(back_ns - undone_ns) / 1e9 for back_ns in backs_ns if back_ns]):
        return 0, whole_s
    is_known = len(known_s) == len(backs_ns) and not request.app
    return max(min(known_s) - ECHO_STRIDE / trial.probe.rate_hz, 0), max(
        known_s
    ) if is_known else whole_s


def _usual_failover_s(request: RequestRecord) -> tuple[float, float] | None:
    if not (request.detection and request.failover_ms):
        return None
    return (
        request.detection.misses * request.detection.interval_ms / 1000,
        request.failover_ms / 1000,
    )


def _bearable_ns(
    request: RequestRecord, outages: Outages, log: Log, undone_ns: int
) -> np.typing.NDArray[np.float64]:
    """For each outage: up to what length it is no single point."""
    bearable_ms = np.full(len(outages.spans), float(GLITCH_MS))
    # No failover gets round a target that is on every path.
    on_all = set(log).intersection(*(path.targets for path in request.paths))
    if request.switches and not on_all:
        if request.failover_ms is not None:
            bearable_ms += FAILOVERS * request.failover_ms
        else:  # it takes what the core takes, so long as it is over before the crash is
            bearable_ms[outages.spans[:, 1] <= undone_ns] = np.inf
    return np.asarray(bearable_ms * 1e6)
