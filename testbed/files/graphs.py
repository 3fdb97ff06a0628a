"""A topology from a graph as it is published: GML, GraphML, node-link JSON or SNDlib's."""

import json
import math
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx

from testbed.errors import InputError
from testbed.files import limits, sndlib
from testbed.files.coordinates import HEADINGS, Axis, degrees, on_earth
from testbed.files.distances import KM_PER_MS, Position, great_circle_km
from testbed.files.gml import parse_gml
from testbed.files.link_failures import RISK_KEYS, risk_of
from testbed.files.messages import at, shown
from testbed.files.numbers import parse_typed
from testbed.files.text import read_text
from testbed.files.topology import GraphSite, Link, Topology
from testbed.files.units import scale
from testbed.files.unread import notice_unread
from testbed.notices import notice

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_DELAY = re.compile(r"(?:delay|latency)_?(ms|us|ns|s)?")
_KILOMETRES = ("length_km", "distance_km", "dist_km", "km", "dist")
Attributes = dict[str, Any]


def read_graph(path: Path) -> Topology:
    graph = _parsed(path, read_text(path))
    if not graph:
        raise InputError(at(path, None, "the graph has no nodes."))
    if len(graph) > limits.GRAPH_SITES:
        cause = f"{len(graph):,} nodes are past the limit of {limits.GRAPH_SITES:,}."
        raise InputError(at(path, None, cause))
    try:
        return _topology(path, graph)
    except ValueError as error:
        raise InputError(at(path, None, str(error))) from None


def _parsed(path: Path, text: str) -> Any:
    """The content tells the format, since `.xml` and `.txt` do not."""
    start = text.lstrip()[:1]
    kind = {"<": "GraphML", "{": "node-link JSON", "[": "node-link JSON"}.get(start, "GML")
    if sndlib.is_xml(text) if start == "<" else sndlib.is_native(text):
        kind = "an SNDlib network"
    try:
        if kind == "an SNDlib network":
            return sndlib.parse_xml(text) if start == "<" else sndlib.parse_native(text)
        if kind == "GML":
            return parse_gml(text)
        if kind == "GraphML":
            with warnings.catch_warnings(action="ignore"):  # of ports, and of keys with no type
                return networkx.parse_graphml(text.lstrip(), force_multigraph=True)
        return _node_link(json.loads(text))
    except json.JSONDecodeError as error:
        raise InputError(at(path, error.lineno, f"not valid JSON: {error.msg}.")) from None
    except (networkx.NetworkXError, ParseError, ValueError) as error:
        cause = re.sub(r"[\x00-\x1f]", " ", str(error))[:160].rstrip(".")
    except (LookupError, TypeError, AttributeError, RecursionError):
        cause = "its nodes and links are not laid out as the format has them"
    advice = "Give GML, GraphML, node-link JSON, an SNDlib network, or a list of sites named *.csv."
    raise InputError(at(path, None, f"cannot be read as {kind}: {cause}. {advice}"))


def _node_link(data: Any) -> Any:
    if not isinstance(data, dict) or "nodes" not in data:
        raise ValueError("it has no `nodes`")
    key = "edges" if "edges" in data else "links"
    if key not in data:
        raise ValueError("it has neither `edges` nor `links`")
    ids = Counter(str(node.get("id", n)) for n, node in enumerate(data["nodes"]))
    if repeated := [each for each, count in ids.items() if count > 1]:
        raise ValueError(f"two nodes have the id {shown(repeated[0])}")
    graph = networkx.node_link_graph({**data, "multigraph": True}, edges=key)
    if len(graph) > len(ids):  # networkx adds whatever a link names
        raise ValueError(f"a link ends at {shown(list(graph)[len(ids)])}, which is no node's id")
    return graph


def _topology(path: Path, graph: Any) -> Topology:
    about = graph.graph if isinstance(graph.graph, dict) else {}
    nodes = {n: _folded(about.get("node_default"), own) for n, own in graph.nodes(data=True)}
    labels = {node: _label(node, own) for node, own in nodes.items()}
    drawn = {n: found for n, own in nodes.items() if (found := _position(own, labels[n]))}
    off_earth = [node for node, position in drawn.items() if not on_earth(*position)]
    not_degrees = ""
    for node in off_earth[:1]:
        not_degrees = (
            f"{shown(labels[node])} is at latitude {drawn[node][0]:g} and longitude "
            f"{drawn[node][1]:g}, so the positions are not degrees, and lengths that come from "
            "them mean nothing. Give each link a `delay_ms`, or its real `length_km`."
        )
        if not graph.edges:
            raise ValueError(not_degrees)
    sites = {}
    for node, label in labels.items():
        lat, lon = (None, None) if off_earth else drawn.get(node, (None, None))
        sites[node] = GraphSite(name=label, id=_label(node, {}), lat=lat, lon=lon)
    links, unitless = [], set()
    for a, b, given in graph.edges(data=True):
        own = _folded(about.get("edge_default"), given)
        where = f"the link from {shown(labels[a])} to {shown(labels[b])}"
        delay_ms, km = _delay_ms(own, about.get("delay_unit"), where), _length_km(own, where)
        if delay_ms is None and km is None:
            unitless |= own.keys() & {"length", "distance"}
        if off_earth and delay_ms is None and (km is None or _is_made_up(km, drawn, a, b)):
            raise ValueError(not_degrees)
        ends = sites[a].full_name, sites[b].full_name
        links.append(Link(ends=ends, delay_ms=delay_ms, length_km=km, **risk_of(own, where)))
    if graph.is_directed():
        links = _two_way(links)
    if not drawn and all(link.delay_ms is None and link.length_km is None for link in links):
        raise ValueError(
            "no node has coordinates, and no link has a delay or a length with a unit. "
            "Give nodes `lat` and `lon`, or links `delay_ms` or `length_km`."
        )
    if not links:
        notice(at(path, None, "the graph has no links, so delays follow straight lines."))
    for key in sorted(unitless):
        notice(at(path, None, f"`{key}` is not used, as it has no unit. Name it `length_km`."))
    _notice_unread(path, graph, nodes.values())
    on_a_grid = len(drawn) > 9 and all(x.is_integer() for each in drawn.values() for x in each)
    if on_a_grid and not off_earth and any(link.delay_ms is None for link in links):
        notice(at(path, None, "every position is a whole number. Check that they are degrees."))
    return Topology(file=path.name, sites=tuple(sites.values()), links=tuple(links))


def _two_way(arcs: Iterable[Link]) -> list[Link]:
    """A link and its way back are one, or they would pass for two routes that fail apart."""
    links, unpaired = list[Link](), dict[tuple[str, ...], list[int]]()
    for arc in arcs:
        if not (waiting := unpaired.get(arc.ends[::-1])):
            unpaired.setdefault(arc.ends, []).append(len(links))
            links.append(arc)
            continue
        both = links[place := waiting.pop(0)], arc
        failures = (each.failure for each in both if each.failure is not None)
        risk = {"failure": max(failures, default=None), "duct": both[0].duct or arc.duct}
        links[place] = min(both, key=_stated_ms).model_copy(update=risk)
    return links


def _stated_ms(link: Link) -> float:
    if link.delay_ms is not None:
        return link.delay_ms
    return math.inf if link.length_km is None else link.length_km / KM_PER_MS


def _notice_unread(path: Path, graph: Any, nodes: Iterable[Attributes]) -> None:
    notice_unread(path, "sites", set().union(*nodes))
    defaults = graph.graph.get("edge_default") if isinstance(graph.graph, dict) else None
    keys = set().union(*(_folded(defaults, own) for *_, own in graph.edges(data=True)))
    read = {*_KILOMETRES, "length", "distance", *RISK_KEYS}
    notice_unread(path, "links", (key for key in keys - read if not _DELAY.fullmatch(key)))
    if graph.is_directed():
        cause = "the graph is directed, but each link is taken to carry packets both ways."
        notice(at(path, None, f"{cause} Two opposite ones are one link."))


def _is_made_up(km: float, drawn: Mapping[Any, Position], a: Any, b: Any) -> bool:
    """TopoHub takes the pixels of some SNDlib drawings for degrees, and measures on a globe."""
    if a not in drawn or b not in drawn or not km:
        return False
    return math.isclose(km, great_circle_km(drawn[a], drawn[b]), rel_tol=0.01)


def _folded(defaults: object, own: Mapping[Any, Any]) -> Attributes:
    given = {**(defaults if isinstance(defaults, dict) else {}), **own}
    return {str(key).lower(): value for key, value in given.items() if value not in (None, "")}


def _label(node: object, own: Attributes) -> str:
    names = (own.get("label", ""), own.get("name", ""), node, "?")
    plain = (" ".join(_CONTROLS.sub(" ", str(name)).split()) for name in names if name != "")
    return next(filter(None, plain))


def _number(value: object, where: str) -> float:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"{where}: expected a number, not {shown(value)}.")
    if isinstance(value, float):
        return value
    try:
        return float(parse_typed(str(value)))
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None


def _position(own: Attributes, label: str) -> Position | None:
    given: dict[Axis, Any] = {HEADINGS[key]: own[key] for key in reversed(own) if key in HEADINGS}
    if "lat" not in given and isinstance(pos := own.get("pos"), list | tuple) and len(pos) == 2:
        given = {"lon": pos[0], "lat": pos[1]}
    if len(given) < 2 or None in given.values():
        return None
    try:
        found = _degrees(given["lat"], "lat"), _degrees(given["lon"], "lon")
    except ValueError as error:
        raise ValueError(f"{shown(label)}: {error}") from None
    return found if all(map(math.isfinite, found)) else None


def _degrees(value: object, axis: Axis) -> float:
    return degrees(value, axis) if isinstance(value, str) else _number(value, axis)


def _within(value: float, most: float, where: str) -> float:
    if not 0 <= value <= most:
        raise ValueError(f"{where}: {value:g} is not from 0 to {most:,}.")
    return value


def _delay_ms(own: Attributes, usual_unit: object, where: str) -> float | None:
    """The unit is in the key, in the value as Mininet has it, or in the graph's `delay_unit`."""
    keys = [found for key in own if (found := _DELAY.fullmatch(key))]
    if not keys:
        return None
    key = max(keys, key=lambda found: bool(found[1]))
    value, unit, where = own[key[0]], key[1], f"{where}, {key[0]}"
    if not unit and (parts := re.fullmatch(r"(.*\d) *([a-zµμ]+)", str(value).strip())):
        value, unit = parts.groups()
    if not (factor := scale(str(unit or usual_unit or ""), "delay_ms")):
        raise ValueError(f"{where}: {shown(own[key[0]])} has no unit of time. Name it `delay_ms`.")
    return _within(_number(value, where) * float(factor), limits.DELAY_MS, where)


def _length_km(own: Attributes, where: str) -> float | None:
    for key in (key for key in _KILOMETRES if key in own):
        return _within(_number(own[key], f"{where}, {key}"), limits.NUMBER, f"{where}, {key}")
    return None
