"""Loss and delay on a cable: nftables rules at both of its ends, behind a gate.

The rules are loaded ahead of time. They match only the protocols in a set, so one netlink message
for each end switches them on or off. A file records each cable that has such rules.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from testbed.agent.faults import detours, netlink
from testbed.agent.faults.effects import Effects, FaultEffect, Hit
from testbed.agent.netlink import NETFILTER
from testbed.agent.site import Site
from testbed.plan import Node
from testbed.plan.addresses import NETWORKS, Network
from testbed.plan.faults import cables

IS_OPEN = "meta protocol @gate"
_IPV4 = b"\x08\x00"


class CableEnd(NamedTuple):
    node: str
    device: str
    name: str
    """The name of the end's table, and of a device that goes with it. Short enough for a suffix."""
    hit: Hit


class _CableEffect:
    def __init__(self, effects: Effects, ends: Sequence[CableEnd]) -> None:
        self._ends = [
            (
                effects.channel(end.node, NETFILTER),
                [netlink.set_element(on, end.name, "gate", _IPV4) for on in (False, True)],
            )
            for end in ends
        ]

    def switch(self, on: bool) -> bool:
        for channel, requests in self._ends:
            channel.send(requests[on])
        return True


def prepare(
    effects: Effects,
    hits: Sequence[Hit],
    impair_cables: Callable[[Site, Sequence[CableEnd]], None],
    add_detours: Callable[[Site, Sequence[Hit]], list[str]],
) -> list[FaultEffect]:
    """Gates for the hits that act on cables, and detours for those that act inside a UPF."""
    site = effects.site
    inside = [hit for hit in hits if not cables(hit.impairment, hit.node)]
    made = iter(detours.prepare(effects, inside, add_detours))
    ends = [
        {network: _ends(site, hit, network) for network in cables(hit.impairment, hit.node)}
        for hit in hits
    ]
    new = {
        record: pair
        for hit, own in zip(hits, ends, strict=True)
        for network, pair in own.items()
        if not (record := _record(site, hit.node, network, hit.number)).exists()
    }
    try:
        for record in new:
            record.touch()
        impair_cables(site, [end for pair in new.values() for end in pair])
    except Exception:
        for record, pair in new.items():
            _remove(site, pair[0].hit.node, record)
        raise
    return [
        _CableEffect(effects, [end for pair in own.values() for end in pair]) if own else next(made)
        for own in ends
    ]


def load(site: Site, end: CableEnd, chains: str) -> None:
    table = f"table netdev {end.name} {{\nset gate {{ type ether_type; }}\n{chains}\n}}\n"
    site.nft(end.node, table)


def remove(site: Site, node: Node, is_over: Callable[[int], bool]) -> None:
    """Remove from a node's cables the rules of the faults with such numbers."""
    for record in (site.folder / "faults").glob(f"{node.number}.gate.*"):
        if is_over(int(record.suffix[1:])):
            _remove(site, node, record)


def _remove(site: Site, node: Node, record: Path) -> None:
    *_, written, number = record.name.split(".")
    network = next(network for network in NETWORKS if network == written)
    name = _name(node, network, int(number))
    for place in (node.name, site.plan.switch(node.machine).name):
        detours.remove_device(site, place, name)
    record.unlink()


def _ends(site: Site, hit: Hit, network: Network) -> tuple[CableEnd, CableEnd]:
    cable, name = site.plan.cable(hit.node, network), _name(hit.node, network, hit.number)
    near = CableEnd(cable.node, cable.device, name, hit)
    return near, CableEnd(cable.switch, cable.switch_port, name, hit)


def _name(node: Node, network: Network, number: int) -> str:
    return f"g{node.number:x}_{NETWORKS.index(network)}{number:04x}"


def _record(site: Site, node: Node, network: Network, number: int) -> Path:
    return site.folder / "faults" / f"{node.number}.gate.{network}.{number}"
