"""Numbers as people write them, read in decimal so that 99.99% is exactly 0.9999."""

import re
import unicodedata
from decimal import Decimal
from typing import Literal

from testbed.files.messages import shown
from testbed.files.units import scale

Mark = Literal[".", ","]

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?", re.IGNORECASE)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(([, '’_])\d{3}(\2\d{3})*|(,\d\d)+,\d{3})(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '’_])\d{3}(\1\d{3})*(,\d*)?"),
}
_LONGEST = 100
_WITH_UNIT = re.compile(r"([\d.,]+) ?((?:[^\W\d_]|/)+) ?")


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


def parse_number(
    text: str, mark: Mark | None = None, key: str = "", per: Decimal = Decimal(1)
) -> Decimal:
    """Read a number, or raise ValueError. `mark` settles what 1,234 means; None leaves it open.

    For the advice on a value with a unit: the number is wanted in `per` times the unit of `key`.
    """
    if len(text) <= _LONGEST and "." not in text[-4:-3] and _PLAIN.fullmatch(text):
        return Decimal(text)
    found = readings(text)
    if not found:
        raise ValueError(f"{shown(text)} is not a number.{_advice(text, mark, key, per)}")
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


def parse_typed(text: str, key: str = "") -> Decimal:
    """A number outside a table: a plain 1.234 is a fraction, and 1,234 stays open to doubt."""
    return parse_number(text, None if "," in text else ".", key)


def _advice(text: str, mark: Mark | None, key: str, per: Decimal) -> str:
    text = unicodedata.normalize("NFKC", text[:_LONGEST]).strip()
    parts = _WITH_UNIT.findall(text)  # several, as in 1m30s
    if not parts or _WITH_UNIT.sub("", text):
        return " Write one such as 12, 0.5 or 1e-3."
    total = Decimal(0)
    for number, unit in parts:
        factor, found = scale(unit, key), readings(number)
        values = {found[mark]} if mark in found else set(found.values())
        if factor is None or len(values) != 1:
            return " Convert it to the unit in the name, if any, and write the number alone."
        total += values.pop() * factor / per
    return f" The name gives the unit: write the number alone, as {plain(total)}."


def plain(number: Decimal) -> str:
    """As a user would type it: with no exponent and no needless zeros."""
    return f"{Decimal(f'{number:.15g}').normalize():f}"


def decimal_of(number: float) -> Decimal:
    """The decimal that was written, not the binary fraction that stands for it."""
    return Decimal(repr(number))
