"""End whatever runs in a lab's network namespaces, and in no others.

The kernel gives a dead namespace's inode number to the next one made. So a namespace counts as the
lab's only if a node's supervisor is in it now, or if it has the identity noted at its creation.
"""

import json
import os
from collections.abc import Collection, Iterator
from contextlib import ExitStack, suppress

from testbed.agent import namespaces, ownership
from testbed.agent.site import Site
from testbed.errors import TestbedError

_FILE = "namespaces.json"
_DAMAGED = (OSError, ValueError, TypeError, AttributeError)  # no damaged file may block a removal


def note_namespaces(site: Site, nodes: Collection[str]) -> None:
    """Note the namespace of each new node, so that it is known once the supervisor is dead."""
    noted = _noted(site)
    for node in nodes:
        held = site.namespace(node)
        noted[node] = os.fstat(held).st_ino, namespaces.identity(held)
    site.write(_FILE, json.dumps(noted).encode())


def kill_nodes(site: Site, nodes: Collection[str] | None = None) -> None:
    """Kill all that runs in these nodes, or in any. A shared namespace goes with its owner."""
    noted = {node: note for node, note in _noted(site).items() if nodes is None or node in nodes}
    with ExitStack() as opened:
        held = list(_by_identity(dict(noted.values()), opened))
        with suppress(*_DAMAGED):
            for node in site.nodes:
                if not node.shares and (nodes is None or node.name in nodes):
                    with suppress(TestbedError, OSError):
                        held.append(site.namespace(node.name))
        ownership.end_all(site.token, nodes, held)


def _noted(site: Site) -> dict[str, tuple[int, str | None]]:
    with suppress(*_DAMAGED):
        stored = json.loads((site.folder / _FILE).read_bytes())
        return {node: (int(inode), identity) for node, (inode, identity) in stored.items()}
    return {}


def _by_identity(wanted: dict[int, str | None], opened: ExitStack) -> Iterator[int]:
    for pid in ownership.all_pids():
        if (inode := ownership.namespace_of(pid)) and wanted.get(inode):
            with suppress(OSError):
                held = os.open(f"/proc/{pid}/ns/net", os.O_RDONLY)
                opened.callback(os.close, held)
                if namespaces.identity(held) == wanted[inode]:
                    del wanted[inode]
                    yield held
