"""Names and figures in a sentence."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_UP, Context


def listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def in_brief(names: Sequence[str]) -> str:
    if len(names) > 4:
        names = [*names[:3], f"{len(names) - 3} more"]
    return listed(names) or "nothing"


def figure(value: float, rounding: str = ROUND_HALF_UP) -> str:
    """To three digits, and with no exponent."""
    return f"{Context(3, rounding).create_decimal(f'{value:.12g}').normalize():,f}"


def between(low: float, high: float) -> str:
    """Rounded outward, so that what is printed is still a bound."""
    return " to ".join(dict.fromkeys([figure(low, ROUND_FLOOR), figure(high, ROUND_CEILING)]))
