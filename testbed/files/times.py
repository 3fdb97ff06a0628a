"""A table's moments and lengths of time, as monitoring systems and spreadsheets write them."""

import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal

from testbed.files.messages import shown

_NUMERIC_DATE = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d\d)\b,?")
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def is_date(text: str) -> bool:
    return bool(_NUMERIC_DATE.match(text) or re.search(r"\d{4}[-/.]\d\d?[-/.]|\d{8}T", text)) or (
        bool(re.search(r"(?i)\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", text))
    )


def day_is_first(texts: Iterable[str]) -> bool | None:
    """What the dates show, as 25/02/2024 and 01.02.2024 do. None if they leave it open."""
    dates = [found for text in texts if (found := _NUMERIC_DATE.match(text))]
    if any(int(found[1]) > 12 for found in dates):
        return True
    if any(int(found[3]) > 12 for found in dates):
        return False
    if all(found[2] == "." or int(found[1]) == int(found[3]) for found in dates):
        return True
    return None


def moment(text: str, day_first: bool | None) -> tuple[Decimal, bool]:
    """The seconds since 1970, and whether the text has a time zone. Raises ValueError."""
    plain = text
    if found := _NUMERIC_DATE.match(text):
        if day_first is None:
            advice = "Give the campaign's `fault` the key `day_first: true`, or `false`."
            raise ValueError(f"{shown(text)} could have its day or its month first. {advice}")
        day, month = (found[1], found[3]) if day_first else (found[3], found[1])
        if int(month) > 12:
            raise ValueError(f"{shown(text)} has no month {month}. Write all dates one way.")
        century = "20" * (len(found[4]) == 2)
        plain = f"{century}{found[4]}-{month:0>2}-{day:0>2}{text[found.end() :]}"
    # In GMT+2 the offset is meant as in ISO 8601, though POSIX and pandas turn its sign.
    plain = re.sub(r" ?(?:UTC|GMT)(?=[+-]\d)", "", plain)
    try:
        when = datetime.fromisoformat(plain)
    except ValueError:
        when = _by_pandas(plain, text)
    since = when.replace(tzinfo=when.tzinfo or UTC) - _EPOCH
    return Decimal(since // since.resolution).scaleb(-6), when.tzinfo is not None


def _by_pandas(plain: str, text: str) -> datetime:
    import pandas

    with suppress(ValueError, OverflowError, Warning), warnings.catch_warnings(action="error"):
        when: datetime = pandas.Timestamp(plain).to_pydatetime(warn=False)
        if when.year > 1900:  # where the text has none, it is the year 1
            return when
    raise ValueError(f"{shown(text)} is not a time. Write it as 2024-02-01 13:05:00+01:00.")


def length_s(text: str) -> Decimal:
    """A length of time that says its unit: 1:30:00, 90 min, 1h30m or PT90M. Raises ValueError."""
    if clock := _CLOCK.fullmatch(text):
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + Decimal(clock[3].replace(",", "."))
    if re.search(r"\d ?[A-Za-z]", text) and not re.search(r"\d,\d{3}\D|^P[^T]*[MY]", text):
        import pandas

        plain = text if text[0] == "P" else re.sub(r"(?<=\d),(?=\d)", ".", text.lower())
        with suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
            return Decimal(pandas.Timedelta(plain).value).scaleb(-9)
    raise ValueError(f"{shown(text)} is not a time. Write a number, 1:30:00 or 90 min.")
