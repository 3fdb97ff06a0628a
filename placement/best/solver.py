"""Spends a budget of time or work on the bound and the search."""

import math
import time
from dataclasses import dataclass, replace

from placement.best import _search
from placement.best.encoding import Encoding
from placement.instance import Assignment, Instance, Task
from placement.model import exact
from placement.vacancy import fill

_PRICE_SHARE = 0.15
# Beyond this multiple of the default work, more time has not been seen to earn more reward.
_PLENTY = 300


@dataclass(frozen=True)
class Budget:
    deadline: float | None
    """On the clock of time.monotonic."""
    work: float | None
    """The number of moves to try."""
    seed: int

    def left_s(self) -> float:
        return math.inf if self.deadline is None else max(self.deadline - time.monotonic(), 1e-9)

    def share(self, part: float) -> "Budget":
        if self.deadline is None:
            return self
        return replace(self, deadline=time.monotonic() + part * self.left_s())


def default_work(requests: int) -> float:
    """About 0.2 s for 50 requests, 2 s for 600, and no more from 1,600 on."""
    return min(3e6 * math.pow(requests / 50, 0.75), 4e7)


def find_best(instance: Instance, task: Task, budget: Budget) -> tuple[Assignment, float]:
    """A feasible assignment to which no request can be added, and a bound on the task's reward."""
    if not task.requests or not instance.hosts:
        return {}, 0.0
    encoding = Encoding(instance, task)
    generous = encoding.records(generous=True)
    records = generous if encoding.lossless else encoding.records(generous=False)
    bound, prices = _price(instance, task, encoding, generous, budget.share(_PRICE_SHARE))
    work = budget.work
    if work is None:
        work = default_work(len(task.requests)) * (1 if budget.deadline is None else _PLENTY)
    target = bound / encoding.reward_unit * (1 - 1e-10)
    seed = budget.seed % 2**64
    found = encoding.decode(_search.search(records, prices, target, work, budget.left_s(), seed))
    if not task.required.keys() <= found.keys():  # lost to the rounding of very long numbers
        found = dict(task.required)
    return fill(instance, found, task.requests, task.capacity, task.pinned), bound


def find_bound(instance: Instance, budget: Budget) -> float:
    if not instance.requests or not instance.hosts:
        return 0.0
    task = instance.whole_task()
    encoding = Encoding(instance, task)
    return _price(instance, task, encoding, encoding.records(generous=True), budget)[0]


def _price(
    instance: Instance,
    task: Task,
    encoding: Encoding,
    records: tuple[bytes, bytes, bytes],
    budget: Budget,
) -> tuple[float, bytes]:
    passes = min(400, 60 + 500_000_000 // (len(task.requests) * len(instance.hosts)))
    bound, prices = _search.bound(records, passes, budget.left_s())
    # Any total is a multiple of the rewards' greatest common divisor, so round the bound down.
    rewards = {exact(instance.requests[r].reward) for r in task.requests}
    scale = math.lcm(*{reward.denominator for reward in rewards})
    step = math.gcd(*(reward.numerator * (scale // reward.denominator) for reward in rewards))
    if not step:
        return 0.0, prices
    steps = exact(bound * (1 + 1e-11)) * exact(encoding.reward_unit) * scale // step
    return steps * step / scale, prices
