"""A request's network slice: the S-NSSAI of 3GPP TS 23.003 clause 28.4.2."""

import re
from collections.abc import Iterable
from typing import Annotated

from pydantic import BeforeValidator, Field

from testbed.files.fields import FileModel, Whole
from testbed.files.messages import shown

_STANDARD_TYPES = {"embb": 1, "urllc": 2, "miot": 3, "v2x": 4}
_NO_SD = 0xFFFFFF
_MOST = 1024  # what NGAP's lists of slices hold
MOST_PER_SMF = 7  # lists of DNNs that an SMF can announce, each for one slice


def _sst(value: object) -> object:
    if not isinstance(value, str) or not value[:1].isalpha():
        return value
    if (number := _STANDARD_TYPES.get(value.strip().lower())) is None:
        advice = "Give a number up to 255, or eMBB, URLLC, MIoT or V2X."
        raise ValueError(f"{shown(value)} is not a slice type. {advice}")
    return number


def _sd(value: object) -> str | None:
    """The core reads `10` as sixteen and the RAN as ten, so only what is clear is taken."""
    if value is None:
        return None
    text = f"{value:#x}" if type(value) is int else str(value).strip().lower()
    if re.fullmatch("[0-9]{2,8}", text) and len(text) != 6 and 9 < int(text) <= _NO_SD:
        as_hex = f"{text:0>6} if it is hexadecimal, or " if len(text) < 6 else ""
        cause = f"{shown(value)} is not six hexadecimal digits."
        raise ValueError(f"{cause} Write {as_hex}{int(text):06x} if it is decimal.")
    if not re.fullmatch("(0x)?[0-9a-f]{1,6}", text):
        raise ValueError(f"{shown(value)} is not six hexadecimal digits, as in 00000a.")
    return None if int(text, 16) == _NO_SD else f"{int(text, 16):06x}"


class Slice(FileModel):
    """A network slice."""

    sst: Annotated[
        Whole, Field(le=255), BeforeValidator(_sst, json_schema_input_type=int | str)
    ] = 1
    """The slice/service type: a number, or eMBB (1), URLLC (2), MIoT (3) or V2X (4)."""
    sd: Annotated[str | None, BeforeValidator(_sd, json_schema_input_type=str | int | None)] = None
    """The slice differentiator: six hexadecimal digits."""


def _in_one_word(value: object) -> object:
    """`2` or `2-00000a`, as TS 29.571 writes an S-NSSAI in one string."""
    if not isinstance(value, str | int):
        return value
    if parts := re.fullmatch(r"(\w+) *[-:/] *(\w+)", str(value).strip()):
        return {"sst": parts[1], "sd": parts[2]}
    return {"sst": value}


SliceOrWord = Annotated[
    Slice, BeforeValidator(_in_one_word, json_schema_input_type=Slice | int | str)
]


def too_many(slices: Iterable[Slice], smf: str) -> str | None:
    """Why a core with this kind of SMF cannot serve them all."""
    count = len(set(slices))
    if count > _MOST:
        return f"{count:,} slices are past the limit of {_MOST:,}."
    if smf == "per-host" and count > MOST_PER_SMF:
        return (
            f"the requests have {count} slices, and a host's SMF can announce {MOST_PER_SMF}. "
            "Use fewer slices, or `core: {smf: shared}`."
        )
    return None
