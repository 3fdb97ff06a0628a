"""The paper's baseline: one replica of each request. Only those that need no more are served."""

from placement.instance import Instance, Task
from placement.placers.greedy import drop_greedily
from placement.placers.interface import Answer, Budget, Placer
from placement.placers.lp import relax, replica_counts
from placement.placers.rounding import round_randomly, without_shortfalls


def solve(instance: Instance, task: Task, budget: Budget) -> Answer:
    replicas = replica_counts(instance, "no-availability")
    # One replica each asks less of the hosts, so this LP bounds the real problem too.
    relaxation = relax(instance, [1] * len(replicas), budget, counts_links=False)
    kept = drop_greedily(instance, round_randomly(relaxation, budget.seed))
    placed = {r: kept.x[r][:1] for r in sorted(kept.served) if replicas[r] == 1}
    reason = "it needs {} replicas, and this baseline places one"
    reasons = {r: reason.format(count) for r, count in enumerate(replicas) if count != 1}
    return without_shortfalls(instance, Answer(placed, relaxation.reward, reasons))


PLACER = Placer(solve)
