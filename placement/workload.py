"""The random workloads of the paper's Tables III and IV."""

import random
from collections.abc import Mapping
from types import MappingProxyType

from placement.model import Host, PlacementError, Problem, Request, exact

FUNCTIONS: Mapping[str, tuple[int, int]] = MappingProxyType(
    {"IDPS": (2, 2), "FW": (2, 3), "NAT": (1, 1), "TM": (1, 3), "VOC": (2, 2), "WOC": (1, 2)}
)
"""Table IV: the CPU cores and GB of RAM of each network function."""

SOFTWARE_FAILURE = 0.001
MACHINE_FAILURE = 0.004
_ALWAYS = ("NAT", "FW")
_OPTIONAL = ("IDPS", "TM", "VOC", "WOC")


def generate(hosts: int = 10, requests: int = 50, *, seed: int = 0) -> Problem:
    """Draw a problem as the paper does. For one seed, a larger problem extends a smaller one."""
    if hosts < 0 or requests < 0:
        raise PlacementError("the numbers of hosts and requests must be 0 or more")
    for_hosts, for_requests = random.Random(f"hosts {seed}"), random.Random(f"requests {seed}")
    return Problem(
        tuple(_host(f"mec{n + 1}", for_hosts) for n in range(hosts)),
        tuple(_request(f"r{n + 1}", for_requests) for n in range(requests)),
    )


def _host(name: str, draw: random.Random) -> Host:
    failure = float(exact(SOFTWARE_FAILURE) + exact(MACHINE_FAILURE))
    return Host(name, draw.randint(32, 56), draw.randint(32, 80), 75, 250, failure)


def _request(name: str, draw: random.Random) -> Request:
    chain = [FUNCTIONS[function] for function in (*_ALWAYS, *draw.sample(_OPTIONAL, 2))]
    availability = draw.choice((0.99, 0.999, 0.9999))
    return Request(
        name,
        cpu=sum(cpu for cpu, _ in chain),
        ram_gb=sum(ram_gb for _, ram_gb in chain),
        uplink_mbps=draw.randint(6, 15),
        downlink_mbps=draw.randint(20, 40),
        availability=availability,
        reward=round(draw.uniform(6, 8) * availability, 3),
    )
