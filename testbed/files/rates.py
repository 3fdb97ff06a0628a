"""How much a part is down: as a probability, or as a data sheet has it."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, TypeAdapter, model_validator

from testbed.files.fields import FileModel, Misfit, Number, Positive, Probability
from testbed.files.messages import shown, suggestion
from testbed.files.numbers import decimal_of

YEAR_H = 8766
_LEAST_MTBF_H = 1e-6


def _with_percent_sign(value: object) -> object:
    if isinstance(value, str) and "%" not in value:
        raise ValueError(f"{shown(value)} may be a share or a percentage. Write it as in 0.88%.")
    return value


class Rate(FileModel):
    """How often a part fails, and how long it then takes until it is started again."""

    mtbf_h: Positive | None = None
    """The mean time between failures, in hours."""
    mtbf_years: Positive | None = None
    fit: Positive | None = None
    """Failures in 10^9 hours."""
    afr: Annotated[Probability, BeforeValidator(_with_percent_sign)] | None = None
    """The annualized failure rate, such as 0.88%."""
    mttr_h: Number | None = None
    """The mean time to repair, in hours."""
    mttr_min: Number | None = None
    mttr_s: Number | None = None

    @property
    def up_h(self) -> float:
        if self.fit or self.afr:
            return 1e9 / self.fit if self.fit else YEAR_H / (self.afr or 1)
        return self.mtbf_h or YEAR_H * (self.mtbf_years or 0)

    @property
    def down_h(self) -> float:
        return self.mttr_h or (self.mttr_min or 0) / 60 or (self.mttr_s or 0) / 3600

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        given = self.model_dump(exclude_none=True)
        for keys in (("mtbf_h", "mtbf_years", "fit", "afr"), ("mttr_h", "mttr_min", "mttr_s")):
            if len(found := [key for key in keys if key in given]) != 1:
                said = f"{' and '.join(found)} say the same" if found else "this is incomplete"
                raise ValueError(f"{said}. Give one of {', '.join(keys)}.")
        if not _LEAST_MTBF_H <= self.up_h < 1e15:
            raise ValueError("that failure rate is out of range. For never, write `failure: 0`.")
        if not self.down_h:
            raise ValueError("a repair takes some time. Give an MTTR above 0, such as `mttr_s: 1`.")
        return self


class Rated(float):
    """The probability that a part is down, which knows the rate that it came from."""

    rate: Rate

    @classmethod
    def of(cls, rate: Rate) -> Self:
        share = cls(f"{rate.down_h / (rate.up_h + rate.down_h):.12g}")
        share.rate = rate
        return share


def rate_of(failure: float | None) -> Rate | None:
    return failure.rate if isinstance(failure, Rated) else None


_PROBABILITY: TypeAdapter[float] = TypeAdapter(Probability)


def _read(value: object) -> float:
    if isinstance(value, Rated):
        return value
    for key in value if isinstance(value, dict) else ():
        if key not in Rate.model_fields:
            raise Misfit(f"unknown key. {suggestion(str(key), Rate.model_fields)}", key)
    if isinstance(value, dict | Rate):
        return Rated.of(Rate.model_validate(value))
    return _PROBABILITY.validate_python(value)


def _write(failure: float) -> Any:
    rate = rate_of(failure)
    if not rate:
        return failure
    in_percent = {"afr": f"{decimal_of(rate.afr).scaleb(2):f}%"} if rate.afr else {}
    return rate.model_dump(exclude_none=True) | in_percent


Down = Annotated[
    float,
    PlainValidator(_read, json_schema_input_type=Probability | Rate),
    PlainSerializer(_write, when_used="json"),
]
"""A probability, or the keys of a `Rate`. `rate_of` tells which."""
