"""The question: hosts, requests, and what they share."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

RESOURCES = ("cpu", "ram_gb", "uplink_mbps", "downlink_mbps")

# Far above the rounding error of a product of floats, far below any difference that people mean.
TIE = 1e-11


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
    delays_ms: Mapping[str, float] = field(default_factory=dict, hash=False)
    """The one-way delay from each cell that is named, in place of `delay_ms`."""

    def __post_init__(self) -> None:
        _require(self, f"host {self.name!r}", (*RESOURCES, "delay_ms"), ("failure",))
        if not all(0 <= delay < math.inf for delay in self.delays_ms.values()):
            raise PlacementError(f"host {self.name!r}: give delays_ms finite numbers, 0 or more")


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
    cells: Sequence[str] = ()
    """The names of the cells that its paths take in turn. If empty, all of the problem's."""

    def __post_init__(self) -> None:
        if isinstance(self.cells, str):
            raise PlacementError(f"request {self.name!r}: cells must be a list of names")
        object.__setattr__(self, "cells", tuple(self.cells or ()))  # a list would not be hashable
        delay = () if self.max_delay_ms is None else ("max_delay_ms",)
        _require(self, f"request {self.name!r}", (*RESOURCES, "reward", *delay), ("availability",))


@dataclass(frozen=True)
class Zone:
    """Hosts and cells that fail together, as when they share power or backhaul."""

    name: str
    failure: float

    def __post_init__(self) -> None:
        _require(self, f"zone {self.name!r}", (), ("failure",))


@dataclass(frozen=True)
class Cell:
    """A gNB. Every path goes through one."""

    name: str
    failure: float = 0.0
    zone: str | None = None

    def __post_init__(self) -> None:
        _require(self, f"cell {self.name!r}", (), ("failure",))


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
    cells: tuple[Cell, ...] = ()

    def __post_init__(self) -> None:
        for kind in ("host", "request", "zone", "cell"):
            for name, count in Counter(item.name for item in getattr(self, f"{kind}s")).items():
                if count > 1:
                    raise PlacementError(f"{count} {kind}s are named {name!r}; rename all but one")
        zones = {zone.name for zone in self.zones}
        for kind, items in (("host", self.hosts), ("cell", self.cells)):
            for item in items:
                if item.zone is not None and item.zone not in zones:
                    raise PlacementError(
                        f"{kind} {item.name!r} is in zone {item.zone!r}, which is not listed; "
                        "add it to the zones"
                    )
        cells = {cell.name for cell in self.cells}
        for request in self.requests:
            for name in request.cells:
                if name not in cells:
                    raise PlacementError(
                        f"request {request.name!r} uses cell {name!r}, which is not listed; "
                        "add it to the cells"
                    )
                if request.cells.count(name) > 1:
                    raise PlacementError(
                        f"request {request.name!r} lists cell {name!r} twice; list it once"
                    )

    @property
    def zone_failures(self) -> dict[str, float]:
        return {zone.name: zone.failure for zone in self.zones}

    @property
    def host_positions(self) -> dict[str, int]:
        return {host.name: h for h, host in enumerate(self.hosts)}

    def delay_ms(self, request: Request, host: Host) -> float:
        """The delay from the farthest of the request's cells, as a repair may use any of them."""
        if not (host.delays_ms and self.cells):
            return host.delay_ms
        cells = request.cells or [cell.name for cell in self.cells]
        return max(host.delays_ms.get(cell, host.delay_ms) for cell in cells)

    def cells_named(self, names: Sequence[str] | None) -> tuple[Cell, ...]:
        """These cells, in this order. Without names, all of them."""
        if not names:
            return tuple(self.cells)
        known = {cell.name: cell for cell in self.cells}
        try:
            return tuple(known[name] for name in names)
        except KeyError as error:
            raise PlacementError(f"the problem has no cell named {error.args[0]!r}") from None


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
