"""What Lemmas 3 to 7 promise of Algorithm 1, beside what it drew."""

import math

from placement.instance import Assignment, Instance
from placement.model import RESOURCES, amounts
from placement.paper.algorithms import Relaxation
from placement.result import Guarantee, Violation


def compare(
    instance: Instance, relaxation: Relaxation, assignment: Assignment
) -> tuple[tuple[Violation, ...], tuple[Guarantee, ...]]:
    if not relaxation.reward:
        return (), ()
    log_requests = math.log(len(instance.requests))
    room = instance.room(assignment)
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
    guarantees.append(
        Guarantee(7, "reward", instance.reward(assignment) / relaxation.reward, floor)
    )
    return tuple(violations), tuple(guarantees)
