"""The places of a scenario, and how likely each is to be down: hosts, cells, zones, the cloud."""

import re
from operator import not_
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from testbed.files.fields import DelayMs, FileModel, Name, Number, OneOrMany, Probability
from testbed.files.numbers import decimal_of
from testbed.files.rates import Down, Rate
from testbed.files.topology import Located


class Failure(FileModel):
    """How likely a host is to be down, by cause."""

    software: Down = 0.001
    """The probability that one UPF's software is down."""
    machine: Down = 0.004
    """The probability that the machine is down, with every UPF on it."""

    @property
    def total(self) -> float:
        return float(decimal_of(self.software) + decimal_of(self.machine))

    @model_validator(mode="after")
    def _at_most_certain(self) -> Self:
        if self.total > 1:
            raise ValueError(f"software and machine add up to {self.total}, which is more than 1.")
        return self


def _whole_rate(value: object) -> object:
    is_rate = isinstance(value, dict) and not value.keys().isdisjoint(Rate.model_fields)
    return {"software": 0, "machine": value} if is_rate else value


FailureOrRate = Annotated[
    Failure, BeforeValidator(_whole_rate, json_schema_input_type=Failure | Rate)
]


class HostFailure(FileModel):
    """A host's own values for either key of the scenario's `failure`."""

    software: Down | None = None
    machine: Down | None = None


class Zone(FileModel):
    """Hosts and cells that fail together, because they share power or backhaul."""

    name: Name
    failure: Down
    """The probability that the whole zone is down, or its MTBF and MTTR."""


class Cloud(FileModel):
    """A distant site for requests that no host takes."""

    delay_ms: DelayMs
    """One way, from the gNB."""
    availability: Probability


def _whole_failure(value: object) -> object:
    """One number or one rate is the whole host's, and counts as the machine's."""
    is_number = isinstance(value, str | int | float)
    return {"software": 0, "machine": value} if is_number else _whole_rate(value)


class Sited(Located):
    """Something that may be at a site of the topology."""

    site: Name | None = Field(default=None, exclude_if=not_)
    """The name or the id of a site of the scenario's `topology`."""


class Host(Sited):
    """A MEC host that can run UPFs."""

    name: Name
    cpu: Number
    """Cores."""
    ram_gb: Number
    uplink_mbps: Number
    downlink_mbps: Number
    failure: Annotated[
        HostFailure,
        BeforeValidator(_whole_failure, json_schema_input_type=HostFailure | Probability | Rate),
    ] = HostFailure()
    """Overrides for the scenario's `failure`, or one number or rate for the whole host."""
    zone: Name | None = None
    """The name of one of the scenario's `zones`."""
    delay_ms: DelayMs = 0.0
    """One way, from the gNB to this host. It adds to what the distance takes."""
    jitter_ms: DelayMs = 0.0


class Cell(Sited):
    """A gNB. Each path goes through one."""

    name: Name
    failure: Down = 0.0
    """The probability that the cell is down, or its MTBF and MTTR."""
    zone: Name | None = None
    """The name of one of the scenario's `zones`."""


def _split(value: object) -> object:
    """A CSV file has the whole list in one field. Spaces may be part of a name."""
    if not isinstance(value, str):
        return value
    names = (name.strip(" '\"") for name in re.split("[,;+|]", value.strip().strip("[]")))
    return [name for name in names if name]


CellNames = Annotated[
    tuple[Name, ...],
    OneOrMany,
    BeforeValidator(_split, json_schema_input_type=list[Name] | Name),
]
