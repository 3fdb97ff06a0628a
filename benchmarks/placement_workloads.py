"""The workloads of the placement benchmarks: the paper's, and six that are unlike it."""

import random
from collections.abc import Callable
from dataclasses import replace

from placement import Problem, Zone, generate

Change = Callable[[Problem, random.Random], Problem]


def _host_sizes(problem: Problem, draw: random.Random) -> Problem:
    """Hosts from a quarter of the paper's size to three times it."""
    hosts = []
    for host in problem.hosts:
        factor = 0.25 * 12 ** draw.random()
        hosts.append(
            replace(
                host,
                cpu=round(host.cpu * factor),
                ram_gb=round(host.ram_gb * factor),
                uplink_mbps=round(host.uplink_mbps * factor),
                downlink_mbps=round(host.downlink_mbps * factor),
            )
        )
    return replace(problem, hosts=tuple(hosts))


def _downlink(problem: Problem, draw: random.Random) -> Problem:
    """The downlink binds, which it never does in the paper."""
    hosts = [replace(host, downlink_mbps=draw.randint(110, 170)) for host in problem.hosts]
    return replace(problem, hosts=tuple(hosts))


def _fractional(problem: Problem, draw: random.Random) -> Problem:
    """Demands with three decimals, each independent of the others."""
    requests = [
        replace(
            request,
            cpu=round(draw.uniform(2, 10), 3),
            ram_gb=round(draw.uniform(3, 14), 3),
            uplink_mbps=round(draw.uniform(6, 15), 3),
            downlink_mbps=round(draw.uniform(20, 40), 3),
        )
        for request in problem.requests
    ]
    return replace(problem, requests=tuple(requests))


def _rewards(problem: Problem, draw: random.Random) -> Problem:
    """Rewards from 1 to 100."""
    requests = [replace(r, reward=round(100 ** draw.random(), 3)) for r in problem.requests]
    return replace(problem, requests=tuple(requests))


def _replicas(problem: Problem, draw: random.Random) -> Problem:
    """Hosts that are down a tenth of the time, so that requests need three to five replicas."""
    hosts = [replace(host, failure=0.1) for host in problem.hosts]
    levels = (0.999, 0.9999, 0.99999)
    requests = [replace(r, availability=draw.choice(levels)) for r in problem.requests]
    return Problem(tuple(hosts), tuple(requests))


def _zones(problem: Problem, draw: random.Random) -> Problem:
    """Zones of about three hosts, good and poor hosts, and a delay bound on a third of requests."""
    count = max(2, len(problem.hosts) // 3)
    zones = [Zone(f"z{n}", draw.choice((0.0001, 0.0005, 0.002))) for n in range(count)]
    hosts = [
        replace(
            host,
            failure=draw.choice((0.0005, 0.002, 0.005, 0.02, 0.05)),
            zone=zones[n % count].name,
            delay_ms=draw.randint(1, 8),
        )
        for n, host in enumerate(problem.hosts)
    ]
    requests = [replace(r, max_delay_ms=draw.choice((5, None, None))) for r in problem.requests]
    return Problem(tuple(hosts), tuple(requests), tuple(zones))


WORKLOADS: dict[str, Change] = {
    "paper": lambda problem, _: problem,
    "host-sizes": _host_sizes,
    "downlink": _downlink,
    "fractional": _fractional,
    "rewards": _rewards,
    "replicas": _replicas,
    "zones": _zones,
}


def workload(name: str, hosts: int, requests: int, seed: int) -> Problem:
    return WORKLOADS[name](generate(hosts, requests, seed=seed), random.Random(f"{name} {seed}"))
