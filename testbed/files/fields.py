"""The base model and the field types of every file that users write.

A YAML or CSV value reaches a model as the text that was typed, so that `007` and `no` stay names.
These types read that text. A validator's ValueError becomes a message with the file and line;
raise `Misfit` to point at a value below the model that is being checked.
"""

import math
import re
import unicodedata
from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from testbed.files import limits
from testbed.files.coordinates import degrees
from testbed.files.messages import shown
from testbed.files.numbers import parse_typed
from testbed.files.tree import Keys


class FileModel(BaseModel):
    """Frozen, and with unknown keys as errors."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _without_empty_values(cls, data: Any) -> Any:
        """In a file, `zone:` with nothing after it is the same as no `zone`."""
        if not isinstance(data, Keys) or None not in data.values():
            return data
        known = cls.model_fields
        return {key: value for key, value in data.items() if value is not None or key not in known}


class Misfit(ValueError):
    """A fault in the value at `keys`, counted from the model or field that raises it."""

    def __init__(self, cause: str, *keys: str | int) -> None:
        super().__init__(cause)
        self.keys = keys


def _decimal(value: object, key: str = "") -> Decimal:
    if isinstance(value, str):
        return parse_typed(value, key)
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal):
        raise ValueError(f"expected a number, not {shown(value)}.")
    if not isinstance(value, int) and not math.isfinite(value):
        raise ValueError(f"{shown(value)} is not a number.")
    return Decimal(str(value))


def _quantity(value: object, info: ValidationInfo) -> Decimal:
    if isinstance(value, str) and "%" in value:
        raise ValueError(f"{shown(value)} is a percentage, but this is an amount.")
    return _decimal(value, info.field_name or "")


def number_of(value: object, info: ValidationInfo) -> float:
    number = _quantity(value, info)
    if abs(number) > limits.NUMBER:
        raise ValueError(f"{shown(value)} is past the limit of {limits.NUMBER:.0e}.")
    return float(number) + 0.0  # the sum turns -0 into 0


def _degrees(value: object, info: ValidationInfo) -> float:
    if not isinstance(value, str):
        return value + 0.0 if isinstance(value, float) else number_of(value, info)
    return degrees(value, "lat" if info.field_name == "lat" else "lon")


def _whole(value: object, info: ValidationInfo) -> int:
    number = _quantity(value, info)
    if number != number.to_integral_value():
        raise ValueError(f"{shown(value)} is not a whole number.")
    if abs(number) >= 2**64:
        raise ValueError(f"{shown(value)} is past the limit of 2^64.")
    return int(number)


def _probability(value: object) -> float:
    if isinstance(value, str) and re.fullmatch(r"1[.,]000", value):
        return 1.0
    number = _decimal(value)
    if not 0 <= number <= 1:
        percent = 1 < number <= 100 and "%" not in str(value)
        advice = f" For a percentage, write {number}%." if percent else ""
        raise ValueError(f"{shown(value)} is not a probability from 0 to 1.{advice}")
    return float(number) + 0.0


def _name(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError(f"expected a name, not {shown(value)}. Put the name in quotes.")
    name = unicodedata.normalize("NFC", str(value)).strip()
    if not name:
        raise ValueError("the name is empty.")
    if not name.isprintable() and re.search(
        "[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]", name
    ):
        raise ValueError(f"{shown(name)} holds a line break or a control character. Remove it.")
    return name


def _version(value: object, info: ValidationInfo) -> int:
    if _whole(value, info) != 1:
        raise ValueError(
            f"this release reads version 1, not {shown(value)}. Upgrade upf-testbed, or write 1."
        )
    return 1


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _not_empty(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if not values:
        raise ValueError("the list is empty. Give at least one entry.")
    return values


def _folded(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


Number = Annotated[float, Field(ge=0), BeforeValidator(number_of)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(number_of)]
Whole = Annotated[int, Field(ge=0), BeforeValidator(_whole)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_whole)]
DelayMs = Annotated[float, Field(ge=0, le=limits.DELAY_MS), BeforeValidator(number_of)]
_Degrees = BeforeValidator(_degrees, json_schema_input_type=float | str)
Latitude = Annotated[float, Field(ge=-90, le=90), _Degrees]
Longitude = Annotated[float, Field(ge=-180, le=180), _Degrees]
RateHz = Annotated[float, Field(gt=0, le=limits.RATE_HZ), BeforeValidator(number_of)]
DurationS = Annotated[float, Field(gt=0, le=limits.DURATION_S), BeforeValidator(number_of)]
Probability = Annotated[
    float,
    BeforeValidator(
        _probability,
        json_schema_input_type=Annotated[float, Field(ge=0, le=1)]
        | Annotated[str, Field(pattern=r"^[0-9.,eE+-]+ ?%?$")],
    ),
]
Name = Annotated[str, BeforeValidator(_name, json_schema_input_type=str | float)]
Version = Annotated[Literal[1], BeforeValidator(_version)]

# Marks for `Annotated`: `Annotated[tuple[Count, ...], OneOrMany, NotEmpty]` takes 2 or [1, 2],
# and `Annotated[Literal["udp"], AnyCase]` takes UDP.
OneOrMany = BeforeValidator(_listed)
NotEmpty = AfterValidator(_not_empty)
AnyCase = BeforeValidator(_folded)
