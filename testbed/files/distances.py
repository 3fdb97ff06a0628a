"""The way and the delay from each cell to each host: along a graph's links, or straight."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

from testbed.files import limits
from testbed.files.fields import Misfit
from testbed.files.messages import shown
from testbed.files.scenario_sites import Cell, Host, Sited
from testbed.files.topology import Topology

Position = tuple[float, float]
"""Latitude and longitude, in degrees."""

KM_PER_MS = 200  # light in fibre
_EARTH_RADIUS_KM = 6371.0088
_SWEEPS = 100


def great_circle_km(a: Position, b: Position) -> float:
    return 2 * _EARTH_RADIUS_KM * math.asin(min(math.dist(_vector(a), _vector(b)) / 2, 1))


def _vector(position: Position) -> tuple[float, float, float]:
    lat, lon = map(math.radians, position)
    return math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)


def _middle(positions: Sequence[Position]) -> Position:
    x, y, z = map(sum, zip(*map(_vector, positions), strict=True))
    return math.degrees(math.atan2(z, math.hypot(x, y))), math.degrees(math.atan2(y, x))


@dataclass(frozen=True)
class Geography:
    """Where a scenario's hosts and cells are. What is wrong raises Misfit, with its keys."""

    topology: Topology | None
    hosts: tuple[Host, ...]
    cells: tuple[Cell, ...]

    @property
    def counts(self) -> bool:
        """Whether distances add to the delays."""
        return self.topology is not None or any(cell.position for cell in self.cells)

    @property
    def is_graph(self) -> bool:
        return bool(self.topology and self.topology.links)

    def site_of(self, entry: Sited) -> int | None:
        return self.topology.find(entry.site) if self.topology and entry.site else None

    def position_of(self, entry: Sited) -> Position | None:
        if self.topology and (site := self.site_of(entry)) is not None:
            return entry.position or self.topology.sites[site].position
        return entry.position

    def check(self) -> None:
        """Every host and cell must be somewhere, or its distance would count as none."""
        if self.counts and not self.cells:
            cause = "delays are counted from cells. Add one, as in `cells: [{name: a, site: ...}]`."
            raise Misfit(cause, "topology")
        for keys, entry in self._entries() if self.counts else ():
            try:
                site = self.site_of(entry)
            except ValueError as error:
                raise Misfit(str(error), *keys, "site") from None
            if self.is_graph and site is None:
                cause = f"{shown(entry.name)} needs a `site`, as the topology is a graph."
                raise Misfit(cause, *keys)
            if not self.is_graph and not self.position_of(entry):
                ways = "a `site` that has coordinates, or " if self.topology else ""
                cause = f"{shown(entry.name)} has no position. Give it {ways}`lat` and `lon`."
                raise Misfit(cause, *keys)

    def _entries(self) -> list[tuple[tuple[str, int], Host | Cell]]:
        groups: dict[str, Sequence[Host | Cell]] = {"hosts": self.hosts, "cells": self.cells}
        return [((key, n), each) for key, group in groups.items() for n, each in enumerate(group)]

    @cached_property
    def delays_ms(self) -> dict[str, dict[str, float]]:
        """For each host, the one-way delay from each cell, with the host's own `delay_ms`."""
        if not self.counts:
            return {}
        columns = {cell.name: self._from(cell) for cell in self.cells}
        delays = {}
        for index, host in enumerate(self.hosts):
            own = {cell: round(host.delay_ms + ms[index], 6) for cell, ms in columns.items()}
            cell = max(own, key=own.__getitem__)
            if own[cell] > limits.DELAY_MS:
                cause = f"its delay from the cell {shown(cell)} is past {limits.DELAY_MS:,} ms."
                if own[cell] == math.inf:
                    cause = f"no links lead here from the cell {shown(cell)}. Choose another site."
                raise Misfit(cause, "hosts", index, "site")
            delays[host.name] = own
        return delays

    def _from(self, cell: Cell) -> list[float]:
        if not self.is_graph:
            start = self.position_of(cell)
            assert start
            return [great_circle_km(start, end) / KM_PER_MS for end in self._host_positions]
        import networkx

        found = networkx.single_source_dijkstra_path_length(self.graph, self.site_of(cell))
        return [found.get(site, math.inf) for site in self._host_sites]

    @cached_property
    def _host_sites(self) -> list[int | None]:
        return [self.site_of(host) for host in self.hosts]

    @cached_property
    def _host_positions(self) -> list[Position]:
        return [position for host in self.hosts if (position := self.position_of(host))]

    def routes_from(self, cell: Cell) -> dict[int, list[int]]:
        """The sites on the shortest path to each site of the graph."""
        import networkx

        return dict(networkx.single_source_dijkstra_path(self.graph, self.site_of(cell)))

    @cached_property
    def known(self) -> dict[int, Position]:
        """The sites that have coordinates, of their own or from a host or cell that is there."""
        sites = self.topology.sites if self.topology else ()
        known = {n: site.position for n, site in enumerate(sites) if site.position}
        for _, entry in self._entries():
            if entry.position and (site := self.site_of(entry)) is not None:
                known.setdefault(site, entry.position)
        return known

    @cached_property
    def positions(self) -> dict[int, Position]:
        """The known positions, and each other site of a graph in the middle of its neighbours."""
        neighbours: dict[int, set[int]] = {}
        for a, b in self._ends:
            for site, other in ((a, b), (b, a)):
                if site not in self.known and site != other:
                    neighbours.setdefault(site, set()).add(other)
        found = dict(self.known)
        for _ in range(_SWEEPS):
            for site, others in neighbours.items():
                if around := [found[other] for other in sorted(others) if other in found]:
                    found[site] = _middle(around)
        return found

    @cached_property
    def _ends(self) -> list[tuple[int, int]]:
        assert self.topology
        find = self.topology.find
        return [(find(link.ends[0]), find(link.ends[1])) for link in self.topology.links]

    @cached_property
    def graph(self) -> Any:
        """Each edge has its delay as `weight`, and says whether that is `estimated`."""
        import networkx

        assert self.topology
        graph = networkx.empty_graph(len(self.topology.sites))
        unmeasured = set()
        for (a, b), link in zip(self._ends, self.topology.links, strict=True):
            delay_ms, estimated = link.delay_ms, False
            if delay_ms is None and link.length_km is not None:
                delay_ms = link.length_km / KM_PER_MS
            if delay_ms is None:
                unmeasured |= {a, b}
                if a not in self.positions or b not in self.positions:
                    continue
                delay_ms = great_circle_km(self.positions[a], self.positions[b]) / KM_PER_MS
                estimated = a not in self.known or b not in self.known
            if not graph.has_edge(a, b) or delay_ms < graph.edges[a, b]["weight"]:
                graph.add_edge(a, b, weight=delay_ms, estimated=estimated)
        # The estimate suits a junction. The end of a spur would get no delay at all.
        unmeasured -= self.known.keys()
        for keys, entry in self._entries():
            if self.site_of(entry) in unmeasured:
                cause = (
                    f"{shown(entry.site)} has no coordinates, and a link of it has no length. "
                    f"Give {shown(entry.name)} its `lat` and `lon`."
                )
                raise Misfit(cause, *keys, "site")
        return graph

    def estimated_on_the_way(self) -> list[str]:
        """The sites without coordinates whose estimated position counts in some delay."""
        if not (self.topology and self.is_graph):
            return []
        doubtful = {frozenset(ends) for *ends, guess in self.graph.edges(data="estimated") if guess}
        sites: set[int] = set()
        for cell in self.cells if doubtful else ():
            routes = self.routes_from(cell)
            for route in (routes[site] for site in set(self._host_sites) if site is not None):
                hops = map(frozenset, pairwise(route))
                sites.update(*doubtful.intersection(hops))
        return [self.topology.sites[n].full_name for n in sorted(sites - self.known.keys())]


@lru_cache(maxsize=4)
def geography_of(
    topology: Topology | None, hosts: tuple[Host, ...], cells: tuple[Cell, ...]
) -> Geography:
    """One Geography for equal values, so that a scenario and its copies find the paths once."""
    return Geography(topology, hosts, cells)
