"""Names that are safe in devices, containers, file names and configs."""

import re
import unicodedata
from collections.abc import Container

_LONGEST = 20


def slug(name: str, fallback: str) -> str:
    """Lower-case ASCII letters, digits and hyphens; `fallback` if the name has none."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    return "-".join(re.findall("[a-z0-9]+", plain))[:_LONGEST].strip("-") or fallback


def unused(name: str, taken: Container[str]) -> str:
    candidate, count = name, 1
    while candidate in taken:
        count += 1
        candidate = f"{name}-{count}"
    return candidate


def dnn_of(slot: int) -> str:
    """All of one length, because Open5GS's PCF matches DNNs by prefix."""
    return f"edge{slot:04d}"
