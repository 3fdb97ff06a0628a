"""A file for each kind of fault, named as in `testbed.plan.kinds.KINDS`."""

import importlib
from collections.abc import Sequence
from typing import Protocol

from testbed.agent.faults.effects import Effects, FaultEffect, Hit


class KindModule(Protocol):
    def prepare(self, effects: Effects, hits: Sequence[Hit]) -> list[FaultEffect]:
        """Do all that is slow. Switching a hit's effect on imposes it, and off undoes it."""


def prepare(effects: Effects, hits: Sequence[Hit]) -> list[FaultEffect]:
    """The effects of hits of any kinds, in their order."""
    made: dict[int, FaultEffect] = {}
    for name in dict.fromkeys(hit.impairment.kind for hit in hits):
        kind: KindModule = importlib.import_module(f"{__name__}.{name}")
        own = {place: hit for place, hit in enumerate(hits) if hit.impairment.kind == name}
        made.update(zip(own, kind.prepare(effects, list(own.values())), strict=True))
    return [made[place] for place in range(len(hits))]
