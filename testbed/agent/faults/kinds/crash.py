"""The program is killed. The undo starts it again."""

from collections.abc import Sequence

from testbed.agent.faults.effects import Effects, FaultEffect, Hit, Signalled


def prepare(effects: Effects, hits: Sequence[Hit]) -> list[FaultEffect]:
    return [Signalled(effects, hit) for hit in hits]
