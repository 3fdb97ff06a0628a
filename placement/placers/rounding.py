"""The paper's Algorithm 1, and what Lemmas 3 to 7 promise of it."""

import math
import random
from dataclasses import dataclass, replace

from placement.instance import Assignment, Instance, Task
from placement.model import RESOURCES, amounts
from placement.placers.interface import Answer, Budget, Placer
from placement.placers.lp import Relaxation, relax, replica_counts
from placement.result import Guarantee, Violation


@dataclass(frozen=True)
class Rounded:
    x: Assignment
    """Algorithm 1 draws replicas before it decides on a request, so some serve nobody."""
    served: frozenset[int]

    def answer(self, relaxation: Relaxation) -> Answer:
        left_out = (r for r, share in enumerate(relaxation.y) if share and r not in self.served)
        reasons = dict.fromkeys(left_out, "the random rounding left it out")
        return Answer({r: self.x[r] for r in sorted(self.served)}, relaxation.reward, reasons)


def round_randomly(relaxation: Relaxation, seed: int) -> Rounded:
    draw = random.Random(f"rounding {seed}")
    x: Assignment = {}
    served = set()
    for r, count in enumerate(relaxation.replicas):
        x[r] = tuple(h for h, share in relaxation.x[r].items() if draw.random() < share)
        if count is not None and len(x[r]) >= count and draw.random() < relaxation.y[r]:
            served.add(r)
    return Rounded(x, frozenset(served))


def without_shortfalls(instance: Instance, answer: Answer) -> Answer:
    """The paper's algorithms only count replicas, so they may draw paths that links let down."""
    drawn = answer.assignment
    short = [r for r in drawn if r in instance.routed and not instance.meets(r, drawn[r])]
    reasons = dict.fromkeys(short, "the hosts that it drew fall short over their links")
    kept = {r: hosts for r, hosts in drawn.items() if r not in reasons}
    return replace(answer, assignment=kept, reasons={**answer.reasons, **reasons})


def solve(instance: Instance, task: Task, budget: Budget) -> Answer:
    relaxation = relax(instance, replica_counts(instance, "rounding"), budget)
    answer = without_shortfalls(
        instance, round_randomly(relaxation, budget.seed).answer(relaxation)
    )
    return _with_lemmas(instance, relaxation, answer) if relaxation.reward else answer


def _with_lemmas(instance: Instance, relaxation: Relaxation, answer: Answer) -> Answer:
    log_requests = math.log(len(instance.requests))
    room = instance.room(answer.assignment)
    violations, guarantees = [], []
    for k, resource in enumerate(RESOURCES):
        demands = [amounts(request)[k] for request in instance.requests]
        expected = [0.0] * len(instance.hosts)
        for demand, shares in zip(demands, relaxation.x, strict=True):
            for h, share in shares.items():
                expected[h] += share * demand
        alpha, ratios = max(demands), []
        for h, host in enumerate(instance.hosts):
            if not (expected[h] and (whole := instance.capacity[h][k])):
                continue
            factor = 3 * log_requests / (expected[h] / alpha) + 4
            ratio, capacity = (whole - room[h][k]) / whole, amounts(host)[k]
            ratios.append((ratio, factor))
            if room[h][k] < 0:
                load = float(f"{ratio * capacity:.12g}")
                violations.append(Violation(host.name, resource, load, capacity, factor))
        if ratios:
            guarantees.append(Guarantee(3 + k, resource, *max(ratios)))
    mu = relaxation.reward / max(request.reward for request in instance.requests)
    floor = 1 - math.sqrt(4 * log_requests / mu)
    earned = instance.reward(answer.assignment) / relaxation.reward
    guarantees.append(Guarantee(7, "reward", earned, floor))
    return replace(answer, violations=tuple(violations), guarantees=tuple(guarantees))


PLACER = Placer(solve, always_feasible=False)
