"""Hold a flood back in front of a UE or gNB that cannot keep up with it.

A real one reads each packet at once into a queue without a limit, and all requests share the gNB's.
No fixed rate suits every machine, so nftables times the program instead. It notes each copy of the
redundant link on its way in. One that comes out late marks its path, which is then held to a low
rate until the queue has drained. TCP is left alone, as its window bounds it.
"""

import re

from testbed.agent.network.link import VXLAN_PORT
from testbed.agent.protocol import operation
from testbed.agent.site import Site

_LATE_MS, _HOLD_MS = 50, 200
_HELD_PACKETS_PER_S = 2000
GUARD_BURST_PACKETS = 5000  # so that a stall of the whole machine costs a probe nothing
_UDP_BYTES, _GTPU_BYTES = 28, 16
# Where a copy has its source address, its port, its number, and the protocol that it carries.
_SOURCE, _PORT, _NUMBER, _PROTOCOL = 12, 22, 44, 59

_Gate = tuple[str, str, int]
"""A hook, the devices at it, and the bytes in front of the copy there."""

# Fields pass through the packet's mark, as nftables before 1.0.3 has no sets of raw bytes.
_DIRECTION = """
set {way}_recent {{ type mark; flags dynamic, timeout; timeout {late_ms}ms; size 1048576; }}
set {way}_behind {{ type mark; flags dynamic, timeout; timeout {hold_ms}ms; size 65535; }}
set {way}_rates {{ type mark; flags dynamic; size 65535; }}
chain {way}_in {{
    meta mark set {entry[source]} meta mark @{way}_behind \
update @{way}_rates {{ meta mark limit rate over {rate}/second burst {burst} packets }} counter drop
    meta mark set {entry[number]} update @{way}_recent {{ meta mark }}
    meta mark set 0
}}
chain {way}_out {{
    meta mark set {exit[number]} meta mark != @{way}_recent \
meta mark set {exit[source]} update @{way}_behind {{ meta mark }}
    meta mark set 0
}}
chain {way}_entry {{ type filter hook {entry[hook]} priority 0; {entry[match]} jump {way}_in; }}
chain {way}_exit {{ type filter hook {exit[hook]} priority 0; {exit[match]} jump {way}_out; }}
"""


@operation
def guard_queues(site: Site, names: list[str], radio_bytes: tuple[int, int]) -> None:
    """`radio_bytes` is the size of the stack's header on the radio link, uplink and downlink."""
    up, down, n3 = (_UDP_BYTES + size for size in (*radio_bytes, _GTPU_BYTES))
    at_ue = [
        (("postrouting", "oifname != radio", 0), ("postrouting", "oifname radio", up)),
        (("prerouting", "iifname radio", down), ("prerouting", "iifname != radio", 0)),
    ]
    at_gnb = [
        (("prerouting", "iifname radio", up), ("postrouting", "oifname n3", n3)),
        (("prerouting", "iifname n3", n3), ("postrouting", "oifname radio", down)),
    ]
    for node in site.nodes:
        if node.name in names and "radio" in node.ports:
            gates = at_gnb if "n3" in node.ports else at_ue
            rules = "".join(map(_direction, ("uplink", "downlink"), gates))
            site.run(node.name, ["nft", "-f", "-"], f"table ip overload {{{rules}}}\n")


def held_back(site: Site, node: str) -> int:
    """How many packets the guard has dropped."""
    chains = "; ".join(f"list chain ip overload {way}_in" for way in ("uplink", "downlink"))
    return sum(map(int, re.findall(r"counter packets (\d+)", site.run(node, ["nft", chains]))))


def _direction(way: str, gates: tuple[_Gate, _Gate]) -> str:
    return _DIRECTION.format(
        way=way,
        entry=_fields(*gates[0]),
        exit=_fields(*gates[1]),
        late_ms=_LATE_MS,
        hold_ms=_HOLD_MS,
        rate=_HELD_PACKETS_PER_S,
        burst=GUARD_BURST_PACKETS,
    )


def _fields(hook: str, devices: str, offset: int) -> dict[str, str]:
    def at(position: int, size: int) -> str:
        return f"@nh,{8 * (offset + position)},{8 * size}"

    is_copy = f"{at(0, 1)} 0x45 {at(_PORT, 2)} {VXLAN_PORT} {at(_PROTOCOL, 1)} != 6"
    return {
        "hook": hook,
        "match": f"{devices} {is_copy}",
        "source": at(_SOURCE, 4),
        "number": at(_NUMBER, 4),
    }
