"""The redundant link: a copy of each packet on every path, and the first to arrive passed on.

    program - red0 ==veth== red0-tag -- number --> red0-vx ==VXLAN==> a copy per path
                                     <-- first --

It is all stock kernel parts, with no process on the way. nftables writes a packet's number into
its source MAC address, and the far end remembers the numbers it has seen. Programs get a veth in
front of the VXLAN device because it cuts offloaded super-packets up before they are numbered, and
because a capture on it shows no duplicates.
"""

import ctypes
import fcntl
import json
import secrets
import socket
import struct
from collections.abc import Mapping, Sequence
from ipaddress import IPv4Address
from typing import Any

from pydantic import BaseModel

from testbed.agent.network.wiring import NUD_PERMANENT, index, set_sysctl, stop_arp
from testbed.agent.protocol import operation
from testbed.agent.site import Site
from testbed.agent.watcher.messages import PORT as WATCH_PORT
from testbed.plan import Path, Service

VXLAN_PORT = 4789
OVERHEAD_BYTES = 50
"""What the link adds to each copy: outer IPv4, UDP, VXLAN and Ethernet headers."""
MTU = 1400 - OVERHEAD_BYTES  # a UE's TUN device has 1400

MEMORY_S = 30
"""A copy that trails the first by more than this passes as a duplicate."""
_MEMORY_PACKETS = 1 << 22  # when full, duplicates pass; no first copy is dropped
NUMBERS = (1 << 32) - 1
REPLICA_PREFIX = 0x12
"""The first byte of the numbers that a replica gives. The second is the replica's own."""

# Both ends have one address and no ARP, so any address or route that a user adds just works.
LINK_MAC = "02:77:ff:00:00:01"
_TUNNEL_MAC = "02:77:ff:00:00:02"
_ALL_PATHS_MAC = "00:00:00:00:00:00"
_SIOCETHTOOL, _ETHTOOL_STXCSUM = 0x8946, 0x17
_NTF_SELF = 0x02

_RULES = """
table netdev {device} {{}}
delete table netdev {device}
table netdev {device} {{
    set seen {{
        type ether_addr; flags dynamic, timeout
        timeout {memory_s}s; gc-interval 5s; size {memory_packets}
    }}
    chain send {{
        type filter hook ingress device "{device}-tag" priority 0
        @ll,48,16 set {epoch} @ll,64,32 set numgen inc mod {numbers} fwd to "{device}-vx"
    }}
    chain receive {{
        type filter hook ingress device "{device}-vx" priority 0
        add @seen {{ ether saddr limit rate over 1/day burst 1 packets }} drop
        fwd to "{device}-tag"
    }}
}}
"""

_COUNTERS = f"""
table ip paths {{
    set copies {{ type ipv4_addr; flags dynamic; size 65535; }}
    set watching {{ type ipv4_addr; flags dynamic; size 65535; }}
    chain arrivals {{
        type filter hook input priority 0
        udp dport {VXLAN_PORT} update @copies {{ ip saddr counter }} accept
        icmp id {WATCH_PORT} update @watching {{ ip saddr counter }}
        udp dport {WATCH_PORT} update @watching {{ ip saddr counter }}
        udp sport {WATCH_PORT} update @watching {{ ip saddr counter }}
    }}
}}
"""


Splice = tuple[dict[str, Any], dict[str, Any]]
"""Devices elsewhere that the veth leads through: the peer of `red0-tag`, and that of `red0`."""


class Copies(BaseModel):
    """What has arrived over one path at one end, duplicates included."""

    packets: int = 0
    bytes: int = 0
    """With those of the echoes and notices by which `standby` watches the path."""


def link_rules(
    device: str, numbers: int = NUMBERS, memory_s: int = MEMORY_S, replica: int | None = None
) -> str:
    """The rules of one end. Its counter wraps after `numbers` packets."""
    # A fresh prefix keeps a restarted end's numbers apart from those the far end remembers. Its
    # low bits mark a local unicast address that is never a device's own, which VXLAN would drop.
    epoch = 0x0600 | (secrets.randbits(5) << 11) | secrets.randbits(8)
    if replica is not None:  # a UE hears several, which must not share one by chance
        epoch = REPLICA_PREFIX << 8 | replica % 256
    return _RULES.format(
        device=device,
        epoch=epoch,
        numbers=numbers,
        memory_s=memory_s,
        memory_packets=_MEMORY_PACKETS,
    )


def link_ends(site: Site, requests: Sequence[str]) -> dict[str, list[Service]]:
    """This machine's nodes that hold an end of these requests' links."""
    here = {node.name for node in site.nodes}
    ends: dict[str, list[Service]] = {}
    for service in site.plan.services:
        if service.request in requests:
            for node in here & ({service.ue} if service.is_at_edge else {service.ue, service.dn}):
                ends.setdefault(node, []).append(service)
    return ends


def add_links(
    site: Site, node: str, services: Sequence[Service], splice: Splice | None = None
) -> None:
    """A node's ends of these services' links, as yet with no paths."""
    with site.netlink(node) as ip:
        for service in services:
            _add_devices(ip, service, node, splice)
    rules = "".join(link_rules(s.device(node), replica=s.replica(node)) for s in services)
    # Flushing keeps the counters, and stops a second call from counting twice.
    counters = f"table ip paths {{}}\nflush table ip paths\n{_COUNTERS}"
    site.nft(node, rules + counters)


def send_over(ip: Any, node: str, service: Service, chosen: Sequence[Path]) -> None:
    """Have a node's end send a copy over exactly these paths."""
    wanted = {far_address(node, service, path): path in chosen for path in service.paths}
    set_destinations(ip, service.device(node), wanted)


def far_address(node: str, service: Service, path: Path) -> IPv4Address:
    """Where a node's end of the link sends a path's copies."""
    return path.dn_address if node == service.ue else path.ue_address


def set_destinations(
    ip: Any, device: str, wanted: Mapping[IPv4Address, bool], mac: str = _ALL_PATHS_MAC
) -> None:
    """Have an end send frames for `mac` to the addresses that are wanted, and not to the others."""
    entry = {"ifindex": index(f"{device}-vx"), "flags": _NTF_SELF, "state": NUD_PERMANENT}
    # Adding comes first, so that the link is never without a path. Both are no-ops where nothing
    # changes.
    for address in sorted(wanted, key=lambda address: not wanted[address]):
        ip.fdb("append" if wanted[address] else "del", dst=str(address), lladdr=mac, **entry)


def _add_devices(ip: Any, service: Service, node: str, splice: Splice | None = None) -> None:
    device, at_dn = service.device(node), node != service.ue
    ip.link(
        "add",
        ifname=f"{device}-vx",
        kind="vxlan",
        address=_TUNNEL_MAC,
        vxlan_id=service.number + 1,
        vxlan_port=VXLAN_PORT,
        vxlan_learning=0,
        # Checking an outer checksum leaves a sum on the packet that `fwd` makes stale, and the
        # kernel then drops it as corrupt. The inner packet keeps its own checksums.
        vxlan_udp_csum=0,
        state="up",
    )
    peer = {"ifname": device, "address": LINK_MAC, "mtu": MTU}
    ip.link(
        "add", ifname=f"{device}-tag", kind="veth", peer=splice[0] if splice else peer, state="up"
    )
    if splice:
        ip.link("add", kind="veth", peer=splice[1], **peer)
    make_plain(ip, device)
    address = service.address if at_dn else service.ue_address
    ip.addr("add", index=index(device), address=str(address), prefixlen=service.subnet.prefixlen)
    if enable_ipv6(device):
        address6 = service.address6 if at_dn else service.ue_address6
        ip.addr("add", index=index(device), address=str(address6), prefixlen=64)
    ip.link("set", index=index(device), state="up")


def make_plain(ip: Any, device: str) -> None:
    """Have a device send each packet as a wire would carry it, and to its own MAC address."""
    stop_arp(ip, device)
    _stop_offloading(device)


def _stop_offloading(device: str) -> None:
    """Without checksum offload, the kernel cuts up super-packets of every protocol at this device.

    Limiting their size instead makes TCP send packet by packet, and costs a fifth of its rate.
    """
    setting = ctypes.create_string_buffer(struct.pack("II", _ETHTOOL_STXCSUM, 0))
    request = struct.pack("16sP16x", device.encode(), ctypes.addressof(setting))
    with socket.socket() as control:
        fcntl.ioctl(control, _SIOCETHTOOL, request)


def enable_ipv6(device: str) -> bool:
    try:
        socket.socket(socket.AF_INET6, socket.SOCK_DGRAM).close()
    except OSError:
        return False
    # No link-local address and no solicitations: the link carries only what users send.
    for name, value in (("addr_gen_mode", 1), ("router_solicitations", 0), ("disable_ipv6", 0)):
        set_sysctl(f"ipv6/conf/{device}/{name}", value)
    return True


def sent_over(site: Site, node: str, service: Service) -> list[Path]:
    """The paths that a node's end sends a copy over, as its kernel has it now."""
    with site.netlink(node) as ip:
        far = {entry.get("NDA_DST") for entry in ip.fdb("dump")}
    return [p for p in service.paths if str(far_address(node, service, p)) in far]


@operation
def count_copies(site: Site) -> dict[IPv4Address, Copies]:
    """What has arrived at this machine's link ends, by the address of the path's far end."""
    copies: dict[IPv4Address, Copies] = {}
    apps = [node.name for node in site.nodes if node.is_app and site.supervisor(node.name)]
    for node in [*link_ends(site, [service.request for service in site.plan.services]), *apps]:
        listing = json.loads(site.run(node, ["nft", "-j", "list", "table", "ip", "paths"]))
        for found in (item["set"] for item in listing["nftables"] if "set" in item):
            for entry in (each["elem"] for each in found.get("elem", [])):
                own = copies.setdefault(IPv4Address(entry["val"]), Copies())
                own.bytes += entry["counter"]["bytes"]
                own.packets += entry["counter"]["packets"] if found["name"] == "copies" else 0
    return copies
