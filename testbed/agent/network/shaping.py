"""Give each host's link its delay, jitter and capacities, in the switch of the host's machine.

    gNB - n3 bridge - [delay line] - token bucket ==== host's bridge - UPFs     (and the same back)

A packet that waits in a queue counts against the socket that sent it, and the gNB has one socket
for all hosts: one slow host would stall it. So each packet is taken off its sender's switch port,
and a copy, which no socket owns, goes on in its place.
"""

from collections.abc import Sequence
from typing import Any

from testbed.agent.network import delay_line
from testbed.agent.network.wiring import devices, index
from testbed.agent.protocol import operation
from testbed.agent.site import Site
from testbed.plan import MecHost, Node, Plan
from testbed.plan.addresses import mac_of

_QUEUE_S = 0.05
_BURST_S = 0.002
_FRAME_BYTES = 1514
_FASTEST_BYTES_PER_S = (1 << 32) - 1
_SLOWEST_BYTES_PER_S = 125
_MASTER, _STATIC = 0x04, 0x40  # NTF_MASTER and NUD_NOARP

_Way = tuple[MecHost, tuple[Node, ...]]
"""A host, and gNBs from which it has one delay."""

_TABLE = "table netdev shaping {{}}\ndelete table netdev shaping\ntable netdev shaping {{\n{}}}\n"
_CHAIN = 'chain {device} {{\ntype filter hook ingress device "{device}" priority 0\n{rules}\n}}\n'


@operation
def shape_links(site: Site) -> None:
    """Shape this machine's hosts that have UPFs. Those shaped before keep their queues."""
    plan, switch = site.plan, site.plan.switch(site.machine).name
    upfs = [node for node in site.nodes if node.role == "upf"]
    hosts = [host for host in plan.hosts if any(upf.host == host.name for upf in upfs)]
    with site.netlink(switch) as ip:
        present = devices()
        # The bridges cannot learn from packets that go past them, and would flood every link.
        for node in [*plan.hubs("n3"), *(plan.upfs if site.machine == plan.ran_machine else upfs)]:
            port, address = _port_to(plan, site.machine, node), mac_of(node.ports["n3"])
            if port in present:
                ip.fdb("replace", ifindex=index(port), lladdr=address, flags=_MASTER, state=_STATIC)
        for cable in map(plan.backhaul, hosts):
            _limit(ip, cable.switch_port, cable.outward_mbps)
            _limit(ip, cable.device, cable.inward_mbps)
    ways = _ways(plan, hosts)
    lines = [line for way in ways for line in _lines(plan, *way).values()]
    delay_line.create(site, [line for line in lines if line.device not in present])
    if hosts:
        site.nft(switch, _rules(plan, site.machine, ways, upfs))


def _ways(plan: Plan, hosts: Sequence[MecHost]) -> list[_Way]:
    """A host with a delay from each gNB has a way from each that one of its requests uses."""
    gnbs = plan.hubs("n3")
    used = {(p.host, q.gnb) for s in plan.services for p in s.paths for q in s.paths}
    ways: list[_Way] = [(host, gnbs) for host in hosts if not host.delays_ms]
    apart = [host for host in hosts if host.delays_ms]
    return ways + [(h, (gnb,)) for h in apart for gnb in gnbs if (h.name, gnb.name) in used]


def _port_to(plan: Plan, machine: str, node: Node) -> str:
    """The port of a machine's switch that leads to a node on N3."""
    if node.machine == machine:
        return node.switch_port("n3")
    return f"n3-peer{plan.switch(node.machine).number}"


def _limit(ip: Any, device: str, mbps: float | None) -> None:
    if mbps is None or mbps * 125_000 > _FASTEST_BYTES_PER_S:
        return
    bytes_per_s = max(round(mbps * 125_000), _SLOWEST_BYTES_PER_S)
    burst = max(round(bytes_per_s * _BURST_S), 2 * _FRAME_BYTES)
    # A queue that is shorter than a frame would never pass that frame.
    limit = max(round(bytes_per_s * _QUEUE_S), _FRAME_BYTES)
    ip.tc("replace", "tbf", index(device), 0x10000, rate=bytes_per_s, burst=burst, limit=limit)


def _lines(plan: Plan, host: MecHost, gnbs: Sequence[Node]) -> dict[str, delay_line.DelayLine]:
    """The delay line in front of each end of a host's link, if it has a delay."""
    cable, delay_ms = plan.backhaul(host), host.delay_from(gnbs[0].name)
    names = [f"{way}{host.number}" for way in ("up", "down")]
    if host.delays_ms:  # short, since a device's name holds 15 letters and an outlet adds four
        names = [f"{way}{host.number}-{gnbs[0].number}" for way in "ud"]
    return {
        end: delay_line.DelayLine(cable.switch, name, delay_ms, cable.jitter_ms, True)
        for name, end in zip(names, (cable.switch_port, cable.device), strict=True)
        if delay_ms or cable.jitter_ms
    }


def _rules(plan: Plan, machine: str, ways: Sequence[_Way], upfs: Sequence[Node]) -> str:
    rules: dict[str, list[str]] = {}
    for host, gnbs in ways:
        cable, lines = plan.backhaul(host), _lines(plan, host, gnbs)
        own = [upf for upf in upfs if upf.host == host.name]
        for senders, receivers, end in ((gnbs, own, cable.switch_port), (own, gnbs, cable.device)):
            addresses = ", ".join(mac_of(node.ports["n3"]) for node in receivers)
            entrance = lines[end].device if lines else end
            match = f"ether daddr {{ {addresses} }}"
            if host.delays_ms and senders is gnbs:  # from another machine, all share one port
                match += f" ether saddr {mac_of(gnbs[0].ports['n3'])}"
            for port in dict.fromkeys(_port_to(plan, machine, node) for node in senders):
                rule = f'{match} dup to "{entrance}" drop'
                rules.setdefault(port, []).append(rule)
        rules |= {line.outlet: [f'fwd to "{end}"'] for end, line in lines.items()}
    chains = (_CHAIN.format(device=device, rules="\n".join(r)) for device, r in rules.items())
    return _TABLE.format("".join(chains))
