"""The relaxation (5), Algorithm 1 and Algorithm 2, step for step."""

import random
from collections.abc import Sequence
from dataclasses import dataclass

from placement.instance import Assignment, Instance
from placement.model import RESOURCES, PlacementError
from placement.program import Program
from placement.reliability import replica_count

_NOISE = 1e-9


@dataclass(frozen=True)
class Relaxation:
    replicas: Sequence[int | None]
    """Psi. None where no number of replicas would do."""
    x: list[dict[int, float]]
    y: list[float]
    reward: float


@dataclass(frozen=True)
class Rounded:
    x: Assignment
    """Algorithm 1 draws replicas before it decides on a request, so some serve nobody."""
    served: frozenset[int]

    def assignment(self) -> Assignment:
        return {request: self.x[request] for request in sorted(self.served)}


def replica_counts(instance: Instance, algorithm: str) -> list[int | None]:
    """Equation (2) for each request, if the hosts are as the paper assumes."""
    advice = (
        f"That is outside the paper's model of identical, independent hosts, which `{algorithm}` "
        "follows. Use the algorithm `best` or `exact`."
    )
    for host, shared in zip(instance.hosts, instance.shared_failure, strict=True):
        first = instance.hosts[0]
        if shared:
            raise PlacementError(f"host {host.name!r} fails with its zone {host.zone!r}. {advice}")
        if host.failure != first.failure:
            raise PlacementError(
                f"hosts {first.name!r} and {host.name!r} have different failure probabilities "
                f"({first.failure} and {host.failure}). {advice}"
            )
    failure = instance.hosts[0].failure if instance.hosts else 1.0
    return [replica_count(failure, request.availability) for request in instance.requests]


def relax(
    instance: Instance, replicas: Sequence[int | None], time_limit_s: float | None = None
) -> Relaxation:
    program = Program()
    x: list[dict[int, int]] = []
    y: dict[int, int] = {}
    for r, (request, count) in enumerate(zip(instance.requests, replicas, strict=True)):
        near = [h for h in range(len(instance.hosts)) if instance.near(r, h)]
        if count is None or count > len(near):
            x.append({})
            continue
        x.append({h: program.variable() for h in near})
        y[r] = program.variable(gain=request.reward)
        # (4a) as an equation: the optimum is the same, and no spare replica can enter it.
        program.row([*((column, 1) for column in x[r].values()), (y[r], -count)], 0, 0)
    for h, capacity in enumerate(instance.capacity):
        for k in range(len(RESOURCES)):  # (4c) to (4f)
            unit = max(capacity[k], *(instance.demand[r][k] for r in y), 1)
            terms = [(x[r][h], instance.demand[r][k] / unit) for r in y if h in x[r]]
            program.row(terms, high=capacity[k] / unit)
    solution = program.solve(time_limit_s)
    if solution.values is None or not solution.finished:
        raise PlacementError(
            "the LP was not solved within the time limit; raise it, or use the algorithm `best`"
        )
    values = [round(v) if abs(v - round(v)) < _NOISE else v for v in solution.values]
    return Relaxation(
        replicas,
        [
            {h: float(values[column]) for h, column in row.items() if values[column] > 0}
            for row in x
        ],
        [float(values[y[r]]) if r in y else 0.0 for r in range(len(x))],
        max(0.0, solution.bound),
    )


def round_randomly(relaxation: Relaxation, seed: int) -> Rounded:
    """Algorithm 1."""
    draw = random.Random(f"rounding {seed}")
    x: Assignment = {}
    served = set()
    for r, count in enumerate(relaxation.replicas):
        x[r] = tuple(h for h, share in relaxation.x[r].items() if draw.random() < share)
        if count is not None and len(x[r]) >= count and draw.random() < relaxation.y[r]:
            served.add(r)
    return Rounded(x, frozenset(served))


def drop_greedily(instance: Instance, rounded: Rounded) -> Rounded:
    """Algorithm 2: on each overloaded host, drop the request of the lowest reward until it fits."""
    x = dict(rounded.x)
    room = instance.room(x)
    for host, left in enumerate(room):
        while min(left) < 0:
            here = (r for r, hosts in x.items() if host in hosts)
            cheapest = min(here, key=lambda r: instance.requests[r].reward)
            for freed in x.pop(cheapest):
                for k, need in enumerate(instance.demand[cheapest]):
                    room[freed][k] += need
    return Rounded(x, rounded.served & set(x))
