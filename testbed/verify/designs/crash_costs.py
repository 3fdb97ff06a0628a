"""What each crash would cost in another design, from the crash that is most like it in the lab."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum
from functools import cache

from measurements.checks.single_points import Attempt, Gap, attempts_in
from testbed.experiment.pace import failover_ms
from testbed.lab.restart_order import RestartOrder, carriers
from testbed.plan import Plan
from testbed.plan.targets import Targets
from testbed.verify.designs.design import Candidate
from testbed.verify.record import RatedPart, Record
from testbed.verify.replay import tries_of
from testbed.verify.yearly import Tries


class Reach(IntEnum):
    """How many of a request's paths a crash, or a restart that follows it, takes down at once."""

    NONE, SOME, ALL = range(3)


class Crashed:
    """What follows from a design's plan for each crash."""

    def __init__(self, design: Candidate, plan: Plan) -> None:
        self.design, self.plan, self.targets = design, plan, Targets(plan)
        self.services = {service.request: service for service in plan.services}
        self._order = RestartOrder(plan, design.stack, (s.paths for s in plan.services))
        self._on_paths = set[str]().union(*map(carriers, plan.paths))
        self._waves = cache(self._find_waves)

    def sort(self, target: str) -> str:
        if (own := self.targets[target]).is_on_routes:
            return "link"
        return own.nodes[0].role if own.level in ("node", "cell", "upf") else own.level

    def reach(self, target: str, request: str) -> Reach:
        paths = [carriers(path) | {*path.passes} for path in self.services[request].paths]
        most = max(sum(bool(wave & path) for path in paths) for wave in self._waves(target))
        return Reach.ALL if most == len(paths) else Reach(bool(most))

    def _find_waves(self, target: str) -> list[set[str]]:
        """The nodes that are down together. A heal restarts one path after the other if it can."""
        hit = set(self.targets.stopped_by(target))
        due = self._order.with_followers(hit) & self._on_paths
        return [hit, *(self._order.with_followers([name]) for name in due)]


class CrashCosts:
    """The crashes of the lab that was verified."""

    def __init__(self, design: Candidate, record: Record) -> None:
        assert design.plan
        self._lab = Crashed(design, design.plan)
        self._steps = [s for s in record.facts.steps if s.purpose in ("outage", "long outage")]
        self._attempts = {s.trial: attempts_in(record.trials[s.trial]) for s in self._steps}
        self._by_sort: dict[str, list[str]] = defaultdict(list)
        for target in dict.fromkeys(s.target for s in self._steps if not s.stands_for):
            self._by_sort[self._lab.sort(target)].append(target)
        self._reach, self._tries = cache(self._lab.reach), cache(self._find_tries)

    def tries(self, new: Crashed, target: str, request: str) -> Tries:
        """Empty if the lab crashed nothing."""
        alike = self._by_sort.get(new.sort(target)) or self._by_sort.get("host")
        if not alike:
            return Tries()
        reach, placed = new.reach(target, request), self._lab.services
        pairs = ((t, r) for t in alike for r in ([request] if request in placed else placed))
        like = max(
            pairs,
            key=lambda pair: (
                self._reach(*pair) == reach,
                self._reach(*pair) > Reach.NONE,
                pair[0] == target,
            ),
        )

        def moved(attempts: Sequence[Attempt]) -> list[Attempt]:
            return [self._moved(each, like, new, request, reach) for each in attempts]

        tries = self._tries(*like)
        # A part that was never held down for long is taken to do no harm that comes late.
        return replace(tries, short=moved(tries.short), long=moved(tries.long or tries.short))

    def _find_tries(self, target: str, request: str) -> Tries:
        part = RatedPart(name=target, share=0, measured_by=target)
        return tries_of(part, request, self._steps, self._attempts)

    def _moved(
        self, attempt: Attempt, like: tuple[str, str], new: Crashed, request: str, reach: Reach
    ) -> Attempt:
        was, old, service = self._reach(*like), self._lab.services[like[1]], new.services[request]
        attempt = replace(attempt, survival_ms=new.design.requests[request].survival_ms)
        if reach == was and (reach != Reach.SOME or old.traits == service.traits):
            return attempt
        if service.traits.moved_by_core:  # its one session makes no use of what has changed
            return attempt
        if reach == Reach.ALL:
            least_s, most_s = (attempt.held_s + s for s in attempt.recovery_s)
            gap = Gap(least_s, most_s, before_return_s=attempt.held_s)
            return replace(attempt, gaps=[gap], usual_failover_s=None)
        # An outage that the plan did not explain is not taken to go away.
        is_unexplained = was != Reach.ALL and not old.traits.moved_by_core
        gaps = [gap for gap in attempt.gaps if is_unexplained and not gap.is_failover]
        usual_s = None
        if reach == Reach.SOME and (most_ms := failover_ms(new.plan, service)):
            detect = service.traits.detect
            usual_s = detect.misses * detect.interval_ms / 1000, most_ms / 1000
            gaps.append(Gap(*usual_s, is_failover=True))
        # Without any gap, the outage that was measured would stand in as the probe's resolution.
        return replace(attempt, gaps=gaps or [Gap(0, 0)], usual_failover_s=usual_s)
