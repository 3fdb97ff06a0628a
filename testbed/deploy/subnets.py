"""Subnets that neither this machine's routes nor Docker's networks use.

A lab adds nothing to the machine's own network, so a clash breaks nothing. But an address that
means two things misleads whoever reads a capture, or pings from outside the lab by mistake.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from ipaddress import IPv4Network, ip_network
from pathlib import Path

from testbed.agent.checks.findings import Finding
from testbed.agent.runtimes.engine import engine
from testbed.errors import TestbedError
from testbed.files.scenario_network import Network
from testbed.plan.addresses import DEFAULT_SUBNET, DEFAULT_UE_SUBNET, Addresses

_DEFAULTS = {"subnet": DEFAULT_SUBNET, "ue_subnet": DEFAULT_UE_SUBNET}
_SPARE_BLOCKS = ("10.0.0.0/8", "100.64.0.0/10", "172.16.0.0/12", "198.18.0.0/15")
_SHORTEST_REAL_PREFIX = 8  # a VPN's 0.0.0.0/1 is a default route, not a claim on addresses

Taken = Mapping[IPv4Network, str]


def routed_subnets() -> Taken:
    """The subnets of every routing table. Reading /proc spares `up` the import of pyroute2."""
    taken = {}
    with suppress(FileNotFoundError):
        table = Path("/proc/thread-self/net/fib_trie").read_text()
        for address, routes in re.findall(r"\|-- (\S+)\n((?: +/.*\n)+)", table):
            for length in map(int, re.findall(r"/(\d+) ", routes)):
                if length >= _SHORTEST_REAL_PREFIX:
                    taken[IPv4Network((address, length), strict=False)] = "a route of this machine"
    return taken


def docker_subnets() -> Taken:
    taken = {}
    with suppress(TestbedError), engine() as client:
        for network in client.api.networks():
            for pool in (network.get("IPAM") or {}).get("Config") or ():
                subnet = ip_network(pool.get("Subnet") or "::/0", strict=False)
                if isinstance(subnet, IPv4Network):
                    taken[subnet] = f"the Docker network {network['Name']}"
    return taken


def _user_of(subnet: IPv4Network, taken: Taken) -> str | None:
    return next((f"{who} ({used})" for used, who in taken.items() if used.overlaps(subnet)), None)


def pick_addresses(network: Network, taken: Taken) -> Addresses:
    """The subnets that the scenario names, and for the others the usual ones or the first free."""
    chosen = {key: named for key in _DEFAULTS if (named := getattr(network, key))}
    spare = [each for block in _SPARE_BLOCKS for each in IPv4Network(block).subnets(new_prefix=16)]
    for key, usual in _DEFAULTS.items():
        if key not in chosen:
            apart = [s for s in (usual, *spare) if not any(map(s.overlaps, chosen.values()))]
            chosen[key] = next((s for s in apart if not _user_of(s, taken)), apart[0])
    return Addresses(**chosen)


def check_subnets(network: Network, taken: Taken) -> Finding:
    picked = pick_addresses(network, taken)
    clashes = []
    for key, usual in _DEFAULTS.items():
        wanted, used = getattr(network, key) or usual, getattr(picked, key)
        if user := _user_of(wanted, taken):
            outcome = "the lab is sealed, so it works" if used == wanted else f"{used} is used"
            clashes.append(f"{wanted} overlaps {user}; {outcome}")
    if not clashes:
        return Finding("subnets", "ok", f"{picked.subnet} and {picked.ue_subnet} are free")
    fix = "Name others as the scenario's network.subnet and network.ue_subnet, or name none."
    return Finding("subnets", "note", ". ".join(clashes), fix)


def taken_subnets(ask_docker: bool = True) -> Taken:
    return {**routed_subnets(), **(docker_subnets() if ask_docker else {})}
