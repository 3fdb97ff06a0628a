"""Read what a function writes down: the meter's flows, and the alerts of the IDPS."""

import os
import stat
from collections.abc import Iterator
from contextlib import suppress

from testbed.agent.apps.sandbox import FOLDER
from testbed.agent.protocol import operation
from testbed.agent.site import Site
from testbed.roles.functions import FUNCTIONS

_CHUNK_BYTES = 4 << 20


def _whole_lines(site: Site, node: str, offset: int) -> Iterator[bytes]:
    if (records := FUNCTIONS[site.plan.node(node).role].records) is None:
        return
    path = site.folder / FOLDER / node / "files" / records.file
    # The folder is the program's own, so root takes nothing from it but a plain file.
    flags = os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK
    with suppress(OSError), os.fdopen(os.open(path, flags), "rb") as file:
        while stat.S_ISREG(os.fstat(file.fileno()).st_mode):
            chunk = os.pread(file.fileno(), _CHUNK_BYTES, offset)
            if not (lines := chunk[: chunk.rfind(b"\n") + 1]):
                return
            offset += len(lines)
            yield lines


def count_records(site: Site, node: str) -> int | None:
    if (records := FUNCTIONS[site.plan.node(node).role].records) is None:
        return None
    lines = sum(chunk.count(b"\n") for chunk in _whole_lines(site, node, 0))
    return max(lines - records.has_heading, 0)


@operation
def read_records(site: Site, node: str, offset: int) -> str:
    """Some whole lines from that byte on, a character for each byte. Empty at the end."""
    return next(_whole_lines(site, node, offset), b"").decode("latin-1")
