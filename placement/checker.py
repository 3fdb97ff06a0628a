"""The checker that every answer passes through. It shares no data or shortcut with the solvers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from placement.model import RESOURCES, Problem, Request, amounts, exact
from placement.reliability import cloud_availability, failure_through


@dataclass(frozen=True)
class Breach:
    rule: Literal["name", "replicas", "availability", "delay", "capacity", "cloud"]
    text: str
    request: str | None = None
    reached: float = 0.0
    """For the rule `availability`: what the request gets."""


def check(
    problem: Problem,
    placements: Mapping[str, Sequence[str]],
    cloud: Sequence[str] = (),
    cells: Mapping[str, Sequence[str]] | None = None,
) -> tuple[str, ...]:
    """Every rule that the placement breaks, in exact arithmetic. Empty if it is feasible.

    `cells` has the cell of each of a request's hosts. Without it, they take its cells in turn.
    """
    return tuple(each.text for each in breaches(problem, placements, cloud, cells))


def breaches(
    problem: Problem,
    placements: Mapping[str, Sequence[str]],
    cloud: Sequence[str] = (),
    cells: Mapping[str, Sequence[str]] | None = None,
) -> list[Breach]:
    """What `check` finds, each with its rule."""
    stated = cells or {}
    hosts = {host.name: host for host in problem.hosts}
    requests = {request.name: request for request in problem.requests}
    faults = [f"unknown request {name!r}" for name in (*placements, *cloud) if name not in requests]
    faults += [
        f"request {name!r} is on unknown host {host!r}"
        for name, chosen in placements.items()
        for host in chosen
        if host not in hosts
    ]
    for name in stated:
        if name in placements and name in requests:
            faults += _cell_faults(problem, requests[name], placements[name], stated[name])
    if faults:
        return [Breach("name", text) for text in faults]

    found = []
    demands: dict[str, list[Sequence[float]]] = {name: [] for name in hosts}
    for name, chosen in placements.items():
        request = requests[name]
        if not chosen:
            found.append(Breach("replicas", f"request {name!r} has no replica"))
        if len(set(chosen)) < len(chosen):
            found.append(Breach("replicas", f"request {name!r} has two replicas on one host"))
        through = problem.cells_named(stated.get(name) or request.cells)
        down = failure_through([hosts[host] for host in chosen], through, problem)
        if down > 1 - exact(request.availability):
            text = f"request {name!r} misses its availability"
            found.append(Breach("availability", text, name, float(1 - down)))
        found += [
            Breach("delay", f"host {host!r} is too far for request {name!r}")
            for host in chosen
            if request.max_delay_ms is not None
            and problem.delay_ms(request, hosts[host]) > request.max_delay_ms
        ]
        for host in chosen:
            demands[host].append(amounts(request))
    for name, rows in demands.items():
        for k, capacity in enumerate(amounts(hosts[name])):
            if (load := _total(exact(row[k]) for row in rows)) > exact(capacity):
                over = f"{RESOURCES[k]}: {float(load):.15g} of {capacity:.15g}"
                found.append(Breach("capacity", f"host {name!r} is over its {over}"))
    for name in cloud:
        request, site = requests[name], problem.cloud
        if name in placements:
            found.append(Breach("cloud", f"request {name!r} is both at the edge and in the cloud"))
        text = f"no cloud meets the needs of request {name!r}"
        if site is None or (
            request.max_delay_ms is not None and site.delay_ms > request.max_delay_ms
        ):
            found.append(Breach("cloud", text))
        elif (up := cloud_availability(problem, request.cells)) < exact(request.availability):
            found.append(Breach("availability", text, name, float(up)))
    return found


def _cell_faults(
    problem: Problem, request: Request, hosts: Sequence[str], cells: Sequence[str]
) -> list[str]:
    if len(cells) != len(hosts):
        return [f"request {request.name!r} has {len(hosts)} hosts but {len(cells)} cells for them"]
    own = {cell.name for cell in problem.cells_named(request.cells)}
    return [f"cell {c!r} is not one of request {request.name!r}" for c in cells if c not in own]


def _total(parts: Iterable[Fraction]) -> Fraction:
    # Decimals have few denominators, and adding integers is ten times as fast as adding fractions.
    numerators: dict[int, int] = {}
    for part in parts:
        numerators[part.denominator] = numerators.get(part.denominator, 0) + part.numerator
    return sum((Fraction(top, bottom) for bottom, top in numerators.items()), Fraction(0))
