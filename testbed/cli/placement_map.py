"""A placement on the map: the sites and links, each host's replicas, and the paths to them."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from measurements.figures.style import COLOURS, GREY, label, new_figure, styled
from placement import Placement
from testbed.cli.placement_table import headline
from testbed.files.distances import Geography
from testbed.files.outputs import replacing
from testbed.files.scenario import Scenario
from testbed.files.scenario_sites import Cell, Host, Sited

Point = tuple[float, float]
"""Longitude and latitude, or the two coordinates of a drawing."""
Route = list[Point]

_MOST_LABELS = 40
_MOST_LAID_OUT = 400  # networkx needs SciPy to lay out 500 nodes
_PALE = "#c4c4c4"
_FAILING: dict[str, Any] = {"color": "#333333", "linewidth": 0.8, "linestyle": ":", "zorder": 3.5}
_SHARED: dict[str, Any] = {"color": "#f4b6b6", "linewidth": 13, "zorder": 0.5}
_REQUEST_COLOURS = COLOURS[:-1]


def save_map(scenario: Scenario, placement: Placement, path: Path) -> None:
    sites = scenario.topology.sites if scenario.topology else ()
    named = (scenario.hosts, scenario.cells, scenario.requests, sites)
    names = [*(each.name for group in named for each in group), *scenario.link_failures.ducts]
    with styled(names), replacing(path) as draft:
        draw_map(scenario, placement).savefig(draft, dpi=130, bbox_inches="tight")


class _Places:
    """Where each thing is drawn."""

    def __init__(self, geography: Geography) -> None:
        self.geography = geography
        positions = geography.positions if geography.topology else {}
        entries = (*geography.hosts, *geography.cells)
        sites = {geography.site_of(each) for each in entries}
        self.on_earth = not geography.is_graph or sites <= positions.keys()
        lons = [
            lon for _, lon in (*positions.values(), *(e.position for e in entries if e.position))
        ]
        self._wraps = _span(lon % 360 for lon in lons) < _span(lons) - 1  # as across the Pacific
        self.sites = {site: self._point(*position) for site, position in positions.items()}
        if not self.on_earth:
            import networkx

            small = len(geography.graph) <= _MOST_LAID_OUT
            layout = (
                networkx.spring_layout(geography.graph, weight=None, seed=1)
                if small
                else networkx.circular_layout(geography.graph)
            )
            self.sites = {site: (float(x), float(y)) for site, (x, y) in layout.items()}

    def _point(self, lat: float, lon: float) -> Point:
        return lon % 360 if self._wraps else lon, lat

    def of(self, entry: Sited) -> Point | None:
        if self.geography.is_graph and (site := self.geography.site_of(entry)) is not None:
            return self.sites[site]
        position = self.geography.position_of(entry)
        return position and self._point(*position)

    def route(self, cell: Cell, host: Host) -> Route:
        if not self.geography.is_graph:
            return [point for point in (self.of(cell), self.of(host)) if point]
        sites = self.geography.sites_between(cell, host.name)
        return [self.sites[site] for site in sites if site in self.sites]


def _span(values: Iterable[float]) -> float:
    listed = list(values)
    return max(listed, default=0) - min(listed, default=0)


def draw_map(scenario: Scenario, placement: Placement) -> Figure:
    figure, places = new_figure(7), _Places(scenario.geography)
    axes = figure.subplots()
    hosts = {host.name: host for host in scenario.hosts}
    cells = {cell.name: cell for cell in scenario.cells}
    routes = {
        request: [
            places.route(cells[cell], hosts[host])
            for host, cell in zip(chosen, placement.cells.get(request, ()), strict=False)
        ]
        for request, chosen in placement.placements.items()
    }
    _network(axes, places)
    keys = [*_risks(axes, places, placement), *_paths(axes, routes)]
    _hosts_and_cells(axes, places, Counter(h for on in placement.placements.values() for h in on))
    axes.margins(0.1)
    if places.on_earth:
        middle = math.radians(sum(axes.get_ylim()) / 2)
        axes.set_aspect(1 / max(math.cos(middle), 0.2), adjustable="datalim")
        axes.set(xlabel="Longitude (degrees east)", ylabel="Latitude (degrees north)")
    else:
        axes.set(xticks=[], yticks=[], xlabel="Not to scale: some sites have no coordinates")
    axes.set_title(headline(scenario.problem(), placement))
    handles = [*axes.get_legend_handles_labels()[0], *keys]
    figure.legend(
        handles=handles,
        loc="outside lower center",
        ncols=4 if places.geography.failures.can_fail else 5,
    )
    return figure


def _network(axes: Axes, places: _Places) -> None:
    geography, sites = places.geography, places.sites
    if geography.is_graph:
        links = [(sites[a], sites[b]) for a, b in geography.graph.edges if {a, b} <= sites.keys()]
        axes.add_collection(LineCollection(links, colors=_PALE, linewidths=0.8, zorder=1))
    if not (geography.topology and sites):
        return
    x, y = zip(*sites.values(), strict=True)
    axes.scatter(x, y, s=12, color=_PALE, label="Site", zorder=1)
    named = {point: site for site, point in reversed(sites.items())}  # the first at each point
    for point, site in named.items() if len(sites) <= _MOST_LABELS else ():
        _write(axes, point, label(geography.topology.sites[site].name), "#6f6f6f", 7, below=True)


def _risks(axes: Axes, places: _Places, placement: Placement) -> list[Line2D]:
    """The links that can fail, with their ducts, and those that two paths of a request need."""
    geography, sites = places.geography, places.sites
    if not (geography.topology and (failures := geography.failures).can_fail):
        return []
    lines = {
        name: [sites[a], sites[b]]
        for name, (a, b) in zip(
            geography.topology.link_names, geography.topology.link_ends, strict=True
        )
        if failures.on(name) and {a, b} <= sites.keys()
    }
    shared = set()
    for request, hosts in placement.placements.items():
        routes = list(map(geography.route_names, placement.cells.get(request, ()), hosts))
        users = Counter(c for r in routes for c in {c for link in r for c in failures.on(link)})
        shared |= {
            link for r in routes for link in r if any(users[c] > 1 for c in failures.on(link))
        }
    keys = []
    for gid, title, names, style in (
        ("failing-links", "Link that can fail", lines.keys(), _FAILING),
        ("shared-links", "Risk shared by a request's paths", shared & lines.keys(), _SHARED),
    ):
        if names:
            axes.add_collection(LineCollection([lines[n] for n in names], gid=gid, **style))
            keys.append(Line2D([], [], label=title, **style))
    in_ducts = [name for name in lines if name in failures.duct_of]
    for name in in_ducts if len(in_ducts) <= _MOST_LABELS else ():
        (x0, y0), (x1, y1) = lines[name]
        middle = (x0 + x1) / 2, (y0 + y1) / 2
        _write(axes, middle, f"duct {label(failures.duct_of[name])}", "#6f6f6f", 7)
    return keys


def _paths(axes: Axes, routes: Mapping[str, list[Route]]) -> list[Line2D]:
    """A colour for each request, if they are few. On a shared link, later ones are wider."""
    routes = {name: each for name, each in routes.items() if any(len(r) > 1 for r in each)}
    groups = {label(request): each for request, each in routes.items()}
    if len(groups) > len(_REQUEST_COLOURS):
        groups = {"Paths": [route for each in routes.values() for route in each]}
    keys: list[Line2D] = []
    users = Counter[frozenset[Point]]()
    for (name, each), colour in zip(groups.items(), _REQUEST_COLOURS, strict=False):
        hops = list(dict.fromkeys(frozenset(hop) for r in each for hop in pairwise(r)))
        hops = [hop for hop in hops if len(hop) == 2]
        users.update(hops)
        widths = [2.5 * users[hop] - 0.9 for hop in hops]
        lines = LineCollection([list(hop) for hop in hops], colors=colour, linewidths=widths)
        lines.set(zorder=3 - len(keys) / 10, gid=f"paths-{len(keys)}")
        axes.add_collection(lines)
        keys.append(Line2D([], [], color=colour, linewidth=2, label=name))
    return keys


def _hosts_and_cells(axes: Axes, places: _Places, replicas: Counter[str]) -> None:
    hosts, cells = places.geography.hosts, places.geography.cells
    kinds: list[tuple[str, list[Host] | list[Cell], str, str, int]] = [
        ("Host with replicas", [h for h in hosts if replicas[h.name]], "s", "black", 70),
        ("Idle host", [h for h in hosts if not replicas[h.name]], "s", "white", 70),
        ("Cell", list(cells), "^", "#F0E442", 55),
    ]
    names: dict[Point, list[str]] = defaultdict(list)
    few = len(hosts) + len(cells) <= _MOST_LABELS
    for title, entries, shape, fill, size in kinds:
        found = [(each, point) for each in entries if (point := places.of(each))]
        for each, point in found:
            count = replicas[each.name] if isinstance(each, Host) else 0
            names[point].append(
                label(each.name) + f": {count} replica{'s' * (count > 1)}" * (count > 0)
            )
        if found:
            x, y = zip(*(point for _, point in found), strict=True)
            area = size if few else size / 4
            axes.scatter(x, y, area, fill, marker=shape, edgecolor=GREY, zorder=4, label=title)
    for point, here in names.items() if few else ():
        _write(axes, point, "\n".join(here), "black", 9)


def _write(
    axes: Axes, point: Point, text: str, colour: str, size: int, *, below: bool = False
) -> None:
    ground = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
    axes.annotate(
        text,
        point,
        (7, -11 if below else 5),
        textcoords="offset points",
        color=colour,
        size=size,
        bbox=ground,
        zorder=5,
    )
