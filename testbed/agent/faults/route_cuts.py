"""Cut routes: drop what passes between a gNB and a host, at both ends of the host's link.

The rules know a gNB by its address, so a UPF that several cells share stays in reach of the others.
Standing faults and a player's have a table each, and a packet has to pass both.
"""

from collections.abc import Collection
from pathlib import Path

from testbed.agent.faults import netlink
from testbed.agent.faults.effects import Effects, FaultEffect
from testbed.agent.netlink import NETFILTER
from testbed.agent.site import Site
from testbed.plan.addresses import mac_of
from testbed.plan.parts import Route

_STANDING, _PLAYED = "cut_standing", "cut_played"
_HOST = """
set {host.bridge} {{ type ether_addr; {elements} }}
chain up{host.number} {{
    type filter hook ingress device "{host.downlink_device}" priority -20
    ether saddr @{host.bridge} drop
}}
chain down{host.number} {{
    type filter hook ingress device "{host.uplink_device}" priority -20
    ether daddr @{host.bridge} drop
}}
"""


class _Cut:
    def __init__(self, effects: Effects, route: Route) -> None:
        site = effects.site
        self._channel = effects.channel(site.plan.switch(site.machine).name, NETFILTER)
        name = site.plan.host(route.host).bridge
        key = bytes.fromhex(_address(site, route).replace(":", ""))
        self._requests = [netlink.set_element(on, _PLAYED, name, key) for on in (False, True)]

    def switch(self, on: bool) -> bool:
        self._channel.send(self._requests[on])
        return True


def impose(site: Site, routes: Collection[Route]) -> None:
    """Of this machine's routes, exactly these have a standing fault. It outlasts this agent."""
    here = [route for route in routes if site.plan.host(route.host).machine == site.machine]
    _load(site, _STANDING, {route.host for route in here}, here)


def prepare(effects: Effects, routes: Collection[Route]) -> dict[Route, FaultEffect]:
    """A player's cuts, all of them off. They replace those that were prepared before."""
    _marker(effects.site).touch()
    _load(effects.site, _PLAYED, {route.host for route in routes})
    return {route: _Cut(effects, route) for route in routes}


def clear_played(site: Site) -> None:
    if _marker(site).exists() and site.supervisor(site.plan.switch(site.machine).name):
        _load(site, _PLAYED, ())
        _marker(site).unlink(missing_ok=True)


def _load(site: Site, table: str, hosts: Collection[str], cut: Collection[Route] = ()) -> None:
    rules = ""
    for host in hosts:
        addresses = ", ".join({_address(site, route) for route in cut if route.host == host})
        elements = f"elements = {{ {addresses} }}" if addresses else ""
        rules += _HOST.format(host=site.plan.host(host), elements=elements)
    script = f"table netdev {table} {{}}\ndelete table netdev {table}\n"
    script += f"table netdev {table} {{{rules}}}\n" if rules else ""
    site.nft(site.plan.switch(site.machine).name, script)


def _address(site: Site, route: Route) -> str:
    return mac_of(site.plan.node(route.gnb).ports["n3"])


def _marker(site: Site) -> Path:
    return site.folder / "faults" / _PLAYED
