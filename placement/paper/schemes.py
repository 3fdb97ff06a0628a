"""The four schemes that the paper compares: LR, RR, Greedy and Wo-Avl."""

import time

from placement.answer import Answer
from placement.instance import Instance
from placement.paper import lemmas
from placement.paper.algorithms import (
    Relaxation,
    drop_greedily,
    relax,
    replica_counts,
    round_randomly,
)


def run_scheme(instance: Instance, algorithm: str, deadline: float | None, seed: int) -> Answer:
    replicas = replica_counts(instance, algorithm)
    left_s = None if deadline is None else deadline - time.monotonic()
    if algorithm == "no-availability":
        return _without_availability(instance, replicas, left_s, seed)
    relaxation = relax(instance, replicas, left_s)
    if algorithm == "lp":
        return _fractional(relaxation)
    rounded = round_randomly(relaxation, seed)
    reasons = {
        r: "the random rounding left it out"
        for r, share in enumerate(relaxation.y)
        if share and r not in rounded.served
    }
    if algorithm == "rounding":
        assignment = rounded.assignment()
        violations, guarantees = lemmas.compare(instance, relaxation, assignment)
        return Answer(assignment, relaxation.reward, reasons, violations, guarantees)
    kept = drop_greedily(instance, rounded)
    reasons |= dict.fromkeys(rounded.served - kept.served, "dropped from an overloaded host")
    return Answer(kept.assignment(), relaxation.reward, reasons)


def _fractional(relaxation: Relaxation) -> Answer:
    fractions = {r: shares for r, shares in enumerate(relaxation.x) if shares}
    whole = all(
        relaxation.y[r] == 1 and set(shares.values()) == {1} for r, shares in fractions.items()
    )
    assignment = {r: tuple(shares) for r, shares in fractions.items()}
    return Answer(assignment, relaxation.reward, fractions=fractions, fractional=not whole)


def _without_availability(
    instance: Instance, replicas: list[int | None], left_s: float | None, seed: int
) -> Answer:
    """Place one replica of each request. Only those that need no more count as served."""
    relaxation = relax(instance, [1] * len(replicas), left_s)
    placed = drop_greedily(instance, round_randomly(relaxation, seed)).assignment()
    reasons = {
        r: f"it needs {count} replicas, and this baseline places one"
        for r, count in enumerate(replicas)
        if count != 1
    }
    # One replica each asks less of the hosts, so this LP bounds the real problem too.
    return Answer(
        {r: hosts[:1] for r, hosts in placed.items() if replicas[r] == 1},
        relaxation.reward,
        reasons,
    )
