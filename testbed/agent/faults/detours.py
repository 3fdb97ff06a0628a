"""Loss and delay: a UPF routes its sessions' packets through a device that impairs them.

The device is built ahead of time, and one routing rule switches it into the path. A packet that
comes out of one detour goes on to the rules of the later ones, so several add up.
"""

import re
from collections.abc import Callable, Sequence
from typing import Any

from testbed.agent.faults import netlink
from testbed.agent.faults.effects import Effects, FaultEffect, Hit, Rule
from testbed.agent.network.wiring import devices, index, set_sysctl
from testbed.agent.site import Site
from testbed.plan import Node

STANDING_NUMBERS = range(5000)
PLAYED_NUMBERS = range(5000, 10_000)
# Each rule has its own priority: the kernel does not tell two jumps apart by where they lead.
_FIRST_JUMP, _FIRST_PRIORITY, _FIRST_TABLE = 1000, 11_000, 1000


def device(number: int) -> str:
    return f"fault{number}"


def _priority(number: int) -> int:
    return _FIRST_PRIORITY + 2 * number


def entrance(effects: Effects, upf: Node, number: int) -> FaultEffect:
    channel, pool = effects.channel(upf.name), effects.site.plan.addresses.sessions
    return Rule(channel, pool, _priority(number), netlink.TO_TABLE, table=_FIRST_TABLE + number)


def numbers_in(effects: Effects, upf: Node) -> set[int]:
    """The detours that a UPF has."""
    with effects.site.inside(upf.name):
        names = devices()
    return {int(found[1]) for name in names if (found := re.fullmatch(r"fault(\d+)", name))}


def prepare(
    effects: Effects, hits: Sequence[Hit], add_devices: Callable[[Site, Sequence[Hit]], list[str]]
) -> list[FaultEffect]:
    """Build the missing detours, all or none. `add_devices` returns their outlets."""
    new = [hit for hit in hits if hit.number not in numbers_in(effects, hit.node)]
    try:
        for (upf, _, number), outlet in zip(new, add_devices(effects.site, new), strict=True):
            with effects.site.netlink(upf.name) as ip:
                set_sysctl(f"ipv4/conf/{outlet}/rp_filter", 0)
                way_in = index(device(number))
                ip.route("replace", dst="0.0.0.0/0", oif=way_in, table=_FIRST_TABLE + number)
            _way_back(effects, upf, number, outlet, True)
    except Exception:
        for upf, _, number in new:
            remove(effects, upf, number)
        raise
    return [entrance(effects, upf, number) for upf, _, number in hits]


def remove(effects: Effects, upf: Node, number: int) -> None:
    """Packets that are still inside are lost."""
    entrance(effects, upf, number).switch(False)
    remove_device(effects.site, upf.name, device(number))
    _way_back(effects, upf, number, None, False)


def remove_device(site: Site, node: str, name: str) -> None:
    """Remove a fault's nftables table and its device of the same name, if they exist."""
    site.nft(node, f"table netdev {name} {{}}\ndelete table netdev {name}\n")
    with site.netlink(node) as ip:
        if name in devices():
            ip.link("del", index=index(name))


def _way_back(effects: Effects, upf: Node, number: int, outlet: str | None, present: bool) -> None:
    """The rules by which a packet from the outlet skips this detour and those before it."""
    channel, after = effects.channel(upf.name), _priority(number) + 1
    channel.send(netlink.rule(present, after, netlink.NOTHING))
    match: dict[str, Any] = {"iifname": outlet} if outlet else {}
    channel.send(netlink.rule(present, _FIRST_JUMP + number, netlink.GOTO, goto=after, **match))
