"""Stretches of time, and how they meet packets' flights."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from measurements.record.packets import NEVER

Times = NDArray[np.int64]
Flags = NDArray[np.bool_]
Spans = NDArray[np.int64]
"""Rows of (start_ns, end_ns), in order and without overlap."""


def merged(spans: Iterable[Spans]) -> Spans:
    """Rows in any order, of which those that touch or overlap become one."""
    rows = np.concatenate([np.empty((0, 2), np.int64), *spans])
    if not len(rows):
        return rows
    rows = rows[np.argsort(rows[:, 0])]
    ends = np.maximum.accumulate(rows[:, 1])
    breaks = np.flatnonzero(rows[1:, 0] > ends[:-1])
    return np.column_stack([rows[np.append(0, breaks + 1), 0], ends[np.append(breaks, -1)]])


def touch(spans: Iterable[Spans], from_ns: Times, until_ns: Times) -> Flags:
    """Whether each stretch of time meets one of the spans."""
    met = np.zeros(len(from_ns), bool)
    for times in spans:
        starts = np.append(times[:, 0], NEVER)
        met |= starts[np.searchsorted(times[:, 1], from_ns, "right")] <= until_ns
    return met


def overlap_ns(spans: Spans, from_ns: Times, until_ns: Times) -> Times:
    """How much of each stretch of time lies within the spans, all of which have an end."""
    if not len(spans):
        return np.zeros(len(from_ns), np.int64)
    totals = np.repeat(np.append(0, np.cumsum(spans[:, 1] - spans[:, 0])), 2)[1:-1]
    before, after = (np.interp(at_ns, spans.ravel(), totals) for at_ns in (from_ns, until_ns))
    return np.asarray(after - before, np.int64)
