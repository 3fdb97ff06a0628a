"""The question: hosts, requests, and what they share."""

import math
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

RESOURCES = ("cpu", "ram_gb", "uplink_mbps", "downlink_mbps")


class PlacementError(ValueError):
    """The problem or an option cannot be used. The message says why, and what to do next."""


@lru_cache(maxsize=1 << 16)
def exact(number: float) -> Fraction:
    """The number as it was written: 0.1 is one tenth, not the float nearest to it."""
    return Fraction(Decimal(repr(float(number))))


@dataclass(frozen=True)
class Host:
    name: str
    cpu: float
    ram_gb: float
    uplink_mbps: float
    downlink_mbps: float
    failure: float
    """The probability that a UPF here is down: software plus machine."""
    zone: str | None = None
    delay_ms: float = 0.0

    def __post_init__(self) -> None:
        _require(self, f"host {self.name!r}", (*RESOURCES, "delay_ms"), ("failure",))


@dataclass(frozen=True)
class Request:
    name: str
    cpu: float
    ram_gb: float
    uplink_mbps: float
    downlink_mbps: float
    availability: float
    reward: float
    max_delay_ms: float | None = None

    def __post_init__(self) -> None:
        delay = () if self.max_delay_ms is None else ("max_delay_ms",)
        _require(self, f"request {self.name!r}", (*RESOURCES, "reward", *delay), ("availability",))


@dataclass(frozen=True)
class Zone:
    """Hosts that fail together, as when they share power or backhaul."""

    name: str
    failure: float

    def __post_init__(self) -> None:
        _require(self, f"zone {self.name!r}", (), ("failure",))


@dataclass(frozen=True)
class Cloud:
    """A distant site without a capacity limit. It earns no reward."""

    delay_ms: float
    availability: float

    def __post_init__(self) -> None:
        _require(self, "cloud", ("delay_ms",), ("availability",))


@dataclass(frozen=True)
class Problem:
    hosts: tuple[Host, ...]
    requests: tuple[Request, ...]
    zones: tuple[Zone, ...] = ()
    cloud: Cloud | None = None

    def __post_init__(self) -> None:
        for kind, items in (("host", self.hosts), ("request", self.requests), ("zone", self.zones)):
            for name, count in Counter(item.name for item in items).items():
                if count > 1:
                    raise PlacementError(f"{count} {kind}s are named {name!r}; rename all but one")
        zones = {zone.name for zone in self.zones}
        for host in self.hosts:
            if host.zone is not None and host.zone not in zones:
                raise PlacementError(
                    f"host {host.name!r} is in zone {host.zone!r}, which is not listed; "
                    "add it to the zones"
                )


def amounts(item: Host | Request) -> tuple[float, float, float, float]:
    """A host's capacities or a request's demands, in the order of RESOURCES."""
    return item.cpu, item.ram_gb, item.uplink_mbps, item.downlink_mbps


def _require(
    item: object, where: str, quantities: tuple[str, ...], probabilities: tuple[str, ...]
) -> None:
    for key in quantities:
        if not 0 <= (value := getattr(item, key)) < math.inf:
            raise PlacementError(f"{where}: {key} is {value}; give a finite number, 0 or more")
    for key in probabilities:
        if not 0 <= (value := getattr(item, key)) <= 1:
            raise PlacementError(f"{where}: {key} is {value}; give a probability from 0 to 1")
