"""GML. networkx's own parser takes seconds for a large graph, and refuses repeated links."""

import html
import re
from typing import Any

import networkx

from testbed.files import limits
from testbed.files.messages import shown
from testbed.files.text import line_of

# A key with its value or its opening bracket; a closing bracket; a comment; anything else.
_TOKEN = re.compile(r'([A-Za-z_]\w*+)\s*+("[^"]*"|\[|[^\s\[\]"#]+)|(\])|#.*|(\S)')
_REAL = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|INF|NAN)")


def parse_gml(text: str) -> Any:
    """Raises ValueError. Each link is kept, whether or not the file calls itself a multigraph."""
    graphs = _listed(_tree(text), "graph")
    if len(graphs) != 1:
        raise ValueError(f"it has {len(graphs) or 'no'} graphs")
    about = graphs[0]
    graph = networkx.MultiDiGraph() if about.get("directed") else networkx.MultiGraph()
    for node in _listed(about, "node"):
        if (name := node.pop("id")) in graph:
            raise ValueError(f"two nodes have the id {shown(name)}")
        graph.add_nodes_from([(name, node)])
    for edge in _listed(about, "edge"):
        ends = edge.pop("source"), edge.pop("target")
        for end in (end for end in ends if end not in graph):
            raise ValueError(f"a link ends at {shown(end)}, which is no node's id")
        edge.pop("key", None)
        graph.add_edge(*ends, **edge)
    graph.graph.update(about)
    return graph


def _listed(holder: dict[str, Any], key: str) -> list[Any]:
    found = holder.pop(key, [])
    return found if isinstance(found, list) else [found]


def _tree(text: str) -> dict[str, Any]:
    """A key that is repeated gives a list."""
    around: list[dict[str, Any]] = []
    here: dict[str, Any] = {}
    for token in _TOKEN.finditer(text):
        key, written, closing, stray = token.groups()
        if key:
            value = {} if written == "[" else _value(written)
            if key not in here:
                here[key] = value
            elif isinstance(here[key], list):
                here[key].append(value)
            else:
                here[key] = [here[key], value]
            if isinstance(value, dict):
                around.append(here)
                here = value
        elif closing and around:
            here = around.pop()
        elif closing or stray:
            line = line_of(text, token.start())
            raise ValueError(f"expected a key and its value on line {line}")
        if len(around) > limits.YAML_DEPTH:
            raise ValueError(f"it is nested past the limit of {limits.YAML_DEPTH} levels")
    if around:
        raise ValueError("a [ is never closed")
    return here


def _value(written: str) -> object:
    if written[0] == '"':
        return re.sub(r"&#?\w+;", lambda entity: html.unescape(entity[0]), written[1:-1])
    if written.removeprefix("-").isdecimal():
        return int(written)
    return float(written) if _REAL.fullmatch(written) else written
