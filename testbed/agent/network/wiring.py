"""Cable nodes to the bridges of their machine's switch, and route each path.

The switch is a node like any other, so nothing is added to the machine's own namespace: no
device, route or firewall rule. That seals the lab, and lets labs use the same addresses.
"""

import fcntl
import os
import socket
import struct
from contextlib import ExitStack
from ipaddress import IPv4Address
from pathlib import Path as File
from typing import Any

from testbed.agent.network.isolation import isolate
from testbed.agent.protocol import operation
from testbed.agent.site import Site
from testbed.plan import Node, Path, Plan
from testbed.plan.addresses import NETWORKS, Network, mac_of
from testbed.plan.parts import UPF_TUN, Cable

_TUNSETIFF, _TUN, _TAP, _WITHOUT_HEADER = 0x400454CA, 0x0001, 0x0002, 0x1000
_TUN_QUEUE_PACKETS = 4096
_IFF_NOARP, _IFF_MULTICAST = 0x80, 0x1000
NUD_PERMANENT = 0x80

# Replies keep their source, by which the UE tells the UPF that its session is on.
_TRANSLATION = """
table ip session {{}}
delete table ip session
table ip session {{
    chain translate {{
        type filter hook prerouting priority raw
        iifname {tun} ip daddr {p.session_far_address} \
ip saddr set {p.ue_address} ip daddr set {p.dn_address}
        iifname n6 ip daddr {p.ue_address} ip daddr set {p.session_address}
    }}
}}
"""

index = socket.if_nametoindex
"""A device's index, in the namespace that the thread is in."""


def devices() -> set[str]:
    """The names of the devices in the namespace that the thread is in."""
    return {name for _, name in socket.if_nameindex()}


def stop_arp(ip: Any, device: str) -> None:
    ip.link("set", index=index(device), flags=_IFF_NOARP, change=_IFF_NOARP)


def set_sysctl(name: str, value: int | str) -> None:
    """In the namespace that the thread is in. A setting that this kernel lacks needs no change."""
    file = File("/proc/sys/net") / name
    if file.exists():
        file.write_text(str(value))


def open_tun(name: str, files: ExitStack, ethernet: bool = False) -> int:
    """A device in the thread's namespace, which exists while its descriptor is open."""
    descriptor = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    files.callback(os.close, descriptor)
    flags = (_TAP if ethernet else _TUN) | _WITHOUT_HEADER
    fcntl.ioctl(descriptor, _TUNSETIFF, struct.pack("16sH22x", name.encode(), flags))
    return descriptor


@operation
def wire_nodes(site: Site, names: list[str]) -> None:
    """Give new nodes their devices and addresses."""
    plan = site.plan
    switch = plan.switch(site.machine)
    nodes = [node for node in site.nodes if node.name in names and not node.shares]
    for node in nodes:
        with site.inside(node.name):
            _set_defaults(node)
    with site.netlink(switch.name) as ip:
        if switch in nodes:
            for network in NETWORKS:
                _add_bridge(ip, network)
        for node in nodes:
            for network, address in node.ports.items():
                cable = plan.cable(node, network)
                if node.host is not None and cable.bridge != network:
                    _add_host_bridge(ip, cable.bridge, plan.backhaul(plan.host(node.host)))
                _add_cable(ip, cable, address=mac_of(address), net_ns_fd=site.namespace(node.name))
    isolate(site)
    for node in nodes:
        with site.netlink(node.name) as ip:
            ip.link("set", index=index("lo"), state="up")
            for network, address in node.ports.items():
                prefix = plan.addresses.prefix_length
                ip.addr("add", index=index(network), address=str(address), prefixlen=prefix)
                # A program that picks a device, as DDS does, prefers one with multicast: the link.
                ip.link("set", index=index(network), flags=0, change=_IFF_MULTICAST)
                ip.link("set", index=index(network), state="up")
            if node.role == "upf":
                # Persistent, so that its routes outlive a crash of the UPF.
                ip.link("add", ifname=UPF_TUN, kind="tuntap", mode="tun")
                ip.link("set", index=index(UPF_TUN), txqlen=_TUN_QUEUE_PACKETS, state="up")


def _set_defaults(node: Node) -> None:
    # A new namespace inherits the machine's IPv4 settings, so each that matters is set.
    set_sysctl("ipv4/ip_forward", int(node.role == "upf"))
    for scope in ("all", "default"):
        set_sysctl(f"ipv4/conf/{scope}/rp_filter", 0)
    set_sysctl("ipv6/conf/default/disable_ipv6", 1)  # keeps its chatter out of captures
    for family in ("ip", "ip6", "arp"):
        set_sysctl(f"bridge/bridge-nf-call-{family}tables", 0)


def _add_bridge(ip: Any, name: str) -> None:
    ip.link("add", ifname=name, kind="bridge", br_mcast_snooping=0, state="up")


def _add_cable(ip: Any, cable: Cable, **far_end: Any) -> None:
    peer, bridge = {"ifname": cable.device, **far_end}, index(cable.bridge)
    ip.link("add", ifname=cable.switch_port, kind="veth", peer=peer, master=bridge, state="up")


def _add_host_bridge(ip: Any, bridge: str, backhaul: Cable) -> None:
    try:
        index(bridge)
    except OSError:
        _add_bridge(ip, bridge)
        _add_cable(ip, backhaul)
        ip.link("set", index=index(backhaul.device), master=index(bridge), state="up")


@operation
def route_paths(site: Site, paths: list[Path]) -> None:
    """Route these paths in this machine's nodes.

    Only a path's own UPF has routes for it, so a session that the core put on another UPF carries
    nothing, and two copies can never share a UPF unnoticed.
    """
    plan = site.plan
    for node in site.nodes:
        mine = [path for path in paths if node.name in (path.gnb, path.upf, path.far_end)]
        if mine:
            with site.netlink(node.name) as ip:
                for path in mine:
                    _route(ip, plan, node, path)
        for path in mine:
            if node.name == path.upf and path.session_address != path.ue_address:
                site.nft(node.name, _TRANSLATION.format(p=path, tun=UPF_TUN))


def _route(ip: Any, plan: Plan, node: Node, path: Path) -> None:
    upf, dn, gnb = (plan.node(name).ports for name in (path.upf, path.far_end, path.gnb))
    to_ue, to_dn = f"{path.ue_address}/32", f"{path.dn_address}/32"
    if node.name == path.gnb:
        _add_neighbour(ip, "n3", upf["n3"])
    elif node.name == path.far_end:
        _add_neighbour(ip, "n6", upf["n6"])
        ip.addr("replace", index=index("lo"), address=str(path.dn_address), prefixlen=32)
        ip.route("replace", dst=to_ue, gateway=str(upf["n6"]), prefsrc=str(path.dn_address))
    else:
        _add_neighbour(ip, "n3", gnb["n3"])
        _add_neighbour(ip, "n6", dn["n6"])
        ip.route("replace", dst=f"{path.session_address}/32", oif=index(UPF_TUN), scope="link")
        ip.route("replace", dst=to_dn, gateway=str(dn["n6"]))


def _add_neighbour(ip: Any, network: Network, address: IPv4Address) -> None:
    entry = {"dst": str(address), "lladdr": mac_of(address), "state": NUD_PERMANENT}
    ip.neigh("replace", ifindex=index(network), **entry)
