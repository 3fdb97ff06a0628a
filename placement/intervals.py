"""Student's t, for the 95% intervals of means."""

import math
from functools import cache


@cache
def factor_95(runs: int) -> float:
    """The half-width of the interval of a mean of so many runs, in standard errors. NaN for one."""
    if runs < 2:
        return math.nan
    low, high = 0.0, math.pi / 2
    while low < (angle := (low + high) / 2) < high:
        low, high = (angle, high) if _within(angle, runs - 1) < 0.95 else (low, angle)
    return math.sqrt(runs - 1) * math.tan(angle)


def _within(angle: float, freedom: int) -> float:
    """P(|t| < sqrt(freedom) * tan(angle)), by Abramowitz and Stegun's 26.7.3 and 26.7.4."""
    odd, cosine = freedom % 2, math.cos(angle)
    total, term = 0.0, cosine if odd else 1.0
    for power in range(odd, freedom - 1, 2):
        total += term
        term *= cosine**2 * (power + 1) / (power + 2)
    total *= math.sin(angle)
    return (angle + total) * 2 / math.pi if odd else total
