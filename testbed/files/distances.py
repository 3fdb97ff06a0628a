"""The way and the delay from each cell to each host: along a graph's links, or straight."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain, pairwise
from typing import Any

from testbed.files import limits
from testbed.files.fields import Misfit
from testbed.files.link_failures import LinkFailures, link_failures
from testbed.files.messages import shown
from testbed.files.routes import Place, RouteNeed, Routes, spread_routes
from testbed.files.routing import Edge, Router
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
    demands: tuple[RouteNeed, ...] = ()
    """They matter only where links can fail."""

    @property
    def counts(self) -> bool:
        """Whether distances add to the delays."""
        return self.topology is not None or any(cell.position for cell in self.cells)

    @property
    def is_graph(self) -> bool:
        return bool(self.topology and self.topology.links)

    @property
    def is_large(self) -> bool:
        """Whether a search from every cell takes more than a second or so."""
        return bool(self.topology and len(self.topology.links) * len(self.cells) > 500_000)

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
        delays = self._quickest_ms(self.cells)
        for (cell, name), route in self.routes.items() if self.failures.can_fail else ():
            delays[name][cell] = round(
                self._places[name].delay_ms + self._router.delay_ms(route), 6
            )
        return delays

    def check_delays(self) -> None:
        """Raises what `delays_ms` would, from one search where that takes one for each cell."""
        if not self.counts:
            return
        first = self.cells[0]
        detour_ms = math.pi * _EARTH_RADIUS_KM / KM_PER_MS
        if self.is_graph:
            found = self._search_from(first)
            apart_ms = {cell: found.get(self.site_of(cell), math.inf) for cell in self.cells}
            detour_ms = apart_ms[farthest := max(apart_ms, key=apart_ms.__getitem__)]
            if detour_ms == math.inf:
                self._quickest_ms([first, farthest])
        # No cell is farther from a host than by way of the first cell.
        most_ms = max(own[first.name] for own in self._quickest_ms([first]).values())
        if most_ms + detour_ms > limits.DELAY_MS:
            self._quickest_ms(self.cells)

    def _quickest_ms(self, cells: Sequence[Cell]) -> dict[str, dict[str, float]]:
        columns = {cell.name: self._from(cell) for cell in cells}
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
        found = self._search_from(cell)
        return [found.get(site, math.inf) for site in self._host_sites]

    def _search_from(self, cell: Cell) -> dict[int | None, float]:
        import networkx

        return dict(networkx.single_source_dijkstra_path_length(self.graph, self.site_of(cell)))

    @cached_property
    def _host_sites(self) -> list[int | None]:
        return [self.site_of(host) for host in self.hosts]

    @cached_property
    def _host_positions(self) -> list[Position]:
        return [position for host in self.hosts if (position := self.position_of(host))]

    @cached_property
    def routes(self) -> Routes:
        """The links from each cell to each host: the quickest way, unless links can fail."""
        if not self.is_graph:
            return {}
        import networkx

        quickest, cells = Routes(), {}
        for cell in self.cells:
            cells[cell.name] = Place(start := self.site_of(cell) or 0)
            ways = networkx.single_source_dijkstra_path(self.graph, start)
            links = {
                site: tuple(self.graph[a][b]["link"] for a, b in pairwise(ways[site]))
                for site in {place.site for place in self._places.values()}
            }
            quickest |= {(cell.name, name): links[at.site] for name, at in self._places.items()}
        if not self.failures.can_fail:
            return quickest
        return spread_routes(self._router, quickest, cells, self._places, self.demands)

    def route_names(self, cell: str, host: str) -> tuple[str, ...]:
        assert self.topology
        return tuple(self.topology.link_names[link] for link in self.routes[cell, host])

    def sites_between(self, cell: Cell, host: str) -> list[int]:
        """The sites along a route, with both of its ends."""
        sites = [self.site_of(cell) or 0]
        for link in self.routes[cell.name, host]:
            sites.append(sum(self._ends[link]) - sites[-1])
        return sites

    @cached_property
    def failures(self) -> LinkFailures:
        return link_failures(self.topology, self.length_km)

    def length_km(self, number: int) -> float:
        """A delay includes equipment, so it tells the length only where nothing else does."""
        assert self.topology
        link, (a, b) = self.topology.links[number], self._ends[number]
        if link.length_km is not None:
            return link.length_km
        if a in self.known and b in self.known:
            return great_circle_km(self.known[a], self.known[b])
        return self._link_delays_ms.get(number, 0) * KM_PER_MS

    @cached_property
    def _places(self) -> dict[str, Place]:
        return {host.name: Place(self.site_of(host) or 0, host.delay_ms) for host in self.hosts}

    @cached_property
    def _router(self) -> Router:
        assert self.topology
        names, delays = self.topology.link_names, self._link_delays_ms.items()
        return Router({n: Edge(self._ends[n], ms, self.failures.on(names[n])) for n, ms in delays})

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
        stale = set(neighbours)
        for _ in range(_SWEEPS):
            for site in filter(stale.__contains__, neighbours):
                stale.remove(site)
                around = [found[other] for other in sorted(neighbours[site]) if other in found]
                if around and (middle := _middle(around)) != found.get(site):
                    found[site] = middle
                    stale |= neighbours[site]
        return found

    @property
    def _ends(self) -> list[tuple[int, int]]:
        assert self.topology
        return self.topology.link_ends

    @cached_property
    def _link_delays_ms(self) -> dict[int, float]:
        """By each link's number. One whose ends cannot be located is left out."""
        assert self.topology
        delays = {}
        for number, ((a, b), link) in enumerate(zip(self._ends, self.topology.links, strict=True)):
            if link.delay_ms is not None:
                delays[number] = link.delay_ms
            elif link.length_km is not None:
                delays[number] = link.length_km / KM_PER_MS
            elif a in self.positions and b in self.positions:
                delays[number] = great_circle_km(self.positions[a], self.positions[b]) / KM_PER_MS
        return delays

    def _is_estimated(self, number: int) -> bool:
        assert self.topology
        link = self.topology.links[number]
        is_unmeasured = link.delay_ms is None and link.length_km is None
        return is_unmeasured and any(site not in self.known for site in self._ends[number])

    @cached_property
    def graph(self) -> Any:
        """Each edge has its delay as `weight`, and the number of its `link`."""
        import networkx

        assert self.topology
        graph = networkx.empty_graph(len(self.topology.sites))
        for number, delay_ms in self._link_delays_ms.items():
            a, b = self._ends[number]
            if not graph.has_edge(a, b) or delay_ms < graph.edges[a, b]["weight"]:
                graph.add_edge(a, b, weight=delay_ms, link=number)
        # The estimate suits a junction. The end of a spur would get no delay at all.
        guessed = (ends for n, ends in enumerate(self._ends) if self._is_estimated(n))
        unmeasured = {site for ends in guessed for site in ends} - self.known.keys()
        for keys, entry in self._entries():
            if self.site_of(entry) in unmeasured:
                cause = (
                    f"{shown(entry.site)} has no coordinates, and a link of it has no length. "
                    f"Give {shown(entry.name)} its `lat` and `lon`."
                )
                raise Misfit(cause, *keys, "site")
        return graph

    def estimated_on_the_way(self) -> list[str]:
        """The sites without coordinates whose estimated position counts in some delay.

        In a large graph, all that might.
        """
        if not (self.topology and self.is_graph):
            return []
        doubtful = set(filter(self._is_estimated, self._link_delays_ms))
        used = doubtful
        if doubtful and not self.is_large:
            used = doubtful.intersection(chain.from_iterable(self.routes.values()))
        sites = {site for link in used for site in self._ends[link]}
        return [self.topology.sites[n].full_name for n in sorted(sites - self.known.keys())]


@lru_cache(maxsize=4)
def geography_of(
    topology: Topology | None,
    hosts: tuple[Host, ...],
    cells: tuple[Cell, ...],
    demands: tuple[RouteNeed, ...] = (),
) -> Geography:
    """One Geography for equal values, so that a scenario and its copies find the paths once."""
    return Geography(topology, hosts, cells, demands)
