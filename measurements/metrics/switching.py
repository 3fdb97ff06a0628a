"""What the fault log predicts for a request that uses one path at a time."""

import math

import numpy as np

from measurements.metrics.expected import Log, expected, faults_of
from measurements.metrics.spans import Spans, Times, merged
from measurements.record.model import PathRecord, RequestRecord
from measurements.record.packets import NEVER


def expected_delivery(
    sent_ns: Times, request: RequestRecord, spans: Log, loss: float | None
) -> float:
    """NaN where the log cannot say which path was in use."""
    upfs = [path.upf for path in request.paths]
    if request.first_active not in upfs:
        return math.nan
    active = upfs.index(request.first_active)
    if request.detection:
        turns = _turns(request, spans, active)
    elif not any(kind.seen_by_core for kind, _ in faults_of(request.paths[active].targets, spans)):
        turns = [(-NEVER, active)]
    else:
        return math.nan
    if not len(sent_ns):
        return math.nan
    bounds = np.searchsorted(sent_ns, [at_ns for at_ns, _ in turns])
    passed = sum(
        len(part) * expected(part, [request.paths[path]], spans, loss).delivery
        for part, (_, path) in zip(np.split(sent_ns, bounds[1:]), turns, strict=True)
        if len(part)
    )
    return passed / len(sent_ns)


def _turns(request: RequestRecord, spans: Log, active: int) -> list[tuple[int, int]]:
    """When the watcher should have moved, and to which path."""
    assert request.detection
    notice_ns, cuts = request.detection.usual_ns, [_cuts(path, spans) for path in request.paths]
    # A path is taken for dead from `notice_ns` into a cut until that cut's end.
    dead = [own[own[:, 1] - notice_ns > own[:, 0]] + [notice_ns, 0] for own in cuts]

    def live_from(path: int, at_ns: int) -> int:
        after = int(np.searchsorted(dead[path].ravel(), at_ns, "right"))
        return int(dead[path].ravel()[after]) if after % 2 else at_ns

    turns, now_ns = [(-NEVER, active)], -NEVER
    while (index := np.searchsorted(dead[active][:, 1], now_ns, "right")) < len(dead[active]):
        died_ns = max(int(dead[active][index, 0]), now_ns)
        in_turn = [(active + step) % len(dead) for step in range(1, len(dead) + 1)]
        now_ns, _, active = min(
            (live_from(path, died_ns), rank, path) for rank, path in enumerate(in_turn)
        )
        if now_ns == NEVER:
            break
        turns.append((now_ns, active))
    return turns


def _cuts(path: PathRecord, spans: Log) -> Spans:
    found = [times for kind, times in faults_of(path.targets, spans) if kind.takes_down]
    if path.since_ns is not None:
        found.append(np.array([[-NEVER, path.since_ns]]))
    return merged(found)
