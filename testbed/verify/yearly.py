"""From the rates, the states and the crashes to one request's figures for a year."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from measurements.checks.costs import FailureCost, Range, Toll, cost_of
from measurements.checks.single_points import Attempt
from measurements.checks.verdict import Outcome
from measurements.words import in_brief
from testbed.verify.downtime import YEAR_S, Model, Risk, downtime_of
from testbed.verify.evidence import Evidence, Served
from testbed.verify.probabilities import Nodes
from testbed.verify.record import RatedPart, Setting
from testbed.verify.result import DowntimeCause, Sensitivity

_MOST_CAUSES, _MOST_VARIED = 20, 3


@dataclass(frozen=True)
class Tries:
    """Of one part's crash, for one request."""

    short: Sequence[Attempt] = ()
    long: Sequence[Attempt] = ()
    """Held down past the core's timers."""
    is_shared: bool = False
    """Whether other parts were down in the long ones too, so that they give only an upper end."""


@dataclass(frozen=True)
class Yearly:
    total: Toll
    causes: list[DowntimeCause]
    sensitivity: list[Sensitivity]
    unmeasured: list[str]
    unrated: dict[str, Toll]
    """The parts that have only a probability and cost something: what one failure may cost."""

    def keeps(self, allowed: float, of: Callable[[Toll], Range]) -> Outcome:
        found = of(self.total)
        return (
            "missed" if found.low > allowed else "met" if found.high <= allowed else "inconclusive"
        )

    def room(self, allowed: float, of: Callable[[Toll], Range]) -> tuple[int, str] | None:
        """For how many failures a year of the unrated parts there is room, and their names."""
        if not (costs := {name: of(t).high for name, t in self.unrated.items() if of(t).high}):
            return None
        return math.floor((allowed - of(self.total).high) / max(costs.values())), in_brief([*costs])


def yearly_of(
    evidence: Evidence,
    setting: Setting,
    parts: Sequence[RatedPart],
    tries: Mapping[str, Tries],
    most_varied: int = _MOST_VARIED,
) -> Yearly | None:
    """None if no part that matters to it has a rate."""
    served = _served(evidence, setting)
    nodes = {part.name: part.nodes & evidence.depends_on for part in evidence.all_parts}
    risks = {p.name: Risk(p.name, float(p.failure), nodes[p.name]) for p in evidence.parts}
    unmeasured, unrated = list[str](), dict[str, Toll]()
    for part in parts:
        own, tried = nodes.get(part.name, frozenset()), tries.get(part.name, Tries())
        if not own and part.is_within and nodes.get(part.measured_by):
            continue  # another request's UPF, on a host whose crash hits this one's own
        risk = risks.get(part.name) or Risk(part.name, part.share)
        stops = bool(own) and served(own) is False
        if not tried.short or (part.outlasts_timers and not tried.long):
            unmeasured += [part.name] * bool(part.per_year)
        elif part.per_year:
            risk = replace(risk, cost=_cost(part, tried, stops, bool(own), setting))
        else:
            risk = _without_rate(risk, tried, stops, unrated)
        risks[part.name] = replace(risk, per_year=part.per_year)
    if not any(part.per_year or part.name not in nodes for part in parts if part.name in risks):
        return None
    model = Model(
        list(risks.values()),
        evidence.promise.paths,
        lambda down: False if down >= _ALWAYS else served(down),
        survival_s=(setting.survival_ms or 0) / 1000,
        allowed=float(1 - evidence.promise.target),
    )
    found = downtime_of(model)
    total = found.total
    for name, risk in risks.items():
        # Nothing says how often it fails, but the states say how many of its failures stop it.
        down_s = sum(toll.seconds.high for names, toll in found.causes.items() if name in names)
        if down_s and not risk.per_year:
            stopping = Toll(risk.cost.recovery_s, Range(1, 1)) * (down_s / YEAR_S / risk.share)
            unrated[name] = unrated.get(name, Toll()) + stopping
    if unmeasured:
        failures = sum(risks[name].per_year or 0 for name in unmeasured)
        total |= Toll(Range(YEAR_S, YEAR_S), Range(*[total.count.high + 2 * failures] * 2))
    ranked = sorted(
        found.causes.items(), key=lambda cause: (-cause[1].seconds.middle, sorted(cause[0]))
    )
    causes = [
        DowntimeCause(
            parts=sorted(names), downtime_min=t.seconds.middle / 60, interruptions=t.count.middle
        )
        for names, t in ranked[:_MOST_CAUSES]
    ]
    varied = [] if unmeasured else [*dict.fromkeys(n for cause in causes for n in cause.parts)]
    sensitivity = [
        Sensitivity(
            part=name,
            downtime_min_low=downtime_of(model.with_rate(name, 0.5)).total.seconds.low / 60,
            downtime_min_high=downtime_of(model.with_rate(name, 2)).total.seconds.high / 60,
        )
        for name in varied[:most_varied]
    ]
    return Yearly(total, causes, sensitivity, unmeasured, unrated)


_ALWAYS = frozenset([""])
"""Stands for the nodes of a part that is on no path, and yet stops the request."""


def _without_rate(risk: Risk, tried: Tries, stops: bool, unrated: dict[str, Toll]) -> Risk:
    cost = cost_of(tried.short, tried.short[0].held_s, stops)
    each = cost.always + cost.failover
    risk = replace(risk, cost=FailureCost(cost.recovery_s))
    if each.seconds.high or each.count.high:
        unrated[risk.name] = each
    is_out = all(any(g.before_return_s is not None for g in one.gaps) for one in tried.short)
    return replace(risk, nodes=_ALWAYS) if is_out and not risk.nodes else risk


def _cost(
    part: RatedPart, tried: Tries, stops: bool, is_on_path: bool, setting: Setting
) -> FailureCost:
    assert part.mttr_s
    cost = cost_of(tried.short, part.mttr_s, stops)
    if tried.long and part.outlasts_timers:
        late = cost_of(tried.long, part.mttr_s, stops)
        if tried.is_shared:
            cost = _at_most(cost, cost | late)
        elif len(tried.long) > 1 and part.mttr_s >= tried.long[0].held_s:
            cost = _at_most(late, cost | late)  # harm that comes late must show twice, too
        else:
            cost |= late
    if part.is_within:  # more than this part was crashed, and may have taken longer to return
        failover = cost.failover if is_on_path else Toll()
        cost = _at_most(FailureCost(failover=failover), cost)
    # After all of its paths were down, it has to notice the first that is back.
    return replace(cost, recovery_s=cost.recovery_s + Range(0, setting.failover_ms / 1000))


def _at_most(low: FailureCost, high: FailureCost) -> FailureCost:
    def toll(one: Toll, other: Toll) -> Toll:
        return Toll(
            Range(one.seconds.low, other.seconds.high), Range(one.count.low, other.count.high)
        )

    return replace(
        high,
        recovery_s=Range(low.recovery_s.low, high.recovery_s.high),
        always=toll(low.always, high.always),
        failover=toll(low.failover, high.failover),
    )


def _served(evidence: Evidence, setting: Setting) -> Callable[[Nodes], Served]:
    """For any state, from those that were tried: a further failure never brings a request back."""
    views = {down & evidence.depends_on for down in evidence.seen}
    known = {view: evidence.served(view) for view in views}
    is_proven = not (setting.trap or setting.standing)

    def served(down: Nodes) -> Served:
        if not evidence.promise.has_path(down):
            return False
        # The core may have the session on any path when a failure comes, and need not notice it.
        if not is_proven or (setting.moved_by_core and down):
            return None
        if down in known:
            return known[down]
        if any(answer and down <= view for view, answer in known.items()):
            return True
        return False if any(a is False and view <= down for view, a in known.items()) else None

    return served
