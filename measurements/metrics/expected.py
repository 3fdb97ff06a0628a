"""What the fault log says should have been delivered."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from measurements.metrics.spans import Spans, Times, touch
from measurements.record.faults import Switch, place_of
from measurements.record.model import PathRecord
from measurements.record.packets import NEVER
from measurements.record.traits import Kind, kind_named

Log = Mapping[str, Mapping[Kind, Spans]]
"""When each kind of fault was in force, by target and kind."""


def down_spans(switches: Iterable[Switch], kinds: Sequence[Kind] = (), widest: bool = False) -> Log:
    """A fault takes hold between its planned and its logged time. `widest` takes the first."""
    edges: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for switch in sorted(switches, key=lambda switch: switch.applied_ns):
        times = edges[place_of(switch.target, switch.interface)][switch.kind]
        if (switch.state == "down") == (len(times) % 2 == 0):
            early = widest and switch.state == "down"
            at_ns = min(switch.planned_ns, switch.applied_ns) if early else switch.applied_ns
            times.append(max([at_ns, *times[-1:]]))
    return {
        target: {
            kind_named(name, kinds): np.array(times + [NEVER] * (len(times) % 2)).reshape(-1, 2)
            for name, times in own.items()
        }
        for target, own in edges.items()
    }


def faults_of(targets: Iterable[str], log: Log) -> list[tuple[Kind, Spans]]:
    return [pair for target in set(targets) for pair in log.get(target, {}).items()]


@dataclass(frozen=True)
class Expected:
    delivery: float
    """The share of sends at which some path in use was up."""
    by_path: tuple[float, ...]
    """The share of sends at which each path was up."""


def lose_together(paths: Sequence[PathRecord], burst: float | None) -> bool:
    """Whether copies pass one lossy point side by side, so that one burst takes them all."""
    points = [point for path in paths for point in path.loss_points]
    return burst is not None and len(set(points)) < len(points)


def expected(
    sent_ns: Times, paths: Sequence[PathRecord], spans: Log, loss: float | None = None
) -> Expected:
    """`loss` is the share that a kind which drops some packets drops each way."""
    if not len(sent_ns):
        return Expected(math.nan, (math.nan,) * len(paths))
    faults = [faults_of(path.targets, spans) for path in paths]
    # Nothing changes between two edges, so the work grows with the log, not with the packets.
    joined = [path.since_ns for path in paths if path.since_ns is not None]
    switched = [times.ravel() for pairs in faults for _, times in pairs]
    edges = np.unique(np.concatenate([np.array([sent_ns[0], *joined], np.int64), *switched]))
    sends = np.diff(np.searchsorted(sent_ns, edges), append=len(sent_ns))
    passes = np.ones((len(paths), len(edges)))
    for row, path, pairs in zip(passes, paths, faults, strict=True):
        if path.since_ns is not None:
            row[edges < path.since_ns] = 0
        row[touch([times for kind, times in pairs if kind.takes_down], edges, edges)] = 0
        for point in path.loss_points.values() or [path.targets]:
            lossy = [times for kind, times in faults_of(point, spans) if kind.drops_some]
            row[touch(lossy, edges, edges)] *= 1 - (loss or 0)
    one_way = 1 - np.prod(1 - passes, axis=0)
    return Expected(
        float(one_way**2 @ sends / len(sent_ns)), tuple((passes @ sends / len(sent_ns)).tolist())
    )
