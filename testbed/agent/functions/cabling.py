"""Put a replica's functions, each a node, into the veth in front of its app.

    red0-tag == ue-side NAT app-side == ue-side FW app-side == ... == red0 - the app

The echoes that watch the path are sent through the chain too, before the app's node answers them.
So a function that passes nothing, for whatever reason, is a dead path to all that watch.
"""

import socket
from itertools import pairwise
from typing import Any

from testbed.agent.functions import counters
from testbed.agent.network import link
from testbed.agent.network.wiring import index, set_sysctl
from testbed.agent.site import Site
from testbed.errors import TestbedError
from testbed.plan import Node, Path, Service
from testbed.roles.functions import FUNCTIONS
from testbed.roles.functions.base import APP_SIDE, UE_SIDE
from testbed.roles.functions.nftables import echoes

_TO_APP = 100  # a routing table, and the priority of its rule

_ECHOES = """
table netdev chain-echoes {{
    chain divert {{
        type filter hook ingress device "n6" priority 10
        {echoes} icmp type echo-request ip length <= {mtu} ether daddr set {mac} fwd to "{entry}"
    }}
}}
"""
# A router announces its multicast groups, but the link is to carry only what users send.
_FUNCTION = """
table inet function {{
    chain quiet {{
        type filter hook output priority 0
        ip6 daddr ff00::/8 drop
    }}
{chains}
}}
"""


def _port(site: Site, node: str, device: str) -> dict[str, Any]:
    """All devices on the way have one address, as the two ends of the link do."""
    where = site.namespace(node)
    return {"ifname": device, "address": link.LINK_MAC, "mtu": link.MTU, "net_ns_fd": where}


def outer_ports(site: Site, path: Path) -> link.Splice | None:
    """The two ends of a path's chain, for the link to plug into."""
    if not path.chain:
        return None
    return _port(site, path.chain[0], UE_SIDE), _port(site, path.chain[-1], APP_SIDE)


def join(site: Site, service: Service, path: Path) -> None:
    """All the rest, once the link has been plugged in."""
    plan = site.plan
    for before, after in pairwise(path.chain):
        with site.netlink(before) as ip:
            own = {"ifname": APP_SIDE, "address": link.LINK_MAC, "mtu": link.MTU}
            ip.link("add", kind="veth", peer=_port(site, after, UE_SIDE), **own)
    for name in path.chain:
        _set_up(site, service, plan.node(name))
    device = service.device(path.far_end)
    with site.netlink(path.far_end) as ip:
        # A NAT's rules may give a client any address. The link's own packets must never go there.
        ip.route("replace", dst=str(plan.addresses.sessions), type="unreachable")
        ip.route("replace", dst="0.0.0.0/0", oif=index(device), scope="link")
    entry = f"{device}-tag"
    rules = _ECHOES.format(echoes=echoes(plan), mtu=link.MTU, mac=link.LINK_MAC, entry=entry)
    site.nft(path.far_end, rules + counters.rules(plan, device, entry))


def _set_up(site: Site, service: Service, node: Node) -> None:
    plan, role = site.plan, FUNCTIONS[node.role]
    with site.netlink(node.name) as ip:
        has_ipv6 = False
        for device in (UE_SIDE, APP_SIDE):
            link.make_plain(ip, device)
            has_ipv6 = role.routes and link.enable_ipv6(device)
            ip.link("set", index=index(device), state="up")
        if role.routes:
            _route(ip, "0.0.0.0/0", f"{plan.addresses.functions}/32")
        if has_ipv6:
            link.enable_ipv6("lo")  # Docker turns it off
            _route(ip, "::/0", f"{service.functions_address6}/128")
            set_sysctl("ipv6/conf/all/forwarding", 0)  # until its gate opens
    rules = counters.rules(plan, UE_SIDE, APP_SIDE)
    rules += _FUNCTION.format(chains=role.nftables(plan, node))
    try:
        site.nft(node.name, rules)
    except TestbedError as error:
        what = f"{plan.function_of(node).function} of {service.request}"
        raise TestbedError(f"the rules for {what} do not load. {error}", node=node.name) from error


def _route(ip: Any, everything: str, own: str) -> None:
    """What comes from the UE goes on to the app, and all else goes to the UE."""
    address, _, length = own.partition("/")
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    ip.addr("add", index=index("lo"), address=address, prefixlen=int(length))
    ip.route("add", family=family, dst=everything, oif=index(UE_SIDE))
    ip.route("add", family=family, dst=everything, oif=index(APP_SIDE), table=_TO_APP)
    ip.rule("add", family=family, priority=_TO_APP, iifname=UE_SIDE, table=_TO_APP)
