"""Loss, its runs and its interval; duplicates and order."""

import math

import numpy as np
from numpy.typing import NDArray

from measurements.metrics.distributions import NORMAL_975, beta_quantile, student_975

BATCHES = 20
# Batch means give a noisy variance. It overrules the schedule's only when it is this many times
# larger, which chance alone does in 1 trial of 100 (chi-squared with 19 degrees of freedom).
SURPRISE = 1.9


def runs(flags: NDArray[np.bool_]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The index of each run's first True, and of the False after it (RFC 3357's loss periods)."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]


def effective_samples(delivered: NDArray[np.bool_], draws: float | None = None) -> float:
    """How many independent packets would tell as much as these, which are lost in bursts.

    `draws` is the number of independent states that the fault schedule went through, if known.
    It counts even where no burst happened to be seen.
    """
    count = len(delivered)
    known = count if draws is None else min(count, max(draws, 1))
    if not count or not 0 < (share := float(delivered.mean())) < 1:
        return float(known)
    batches = np.array_split(delivered, min(BATCHES, count))
    variance = float(np.var([batch.mean() for batch in batches], ddof=1)) / len(batches)
    seen = share * (1 - share) / variance if variance else math.inf
    if draws is not None and seen * SURPRISE > known:
        return float(known)
    # Korn and Graubard's allowance for having estimated the variance from few batches.
    seen *= (NORMAL_975 / student_975(len(batches) - 1)) ** 2
    return float(max(min(known, seen), 1))


def stratified_samples(
    delivered: NDArray[np.bool_], surplus: NDArray[np.float64], rounding: float, slots: float
) -> float:
    """The same, where the schedule gave each state its share of the slots.

    Two errors remain: the `rounding` of those shares to whole slots, and the scatter of `surplus`,
    which is each batch's delivery less what was planned for it.
    """
    share = float(delivered.mean())
    allowance = student_975(len(surplus) - 1) / NORMAL_975
    scatter = float(np.var(surplus, ddof=1)) / len(surplus) * allowance**2
    # Half a slot is always allowed for, so that a lucky rounding does not outweigh other trials.
    variance = scatter + rounding**2 + (0.5 / slots) ** 2
    return float(np.clip(share * (1 - share) / variance, 1, len(delivered)))


def interval(share: float, samples: float) -> tuple[float, float]:
    """The 95% Jeffreys interval, widened to Clopper and Pearson's where nothing or all was lost."""
    if not samples or math.isnan(share):
        return math.nan, math.nan
    good, bad = share * samples, (1 - share) * samples
    low, high = (beta_quantile(good + 0.5, bad + 0.5, tail) for tail in (0.025, 0.975))
    certain = 0.025 ** (1 / samples)
    return (
        0.0 if good < 1.5 else min(low, certain, share),
        1.0 if bad < 1.5 else max(high, 1 - certain, share),
    )


def exact_bounds(share: float, samples: float, risk: float) -> tuple[float, float]:
    """Clopper and Pearson's bounds. Each is wrong with a probability of at most `risk`."""
    if not samples or math.isnan(share):
        return math.nan, math.nan
    hits, misses = share * samples, (1 - share) * samples
    return (
        beta_quantile(hits, misses + 1, risk) if hits > 0 else 0.0,
        1 - beta_quantile(misses, hits + 1, risk) if misses > 0 else 1.0,
    )


def duplicates(copies: NDArray[np.uint16]) -> int:
    """Copies beyond the first (RFC 5560)."""
    return int(copies.sum(dtype=np.int64) - np.count_nonzero(copies))


def reordered(arrived_ns: NDArray[np.int64]) -> int:
    """First copies, in the order of sending, that arrived after a later packet (RFC 4737, 3.3)."""
    soonest_of_the_rest = np.minimum.accumulate(arrived_ns[::-1])[::-1]
    return int(np.count_nonzero(arrived_ns > soonest_of_the_rest))
