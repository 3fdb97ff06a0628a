"""Units as people write them, as multiples of the unit that a key's name ends in."""

import re
import unicodedata
from decimal import Decimal

_SECONDS = {
    spelling: Decimal(seconds)
    for seconds, spellings in {
        "1e-9": "ns nsec nanosecond",
        "1e-6": "us μs usec μsec microsecond",
        "1e-3": "ms msec millisecond",
        "1": "s sec second",
        "60": "min minute",
        "3600": "h hr hour",
        "86400": "d day",
        "604800": "wk week",
        "31557600": "a y yr year",
    }.items()
    for spelling in spellings.split()
}
_POWERS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}
_CORES = {"core": Decimal(1), "cpu": Decimal(1), "vcpu": Decimal(1), "millicore": Decimal("1e-3")}


def _seconds(unit: str) -> Decimal | None:
    return _SECONDS.get(unit.lower()) or _SECONDS.get(unit.lower().removesuffix("s"))


def _bytes(unit: str) -> Decimal | None:
    """Memory comes in powers of two, whether it is written GB or GiB."""
    found = re.fullmatch(r"([kmgt]?)(?:i?b|i|bytes?)?", unit.lower())
    return Decimal(1024) ** _POWERS[found[1]] if found else None


def _bits_per_second(unit: str) -> Decimal | None:
    found = re.fullmatch(r"(?i)([kmgt]?)(i?)(bits?|bytes?|b|be)?(ps|/s|/sec|_s)?", unit)
    if not found:
        return None
    prefix, binary, what, per_second = found.groups("")
    if what in ("b", "B") and not per_second:  # 1GB is said of both bits and bytes
        return None
    if what == "B" and per_second in ("/S", "/SEC", "_S"):  # in capitals, b and B look alike
        return None
    in_bytes = what.lower().startswith("byte") or (what == "B" and per_second != "PS")
    return Decimal(1024 if binary else 1000) ** _POWERS[prefix.lower()] * (8 if in_bytes else 1)


def _hertz(unit: str) -> Decimal | None:
    found = re.fullmatch(r"([kKM]?)(?i:hz|pps|/s|packets/s)?", unit)
    return Decimal(1000) ** _POWERS[found[1].lower()] if found else None


def _cores(unit: str) -> Decimal | None:
    return _CORES.get("millicore" if unit == "m" else unit.lower().removesuffix("s"))


_MEASURES = {
    "ns": _seconds,
    "ms": _seconds,
    "s": _seconds,
    "h": _seconds,
    "gb": _bytes,
    "bytes": _bytes,
    "mbps": _bits_per_second,
    "hz": _hertz,
    "cpu": _cores,
}


def stem_of(key: str) -> str:
    """The key without its unit."""
    stem, _, last = key.rpartition("_")
    return stem if stem and last in _MEASURES else key


def scale(unit: str, key: str) -> Decimal | None:
    """How many of the key's units make one `unit`. None if it is unknown, or of another kind."""
    own, unit = key.rpartition("_")[2], unicodedata.normalize("NFKC", unit)
    if not unit or not (measure := _MEASURES.get(own)):
        return None
    size, own_size = measure("min" if (unit, own) == ("m", "s") else unit), measure(own)
    return size / own_size if size and own_size else None


def heading_scale(heading: str, key: str) -> Decimal | None:
    """The scale of a heading that is the key with some unit, as `RAM (MB)` is for `ram_gb`."""
    stem = r"[\W_]*".join(map(re.escape, stem_of(key).split("_")))
    pattern = rf"(?i)[\W_]*{stem}[\W_]*(?:in[ _]+)?([^\W_][\w/]*)\W*"
    found = re.fullmatch(pattern, unicodedata.normalize("NFKC", heading[:100]))
    # Run together, only the key's own unit is safe: `delays` is no delay in seconds.
    if not found or (heading.isalpha() and found[1].lower() != key.rpartition("_")[2]):
        return None
    factor = scale(found[1], key)
    if factor and key.endswith(("_ms", "_ns")) and factor > (scale("s", key) or 0):
        return None  # `delay_min` is the least delay
    return factor
