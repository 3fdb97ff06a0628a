"""The question: hosts, requests, and what they share."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, lru_cache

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
    routes: Mapping[str, Sequence[str]] = field(default_factory=dict, hash=False)
    """The names of the links that a path from each cell takes."""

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
class Link:
    """A link of the transport network. A path needs every link of its route."""

    name: str
    failure: float = 0.0
    duct: str | None = None

    def __post_init__(self) -> None:
        _require(self, f"link {self.name!r}", (), ("failure",))


@dataclass(frozen=True)
class Duct:
    """Links that fail together, as when a digger cuts them all."""

    name: str
    failure: float

    def __post_init__(self) -> None:
        _require(self, f"duct {self.name!r}", (), ("failure",))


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
    links: tuple[Link, ...] = ()
    ducts: tuple[Duct, ...] = ()

    def __post_init__(self) -> None:
        for kind in ("host", "request", "zone", "cell", "link", "duct"):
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
        self._check_routes(cells)

    def _check_routes(self, cells: set[str]) -> None:
        links, ducts = {link.name for link in self.links}, {duct.name for duct in self.ducts}
        for link in self.links:
            if link.duct is not None and link.duct not in ducts:
                raise PlacementError(
                    f"link {link.name!r} is in duct {link.duct!r}, which is not listed; "
                    "add it to the ducts"
                )
        for host in self.hosts:
            if host.routes and not cells:
                raise PlacementError(f"host {host.name!r} has routes, but there are no cells")
            if unknown := {name for route in host.routes.values() for name in route} - links:
                raise PlacementError(
                    f"a route to host {host.name!r} takes link {min(unknown)!r}, which is not "
                    "listed; add it to the links"
                )

    @cached_property
    def _risks(self) -> dict[str, list[Link | Duct]]:
        ducts: dict[str | None, Duct] = {duct.name: duct for duct in self.ducts}
        return {
            link.name: [part for part in (link, ducts.get(link.duct)) if part and part.failure]
            for link in self.links
        }

    @cached_property
    def has_risky_routes(self) -> bool:
        routes = (route for host in self.hosts for route in host.routes.values())
        return any(self._risks[name] for route in routes for name in route)

    def risks(self, host: Host, cell: Cell) -> tuple[Link | Duct, ...]:
        """The links and ducts that can fail between a cell and a host."""
        route = host.routes.get(cell.name, ())
        return tuple(dict.fromkeys(part for name in route for part in self._risks[name]))

    @cached_property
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
