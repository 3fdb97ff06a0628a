"""How likely a set of replicas is to be down, in exact arithmetic."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import chain, cycle, islice

from placement.model import Cell, Host, PlacementError, Problem, exact
from placement.parts import any_path_up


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


def path_failure(paths: Iterable[tuple[Host | None, Cell]], problem: Problem) -> Fraction:
    """The probability that all of these paths are down at once. None is a host that never is."""
    failures: dict[object, float] = dict([*problem.zone_failures.items(), (None, 0)])
    parts = []
    for host, cell in paths:
        ends: list[Host | Cell] = [host, cell] if host else [cell]
        links = problem.risks(host, cell) if host else ()
        failures.update((part, part.failure) for part in (*ends, *links))
        parts.append([*ends, *links, *(end.zone for end in ends)])
    return 1 - any_path_up(parts, failures)


def failure_through(hosts: Sequence[Host], cells: Sequence[Cell], problem: Problem) -> Fraction:
    """The probability that paths to these hosts are all down, if they take the cells in turn."""
    if cells:
        return path_failure(zip(hosts, cycle(cells)), problem)
    return failure({host.name: host for host in hosts}.values(), problem.zone_failures)


def cloud_availability(problem: Problem, cell_names: Sequence[str] = ()) -> Fraction:
    """The cloud is reached by one path, through the first of the cells."""
    up = exact(problem.cloud.availability if problem.cloud else 0)
    for cell in problem.cells_named(cell_names)[:1]:
        up *= 1 - path_failure([(None, cell)], problem)
    return up


def availability(
    problem: Problem, host_names: Iterable[str], cells: Sequence[str] | None = None
) -> float:
    """The probability that at least one path to the named hosts is up.

    The hosts take the named cells in turn, or else those of the problem.
    """
    names, known = list(host_names), {host.name: host for host in problem.hosts}
    if unknown := set(names) - set(known):
        raise PlacementError(f"the problem has no host named {min(unknown)!r}")
    hosts = [known[name] for name in names]
    return float(1 - failure_through(hosts, problem.cells_named(cells), problem))


def in_turn(cells: Sequence[Cell], taken: Iterable[Cell] = ()) -> Iterator[Cell]:
    """The cell of each further path: the first of those that the fewest paths have taken."""
    counts = Counter(taken)
    while len({counts[cell] for cell in cells}) > 1:
        cell = min(cells, key=counts.__getitem__)
        counts[cell] += 1
        yield cell
    yield from cycle(cells)


def paths_needed(
    problem: Problem,
    cells: Sequence[Cell],
    host_failure: float,
    availability: float,
    taken: Sequence[Cell] = (),
) -> int | None:
    """Equation (2) through cells. None if the problem has too few hosts, or none would suffice."""
    zones, allowed = problem.zone_failures, 1 - exact(availability)
    if path_failure(((None, cell) for cell in cells), problem) > allowed:
        return None
    failures: dict[object, float | Fraction] = dict([*zones.items(), (None, 0)])
    paths = {}
    turns = islice(chain(taken, in_turn(cells, taken)), len(problem.hosts))
    for count, cell in enumerate(turns, 1):
        behind = "hosts behind", cell  # all of them together are one part
        failures |= {cell: cell.failure, behind: failures.get(behind, 1) * exact(host_failure)}
        paths[cell] = cell, cell.zone, behind
        if count >= len(taken) and 1 - any_path_up(paths.values(), failures) <= allowed:
            return count
    return None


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
