"""SNDlib's networks, in its XML and in its native text. Faults raise ValueError."""

import re
from typing import Any
from xml.etree import ElementTree

import networkx

from testbed.files.messages import shown

_NODE = re.compile(r"([^\s()]+)(?:\s*\(\s*([^\s()]+)\s+([^\s()]+)\s*\))?")
_LINK = re.compile(r"[^\s()]+\s*\(\s*([^\s()]+)\s+([^\s()]+)\s*\)\s*([^\s()]*)[^()]*(?:\((.*)\))?")

_Nodes = list[tuple[str, str | None, str | None]]
"""A name, a longitude and a latitude."""
_Links = list[tuple[str, str, bool]]
"""Two ends, and whether the link has a capacity."""


def is_xml(text: str) -> bool:
    return bool(re.search(r"<(\w+:)?networkStructure\b", text))


def is_native(text: str) -> bool:
    return bool(re.search(r"(?m)^[ \t]*(\?SNDlib|NODES[ \t]*\()", text))


def parse_xml(text: str) -> Any:
    root = ElementTree.fromstring(text.lstrip())

    def value(element: ElementTree.Element, tag: str) -> str:
        return (element.findtext(f".//{{*}}{tag}") or "").strip()

    nodes: _Nodes = [
        (node.attrib["id"], value(node, "x"), value(node, "y"))
        for node in root.iterfind(".//{*}nodes/{*}node")
    ]
    links = [
        (value(link, "source"), value(link, "target"), bool(value(link, "capacity")))
        for link in root.iterfind(".//{*}links/{*}link")
    ]
    if root.find(".//{*}nodes[@coordinatesType='pixel']") is not None:
        raise ValueError("its positions are a drawing's pixels, not degrees, and give no delays")
    return _graph(nodes, links)


def parse_native(text: str) -> Any:
    nodes: _Nodes = []
    links: _Links = []
    section = None
    for number, written in enumerate(text.split("\n"), 1):
        if not (line := written.partition("#")[0].strip()):
            continue
        if opening := re.fullmatch(r"(NODES|LINKS)\s*\(", line):
            section = opening[1]
        elif line == ")":
            section = None
        elif section == "NODES" and (node := _NODE.fullmatch(line)):
            nodes.append((node[1], node[2], node[3]))
        elif section == "LINKS" and (link := _LINK.fullmatch(line)):
            links.append((link[1], link[2], bool(re.search("[1-9]", f"{link[3]}{link[4]}"))))
        elif section:
            raise ValueError(f"line {number} is not an entry of {section}")
    if section:
        raise ValueError(f"the file ends within {section}")
    return _graph(nodes, links)


def _graph(nodes: _Nodes, links: _Links) -> Any:
    graph = networkx.MultiGraph()
    for name, lon, lat in nodes:
        if name in graph:
            raise ValueError(f"two nodes have the id {shown(name)}")
        graph.add_node(name, lat=lat, lon=lon)
    for *ends, has_capacity in links:
        for end in (end for end in ends if end not in graph):
            raise ValueError(f"a link ends at {shown(end)}, which is no node's id")
        graph.add_edge(*ends, capacity=has_capacity or None)
    return graph
