"""Send multicast and broadcast over the redundant link, as programs that find their peers need.

The data network has a link for each request, but a program that is not told otherwise uses one
device. So its first link stands for all: what arrives on any link is heard there too, and what is
sent or heard there goes out to every UE but its sender. Requests with an app take no part, as
their links end at the replicas.
"""

from collections.abc import Sequence
from typing import Any

from testbed.agent.network.wiring import devices, index
from testbed.agent.site import Site
from testbed.plan import Service

_GROUPS = ("224.0.0.0/4", "255.255.255.255/32")
_TO_MANY = "ip daddr >= 224.0.0.0 ip protocol != igmp"

_TABLE = """
table netdev multicast {{}}
delete table netdev multicast
table netdev multicast {{
{chains}
}}
"""
_CHAIN = """
chain at-{device} {{
    type filter hook ingress device "{device}" priority -10
    {rule}
}}
"""


def route_groups(ip: Any, device: str) -> None:
    """IPv6 needs no route: the link's is the only device that has it."""
    for destination in _GROUPS:
        ip.route("replace", dst=destination, oif=index(device), scope="link")


def join_links(site: Site) -> None:
    """In the data network, for the links that it has by now."""
    node = site.plan.dn.name
    with site.netlink(node) as ip:
        present = devices()
        services = [s for s in site.plan.services if not s.is_at_edge and s.device(node) in present]
        if services:
            route_groups(ip, services[0].device(node))
    if len(services) > 1:
        site.nft(node, _rules(node, services))


def _rules(node: str, services: Sequence[Service]) -> str:
    """What is sent into one end of a link's veth, `red0` or `red0-tag`, arrives at the other."""
    first, *others = (service.device(node) for service in services)
    entries = dict.fromkeys(others, f'dup to "{first}-tag"')
    entries |= {first: f'dup to "{first}"', f"{first}-tag": "jump spread"}
    spread = [
        *(f'ip saddr != {s.ue_address} dup to "{s.device(node)}"' for s in services[1:]),
        f"ip saddr {services[0].ue_address} drop",
    ]
    chains = [_CHAIN.format(device=d, rule=f"{_TO_MANY} {then}") for d, then in entries.items()]
    return _TABLE.format(chains="\n".join(["chain spread {", *spread, "}", *chains]))
