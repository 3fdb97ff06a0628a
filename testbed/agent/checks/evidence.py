"""What the nodes show of a path: the UE's addresses, and their devices' counters."""

import socket
from pathlib import Path as File

from testbed.agent.protocol import operation
from testbed.agent.site import Site
from testbed.plan import Path

Counters = dict[str, int]
"""Packets, by a key such as `n3 rx`."""


@operation
def has_session(site: Site, path: Path) -> bool:
    with site.inside(path.ue), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.connect((str(path.session_far_address), 9))  # a route look-up; sends nothing
        except OSError:
            return False
        return bool(probe.getsockname()[0] == str(path.session_address))


@operation
def packet_counters(site: Site, node: str) -> Counters:
    with site.inside(node):
        table = File("/proc/thread-self/net/dev").read_text()
    counters = {}
    for line in table.splitlines()[2:]:
        device, _, numbers = line.partition(":")
        columns = numbers.split()
        counters[f"{device.strip()} rx"] = int(columns[1])
        counters[f"{device.strip()} tx"] = int(columns[9])
    return counters
