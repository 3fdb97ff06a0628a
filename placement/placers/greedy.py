"""The paper's Algorithm 2: round at random, then relieve the overloaded hosts."""

from placement.instance import Instance, Task
from placement.placers.interface import Answer, Budget, Placer
from placement.placers.lp import relax, replica_counts
from placement.placers.rounding import Rounded, round_randomly, without_shortfalls


def drop_greedily(instance: Instance, rounded: Rounded) -> Rounded:
    """On each overloaded host, drop the request of the lowest reward until it fits."""
    x = dict(rounded.x)
    room = instance.room(x)
    for host, left in enumerate(room):
        while min(left) < 0:
            here = (r for r, hosts in x.items() if host in hosts)
            cheapest = min(here, key=lambda r: instance.requests[r].reward)
            instance.occupy(room, cheapest, x.pop(cheapest), -1)
    return Rounded(x, rounded.served & set(x))


def solve(instance: Instance, task: Task, budget: Budget) -> Answer:
    relaxation = relax(instance, replica_counts(instance, "greedy"), budget)
    rounded = round_randomly(relaxation, budget.seed)
    kept = drop_greedily(instance, rounded)
    answer = kept.answer(relaxation)
    for request in rounded.served - kept.served:
        answer.reasons[request] = "dropped from an overloaded host"
    return without_shortfalls(instance, answer)


PLACER = Placer(solve)
