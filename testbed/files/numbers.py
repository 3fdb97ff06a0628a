"""Numbers as people write them, read in decimal so that 99.99% is exactly 0.9999."""

import re
import unicodedata
from decimal import Decimal
from typing import Literal

from testbed.files.messages import shown

Mark = Literal[".", ","]

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?", re.IGNORECASE)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(([, '’_])\d{3}(\2\d{3})*|(,\d\d)+,\d{3})(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '’_])\d{3}(\1\d{3})*(,\d*)?"),
}
_LONGEST = 100


def _reading(text: str, mark: Mark) -> Decimal | None:
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^\d+\-{mark}]", "", text)
    elif mark == "," and "." in text:
        return None
    text = text.replace(mark, ".")
    return Decimal(text) if _PLAIN.fullmatch(text) else None


def readings(text: str) -> dict[Mark, Decimal]:
    """What `text` is worth under each decimal mark with which it is a number at all."""
    if len(text) > _LONGEST:
        return {}
    text = unicodedata.normalize("NFKC", text).strip().replace("−", "-")
    percent = text.endswith("%")
    text = text.removesuffix("%").rstrip()
    marks: tuple[Mark, ...] = (".", ",")
    found = {mark: value for mark in marks if (value := _reading(text, mark)) is not None}
    if percent:
        # Nobody writes thousands of percent, so 99,999% has one reading.
        small = {mark: value for mark, value in found.items() if abs(value) < 1000}
        return {mark: value.scaleb(-2) for mark, value in (small or found).items()}
    return found


def parse_number(text: str, mark: Mark | None = None) -> Decimal:
    """Read a number, or raise ValueError. `mark` settles what 1,234 means; None leaves it open."""
    if len(text) <= _LONGEST and "." not in text[-4:-3] and _PLAIN.fullmatch(text):
        return Decimal(text)
    found = readings(text)
    if not found:
        raise ValueError(f"{shown(text)} is not a number.{_advice(text)}")
    if len(values := sorted(set(found.values()))) == 1:
        return values[0]
    if mark is not None:
        return found[mark]
    small, large = values
    fraction = f"{small}0" if small % 1 else f"{small:.0f}"
    raise ValueError(
        f"{shown(text)} could mean {small.normalize():f} or {large:f}. "
        f"Write {fraction} or {large:f}."
    )


def _advice(text: str) -> str:
    if unit := re.fullmatch(r"([\d.,]+) ?[a-zA-Zµ/]+", text[:_LONGEST]):
        return f" The key's name gives the unit: write the number alone, such as {unit[1]}."
    return " Write one such as 12, 0.5 or 1e-3."


def decimal_of(number: float) -> Decimal:
    """The decimal that was written, not the binary fraction that stands for it."""
    return Decimal(repr(number))
