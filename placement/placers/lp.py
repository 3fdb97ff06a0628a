"""The paper's relaxation (5), which its other schemes start from."""

from collections.abc import Sequence
from dataclasses import dataclass

from placement.instance import Instance, Task
from placement.integer_program import add_routes
from placement.linear_program import LinearProgram
from placement.model import RESOURCES, PlacementError
from placement.placers.interface import Answer, Budget, Placer
from placement.reliability import replica_count

_NOISE = 1e-9


@dataclass(frozen=True)
class Relaxation:
    replicas: Sequence[int | None]
    """Psi. None where no number of replicas would do."""
    x: list[dict[int, float]]
    y: list[float]
    reward: float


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
    return [
        instance.fallible[r].fewest(request.availability, ()) or None
        if r in instance.fallible and instance.hosts
        else replica_count(failure, request.availability)
        for r, request in enumerate(instance.requests)
    ]


def relax(
    instance: Instance, replicas: Sequence[int | None], budget: Budget, counts_links: bool = True
) -> Relaxation:
    program = LinearProgram()
    x: list[dict[int, int]] = []
    y: dict[int, int] = {}
    for r, (request, count) in enumerate(zip(instance.requests, replicas, strict=True)):
        near = [h for h in range(len(instance.hosts)) if instance.near(r, h)]
        if count is None or count > len(near):
            x.append({})
            continue
        x.append({h: program.variable() for h in near})
        y[r] = program.variable(gain=request.reward)
        replicas_less_psi = [*((column, 1) for column in x[r].values()), (y[r], -count)]
        if counts_links and r in instance.routed:  # Psi is then only the fewest that could do
            program.row(replicas_less_psi, low=0)
            add_routes(program, instance, r, x[r], y[r])
        else:  # (4a) as an equation: the optimum is the same, and no spare replica can enter it.
            program.row(replicas_less_psi, 0, 0)
    for h, capacity in enumerate(instance.capacity):
        for k in range(len(RESOURCES)):  # (4c) to (4f)
            unit = max(capacity[k], *(instance.demand[r][k] for r in y), 1)
            terms = [(x[r][h], instance.demand[r][k] / unit) for r in y if h in x[r]]
            program.row(terms, high=capacity[k] / unit)
    solution = program.solve(budget.left_s())
    if solution.values is None or not solution.finished:
        raise PlacementError(
            "the LP was not solved within the time limit; raise it, or use the algorithm `best`"
        )
    values = [round(v) if abs(v - round(v)) < _NOISE else v for v in solution.values]
    shares = [{h: float(values[c]) for h, c in row.items() if values[c] > 0} for row in x]
    served = [float(values[y[r]]) if r in y else 0.0 for r in range(len(x))]
    return Relaxation(replicas, shares, served, max(0.0, solution.bound))


def solve(instance: Instance, task: Task, budget: Budget) -> Answer:
    relaxation = relax(instance, replica_counts(instance, "lp"), budget)
    fractions = {r: shares for r, shares in enumerate(relaxation.x) if shares}
    whole = all(
        relaxation.y[r] == 1 and set(shares.values()) == {1} for r, shares in fractions.items()
    )
    assignment = {r: tuple(shares) for r, shares in fractions.items()}
    return Answer(assignment, relaxation.reward, fractions=fractions, fractional=not whole)


PLACER = Placer(solve, always_feasible=False)
