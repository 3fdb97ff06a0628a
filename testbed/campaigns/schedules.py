"""When each target fails, computed before the trial.

Each target draws from its own stream, seeded by the campaign's seed, the repetition and the
target's name. So arms that are compared face the same faults, whatever else they contain.
Stratified draws depend on each other, and are made for all arms at once.
"""

import math
import random
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from placement import parts
from testbed.campaigns.fault_model import Fault, Outage
from testbed.campaigns.strata import Risk, deal
from testbed.files.scenario import Scenario
from testbed.plan import Path
from testbed.plan.failures import failures_of
from testbed.plan.faults import Event
from testbed.plan.schedule import Planned
from testbed.plan.targets import Targets

Span = tuple[int, int]


@dataclass(frozen=True)
class Odds:
    """What a random schedule does in the long run."""

    down: Mapping[str, float] = field(default_factory=dict)
    """The share of time that each target is down."""
    memory_ns: int | None = None
    """A trial holds one independent draw of the targets' states for each such length of time."""


def odds_of(fault: Fault, probability: float | None, targets: Targets, scenario: Scenario) -> Odds:
    slot_ns = round(fault.slot_ms * 1e6)
    if fault.scale is not None:
        return Odds(scenario_odds(targets, scenario, fault.scale), slot_ns)
    chosen = [targets.resolve(name) for name in fault.targets or ()] or targets.at(fault.level)
    if probability is not None:
        return Odds(dict.fromkeys(chosen, probability), slot_ns)
    if fault.mtbf_s and fault.mttr_s:
        cycle_s = fault.mtbf_s + fault.mttr_s
        # The state's correlation decays at the rate 1/mtbf + 1/mttr, in both directions of time.
        memory_ns = round(2e9 * fault.mtbf_s * fault.mttr_s / cycle_s)
        return Odds(dict.fromkeys(chosen, fault.mttr_s / cycle_s), memory_ns)
    return Odds()


def scenario_odds(targets: Targets, scenario: Scenario, scale: float) -> dict[str, float]:
    """The scenario's probabilities times `scale`. A value above 1 means that it is too large."""
    return {name: float(share) for name, share in failures_of(scenario, targets, scale).items()}


def all_down(paths: Iterable[Sequence[str]], down: Mapping[str, float]) -> float:
    """The probability that every path is down. Each is its targets, which others may share."""
    numbers: dict[str, int] = {}
    numbered = [[numbers.setdefault(name, len(numbers)) for name in path] for path in paths]
    failures = {number: float(down.get(name, 0)) for name, number in numbers.items()}
    return parts.all_down(numbered, failures, 1.0)


def draw_count(odds: Odds, duration_s: float) -> float:
    return len(odds.down) * duration_s * 1e9 / (odds.memory_ns or math.inf)


def random_events(
    fault: Fault, odds: Odds, targets: Targets, duration_s: float, seed: str
) -> list[Event]:
    end_ns = round(duration_s * 1e9)
    spans: dict[Planned, list[Span]] = {}
    for target, share in odds.down.items():
        draw = random.Random(f"{seed}/{target}")  # only .random() is the same in every Python
        if fault.mtbf_s and fault.mttr_s:
            found = _renewals(draw, fault.mtbf_s * 1e9, fault.mttr_s * 1e9, end_ns)
        else:
            found = _slots(draw, share, round(fault.slot_ms * 1e6), end_ns)
        spans[target, fault.done_to(targets[target])] = list(found)
    return _events(spans, end_ns)


def risk_groups(odds: Odds, targets: Targets) -> list[list[Risk]]:
    """Each request's targets. One that no request depends on is a group by itself."""
    groups = [
        [name for path in service.paths for name in _along(targets, path) if name in odds.down]
        for service in targets.plan.services
    ]
    grouped = {name for group in groups for name in group}
    groups += [[name] for name in odds.down if name not in grouped]
    return [[(name, odds.down[name]) for name in group] for group in groups]


def _along(targets: Targets, path: Path) -> list[str]:
    return list(dict.fromkeys([*targets.of(path), *(targets.nodes[name] for name in path.nodes)]))


def stratified_events(
    fault: Fault,
    odds: Odds,
    targets: Targets,
    groups: Iterable[Sequence[Risk]],
    duration_s: float,
    seed: str,
) -> list[Event]:
    """`groups` are those of all arms, so that each arm gets its part of one schedule."""
    end_ns, slot_ns = round(duration_s * 1e9), round(fault.slot_ms * 1e6)
    down = deal(groups, math.ceil(end_ns / slot_ns), seed)
    spans = {
        (target, fault.done_to(targets[target])): [
            (slot * slot_ns, (slot + 1) * slot_ns)
            for slot in down[target, share].nonzero()[0].tolist()
        ]
        for target, share in odds.down.items()
    }
    return _events(spans, end_ns)


def timeline_events(
    fault: Fault, outages: Iterable[Outage], targets: Targets, duration_s: float
) -> list[Event]:
    spans: dict[Planned, list[Span]] = defaultdict(list)
    for outage in outages:
        start_ns = round(outage.at_s * 1e9)
        end_ns = start_ns + round((outage.for_s or duration_s) * 1e9)
        target = targets[outage.target]
        spans[target.name, fault.done_to(target, outage)].append((start_ns, end_ns))
    return _events(spans, round(duration_s * 1e9))


def _slots(draw: random.Random, share: float, slot_ns: int, end_ns: int) -> Iterator[Span]:
    return ((at, at + slot_ns) for at in range(0, end_ns, slot_ns) if draw.random() < share)


def _renewals(draw: random.Random, mtbf_ns: float, mttr_ns: float, end_ns: int) -> Iterator[Span]:
    # Starting in the long-run state keeps a short trial from looking better than a long one.
    at, down = 0, draw.random() < mttr_ns / (mtbf_ns + mttr_ns)
    while at < end_ns:
        length = math.ceil(-math.log(1 - draw.random()) * (mttr_ns if down else mtbf_ns))
        if down:
            yield at, at + length
        at, down = at + length, not down


def _events(spans: Mapping[Planned, list[Span]], end_ns: int) -> list[Event]:
    """Spans that touch or overlap become one. What is down at the end is left down."""
    events = []
    for (target, impairment), found in spans.items():
        merged: list[list[int]] = []
        for start, end in sorted(found):
            if merged and start <= merged[-1][1]:
                merged[-1][1] = max(merged[-1][1], end)
            else:
                merged.append([start, end])
        for start, end in merged:
            events.append(Event(start, target, impairment, "down"))
            events.append(Event(end, target, impairment, "up"))
    due = [event for event in events if event.at_ns < end_ns]
    return sorted(due, key=lambda event: (event.at_ns, event.target))
