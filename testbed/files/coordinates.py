"""Latitudes and longitudes as people and maps write them, and the headings that they go by."""

import re
import unicodedata
from decimal import Decimal
from typing import Literal

from testbed.files.messages import shown
from testbed.files.numbers import readings

Axis = Literal["lat", "lon"]

_STEMS: dict[Axis, str] = {
    "lat": "lat latitude latitud latitudine breitengrad",
    "lon": "lon longitude lng long longitud longitudine längengrad laengengrad",
}
_FORMS = "{} {}_deg {}_degrees {}_dd {}_dms {}_decimal {}_wgs84 site_{} gps_{} geo_{}"
HEADINGS: dict[str, Axis] = {
    form.format(stem): axis
    for axis, stems in _STEMS.items()
    for stem in stems.split()
    for form in (*_FORMS.split(), "{}_n" if axis == "lat" else "{}_e")
}
"""Every heading and attribute that gives a coordinate."""

_SIDES = {"lat": "NS", "lon": "EW"}
_MOST = {"lat": 90, "lon": 180}
_PART = r"\d{1,3}(?:[.,]\d+)?"
_SEXAGESIMAL = re.compile(
    rf"({_PART}) ?(?:°|D|DEG)?(?:(?<![\d.,])|[:-])? ?"
    rf"(?:(?<!\d)({_PART}) ?['M]?:?-? ?(?:(?<!\d)({_PART}) ?(?:\"|'')?)?)?"
)
_PACKED = {  # DDMM and DDMMSS, as in aviation and in licence registers
    "lat": re.compile(r"(\d\d)(\d\d(?:\.\d+$)?)(\d\d(?:\.\d+)?)?"),
    "lon": re.compile(r"(\d{3})(\d\d(?:\.\d+$)?)(\d\d(?:\.\d+)?)?"),
}
_SIGNS = str.maketrans("º˚′’‘´″”“−–", "°°''''\"\"\"--")


def degrees(text: str, axis: Axis) -> float:
    """Raises ValueError unless it is a coordinate. Whether it is on Earth is for the caller."""
    if re.fullmatch(r"-?\d{1,3}(\.\d+)?", text, re.ASCII):
        return float(text) + 0.0
    if "%" not in text and (found := readings(text)):
        # Read as thousands, -38.149 and -38,149 would be off the Earth.
        return float(min(found.values(), key=abs)) + 0.0
    rest = unicodedata.normalize("NFKC", text[:100].translate(_SIGNS))
    rest = " ".join(re.sub(r"(m ?[\d.,]+ ?)s", r'\1"', rest).upper().split())
    if within := re.fullmatch(r"(\d{1,3})([NSEW])(\d\d)(\d\d)", rest):  # 13E2430
        rest = "{0} {2} {3} {1}".format(*within.groups())
    parts = re.fullmatch(r"([NSEW+-]?) ?(.*?) ?([NSEW-]?)", rest)
    assert parts
    before, number, after = parts.groups()
    side = before + after
    packed = _PACKED[axis].fullmatch(number) if side.isalpha() else None
    if len(side) > 1 or not (figures := packed or _SEXAGESIMAL.fullmatch(number)):
        example = "-38.149 or 38°08'56\"S" if axis == "lat" else "144.361 or 144°21'40\"E"
        raise ValueError(f"{shown(text)} is not a number of degrees. Write it as {example}.")
    if side.isalpha() and side not in _SIDES[axis]:
        other = "longitude" if axis == "lat" else "latitude"
        raise ValueError(f"{shown(text)} is a {other}. Swap the two coordinates.")
    values = [Decimal(each.replace(",", ".")) for each in figures.groups() if each]
    if any(each >= 60 for each in values[1:]) or any(each % 1 for each in values[:-1]):
        advice = "Minutes and seconds are below 60, and only the last figure has a fraction."
        raise ValueError(f"{shown(text)} is not a number of degrees. {advice}")
    total = sum(value / 60**place for place, value in enumerate(values))
    return float(-total if side in ("-", "S", "W") else total) + 0.0


def on_earth(lat: float, lon: float) -> bool:
    return abs(lat) <= _MOST["lat"] and abs(lon) <= _MOST["lon"]


def pair(text: str) -> tuple[float, float]:
    """Latitude and longitude from one value: in that order, or as WKT's POINT, which turns it."""
    text = text[:200].strip()
    if point := re.fullmatch(r"(?i)(?:SRID=4326;)?POINT ?Z? ?\( ?(\S+) +([^\s)]+)[^)]*\)", text):
        return degrees(point[2], "lat"), degrees(point[1], "lon")
    for separator in (r" ?[;/] ?", r", ", r"(?<=[NS]),? ?(?=\d)", r" (?=[EW] ?\d)", ",", " +"):
        if len(parts := re.split(separator, text.strip("() "))) == 2:
            # 50,9 is one number with a decimal comma, and 50 54 is degrees and minutes.
            if separator in (",", " +") and all(re.fullmatch(r"-?\d+", each) for each in parts):
                break
            return degrees(parts[0].strip(), "lat"), degrees(parts[1].strip(), "lon")
    raise ValueError(f"{shown(text)} is not a position. Write it as -38.149, 144.361.")
