"""Let a node reach only its peers in the plan, although many nodes share each bridge.

Otherwise two UEs could talk over `radio`, and two replicas over `n6`, with the whole network dead.
The rules are at the switch's end of the sender's cable, where nothing that runs in the node can
change them. They pass unicast IPv4 and ARP, so IPv6, multicast and broadcast stop there too.
"""

import socket
from collections import defaultdict
from collections.abc import Collection
from ipaddress import IPv4Address

from testbed.agent.site import Site
from testbed.plan import Node, Plan
from testbed.plan.addresses import Network, mac_of

RADIO_PORT = 4997
"""The UDP port of a gNB's radio link, on every stack."""

_TABLE = """
table netdev isolation {{}}
delete table netdev isolation
table netdev isolation {{
{chains}
}}
"""
# Before the rules of shaping and of faults, which send packets on by themselves.
_CHAIN = """
chain port-{port} {{
    type filter hook ingress device "{port}" priority -300; policy drop
    {rules}
}}
"""


def peers(plan: Plan) -> dict[tuple[str, Network], set[IPv4Address]]:
    """The addresses that a node may send to on a network. A port that is left out is a hub's."""
    found: dict[tuple[str, Network], set[IPv4Address]] = defaultdict(set)

    def allow(sender: Node, network: Network, *receivers: Node) -> None:
        found[sender.name, network] |= {node.ports[network] for node in receivers}

    for service in plan.services:
        for path in service.paths:
            gnb, upf, far_end = map(plan.node, (path.gnb, path.upf, path.far_end))
            allow(plan.node(service.ue), "radio", gnb)
            allow(upf, "n6", far_end)
            if far_end.is_app:
                allow(far_end, "n6", upf, plan.node(service.dn))
    gnbs, smfs = plan.hubs("n3"), plan.hubs("n4")
    for upf in plan.upfs:
        allow(upf, "n3", *gnbs)
        if smfs:
            allow(upf, "n4", *(smf for smf in smfs if smf.serves(upf)))
    core = [node for node in plan.nodes if "sbi" in node.ports and node.host is None]
    for smf in smfs:
        if smf.host is not None:
            allow(smf, "sbi", *core)
            found[smf.name, "n4"] = {plan.addresses.upf("n4", slot) for slot in smf.slots}
    return found


def isolate(site: Site) -> None:
    """Bring the rules in line with the plan, in one step, for the cables that exist."""
    switch = site.plan.switch(site.machine).name
    if site.supervisor(switch) is None:
        return
    with site.inside(switch):
        present = {name for _, name in socket.if_nameindex()}
    here = {node.name: node for node in site.nodes}
    chains = [
        _CHAIN.format(port=port, rules="\n".join(_rules(network, addresses)))
        for (name, network), addresses in peers(site.plan).items()
        if name in here and (port := here[name].switch_port(network)) in present
    ]
    site.nft(switch, _TABLE.format(chains="".join(chains)))


def _rules(network: Network, addresses: Collection[IPv4Address]) -> list[str]:
    if not addresses:
        return []
    listed = ", ".join(map(str, sorted(addresses)))
    to_peer = f"ether daddr {{ {', '.join(map(mac_of, sorted(addresses)))} }}"
    passing = [f"{to_peer} ether type ip"]
    if network == "radio":  # the later fragments of a datagram have no port
        udp = f"{to_peer} ip daddr {{ {listed} }} ip protocol udp"
        passing = [f"{udp} udp dport {RADIO_PORT}", f"{udp} ip frag-off & 0x1fff != 0"]
    return [f"{match} accept" for match in (*passing, f"arp daddr ip {{ {listed} }}")]
