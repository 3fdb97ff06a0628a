"""The far ends of a service that is served at the edge: one in each replica's node.

    path == red0-vx -- first_reply -- red0-tag ==veth== red0 - the app, at the service's address
                 |
                 +-- all other addresses -- N6 -- the data network -- another request's UE

A replica has one path, so its end is the same under every policy: the UE's end decides. The
request's functions are in the veth between `red0-tag` and `red0`.
"""

from collections.abc import Sequence
from typing import Any

from testbed.agent.apps import first_reply
from testbed.agent.functions import cabling
from testbed.agent.network import link, multicast
from testbed.agent.network.wiring import index, set_sysctl
from testbed.agent.protocol import operation
from testbed.agent.site import Site
from testbed.plan import Node, Path, Service

_TO_DN = "02:77:ff:00:00:03"
_HEARD_MS = 30

# A copy keeps its number as it passes, so the data network and the UE each take the first.
_PASS_ON = """
table netdev {device}-transit {{
    chain receive {{
        type filter hook ingress device "{device}-vx" priority -20
        ip daddr {ue} fwd to "{device}-vx"
        ip daddr != {app} ip daddr {{ {links}, {dn} }} ether daddr set {to_dn} fwd to "{device}-vx"
    }}
    chain send {{
        type filter hook ingress device "{device}-tag" priority -20
        ip saddr {app} ip ttl set {ttl}
    }}
}}
"""
# The data network is not told which path is active. It replies by the one that it has just heard.
_BY_THE_WAY_IT_CAME = """
table ip {device}-heard {{
    set any {{ type inet_service; flags dynamic, timeout; timeout {memory_ms}ms; size 1024; }}
    set from {{ type ipv4_addr; flags dynamic, timeout; timeout {memory_ms}ms; size 1024; }}
    chain receive {{
        type filter hook input priority -10
        udp dport {port} @th,96,24 {vni} update @from {{ ip saddr }} update @any {{ udp dport }}
    }}
    chain send {{
        type filter hook output priority 0
        udp dport {port} @th,96,24 {vni} udp dport @any ip daddr != @from drop
    }}
}}
"""
_TAKE_IN = """
table netdev {device}-transit {{
    chain receive {{
        type filter hook ingress device "{device}-vx" priority -20
        ether daddr set {own}
    }}
}}
"""


@operation
def create_ends(site: Site, names: list[str]) -> None:
    """What these new nodes need beyond their policy's end at the UE."""
    plan, here = site.plan, {node.name for node in site.nodes}
    for service in plan.services:
        if service.ue in names:
            if service.ue in here:
                _at_ue(site, service)
            if service.dn in here:
                _at_dn(site, service)
        for path in service.paths if service.is_at_edge else ():
            if path.far_end in names and path.far_end in here:
                _at_replica(site, service, path, plan.node(path.far_end))
    if plan.dn.name in here:
        multicast.join_links(site)


def _at_ue(site: Site, service: Service) -> None:
    device = service.device(service.ue)
    with site.netlink(service.ue) as ip:
        _route(ip, device, str(site.plan.addresses.links))
        multicast.route_groups(ip, device)
        if service.is_at_edge:
            _route(ip, device, f"{site.plan.address_at_dn(service)}/32")
    if service.is_at_edge and not service.traits.one_path_at_a_time:
        site.nft(service.ue, first_reply.ue_rules(device, site.plan.app_for(service)))


def _at_dn(site: Site, service: Service) -> None:
    """The data network forwards from link to link, and never from N6."""
    device = service.device(service.dn)
    if service.is_at_edge:
        link.add_links(site, service.dn, [service])
        with site.netlink(service.dn) as ip:
            ip.flush_addr(index=index(device))  # they are the app's
            _route(ip, device, f"{service.ue_address}/32")
        rules = _TAKE_IN.format(device=device, own=link.LINK_MAC)
        if service.traits.one_path_at_a_time:
            rules += _BY_THE_WAY_IT_CAME.format(
                device=device, port=link.VXLAN_PORT, vni=service.number + 1, memory_ms=_HEARD_MS
            )
        site.nft(service.dn, rules)
    with site.inside(service.dn):
        set_sysctl(f"ipv4/conf/{device}/forwarding", 1)


def _at_replica(site: Site, service: Service, path: Path, node: Node) -> None:
    plan, device = site.plan, service.device(node.name)
    link.add_links(site, node.name, [service], cabling.outer_ports(site, path))
    if path.chain:
        cabling.join(site, service, path)
    with site.netlink(node.name) as ip:
        set_sysctl("ipv4/ip_unprivileged_port_start", 0)
        multicast.route_groups(ip, device)
        dn = plan.node(service.dn).ports["n6"]
        link.set_destinations(ip, device, {path.ue_address: True})
        link.set_destinations(ip, device, {dn: True}, _TO_DN)
    rules = _PASS_ON.format(
        device=device,
        ue=service.ue_address,
        app=service.address,
        links=plan.addresses.links,
        dn=dn,
        to_dn=_TO_DN,
        ttl=service.reply_ttl(path),
    )
    if not service.traits.one_path_at_a_time:
        rules += first_reply.replica_rules(device, plan.app_for(service))
    site.nft(node.name, rules)


def _route(ip: Any, device: str, destination: str) -> None:
    ip.route("replace", dst=destination, oif=index(device), scope="link")


def send_from_dn(site: Site, service: Service, chosen: Sequence[Path]) -> None:
    """Have the data network reach the UE by way of exactly these paths' replicas."""
    wanted = {site.plan.node(path.far_end).ports["n6"]: path in chosen for path in service.paths}
    with site.netlink(service.dn) as ip:
        link.set_destinations(ip, service.device(service.dn), wanted)
