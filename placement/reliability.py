"""How likely a set of replicas is to be down, in exact arithmetic."""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction

from placement.model import Host, PlacementError, Problem, exact


def failure(hosts: Iterable[Host], zone_failures: Mapping[str, float]) -> Fraction:
    """The probability that replicas on all of these hosts are down at once."""
    within: dict[str | None, Fraction] = {}
    for host in hosts:
        own = exact(host.failure)
        within[host.zone] = within[host.zone] * own if host.zone in within else own
    total = within.pop(None, Fraction(1))
    for zone, own in within.items():
        shared = exact(zone_failures[str(zone)])
        total *= shared + (1 - shared) * own
    return total


def availability(problem: Problem, host_names: Iterable[str]) -> float:
    """The probability that at least one replica on the named hosts is up."""
    names = set(host_names)
    hosts = [host for host in problem.hosts if host.name in names]
    if unknown := names - {host.name for host in hosts}:
        raise PlacementError(f"the problem has no host named {min(unknown)!r}")
    return float(1 - failure(hosts, {zone.name: zone.failure for zone in problem.zones}))


def replica_count(host_failure: float, availability: float) -> int | None:
    """Equation (2): the replicas needed on identical, independent hosts; None if none suffice.

    A request that asks for availability 0 still needs one replica to be served.
    """
    if not (0 <= host_failure <= 1 and 0 <= availability <= 1):
        raise PlacementError("host_failure and availability must be probabilities from 0 to 1")
    each, allowed = exact(host_failure), 1 - exact(availability)
    if each <= allowed:
        return 1
    if each == 1 or allowed == 0:
        return None
    ratio = _log(allowed) / _log(each)
    nearest = round(ratio)
    # Logarithms are wrong on the boundary. A tie needs few digits, so a huge power is never one.
    if abs(ratio - nearest) < 1e-6 and nearest < 10_000:
        return nearest if each**nearest <= allowed else nearest + 1
    return math.ceil(ratio)


def _log(probability: Fraction) -> float:
    return math.log1p(probability - 1) if probability > 0.5 else math.log(probability)
