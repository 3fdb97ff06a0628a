"""A request's downtime and interruptions a year, as bounds, and their causes.

    downtime = the time in the states that do not serve
             + for each part: its failures a year x what its failure and its return cost

A part counts as down until its paths carry packets again, which is longer than its MTTR.
Parts fail independently. The bounds hold for fixed and for exponential repair times.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache

from measurements.checks.costs import FailureCost, Range, Toll
from testbed.files.rates import YEAR_H
from testbed.verify.evidence import MOST_STATES, Served
from testbed.verify.probabilities import Nodes, Part, likeliest_first

YEAR_S = YEAR_H * 3600
_NEGLIGIBLE = 1e-4  # of the time that is found to be down, or that is allowed

Names = frozenset[str]


@dataclass(frozen=True)
class Risk:
    """A part, as one request sees it."""

    name: str
    share: float
    """Of the time that it is down."""
    nodes: Nodes = frozenset()
    """Those that the request depends on, and that stop with it."""
    per_year: float | None = None
    """Its failures. None if it has only a probability."""
    cost: FailureCost = FailureCost()  # noqa: RUF009 - it is frozen

    @property
    def hazard(self) -> float:
        """Failures for each year that it is up."""
        return self.per_year / (1 - self.share) if self.per_year else 0

    def share_until_back(self, is_upper: bool) -> float:
        recovery_s = self.cost.recovery_s.high if is_upper else self.cost.recovery_s.low
        return min(
            self.share - (1 - self.share) * math.expm1(-self.hazard * recovery_s / YEAR_S), 1 - 1e-9
        )


@dataclass(frozen=True)
class Model:
    risks: Sequence[Risk]
    paths: Sequence[Nodes]
    served: Callable[[Nodes], Served]
    """With these nodes down."""
    survival_s: float = 0
    allowed: float = 0
    """The share of time that it may be down, which says how fine the sums have to be."""

    def with_rate(self, name: str, factor: float) -> "Model":
        """If that part failed so many times as often."""

        def scaled(risk: Risk) -> Risk:
            odds = 1 / (1 - risk.share + factor * risk.share)
            per_year = risk.per_year and risk.per_year * factor * odds
            return replace(risk, share=factor * risk.share * odds, per_year=per_year)

        return replace(self, risks=[scaled(r) if r.name == name else r for r in self.risks])


@dataclass
class Downtime:
    """All a year."""

    total: Toll = Toll()  # noqa: RUF009 - it is frozen
    causes: dict[Names, Toll] = field(default_factory=lambda: defaultdict(Toll))
    """By the parts that are down together."""


def downtime_of(model: Model) -> Downtime:
    found, served = Downtime(), cache(model.served)
    least, _ = _states(model, served, is_upper=False)
    most, untried = _states(model, served, is_upper=True)
    rated = [risk for risk in model.risks if risk.per_year]
    # Outages that meet become one, and a failover needs another path to be up.
    busy = sum(risk.share_until_back(True) for risk in model.risks if risk.nodes)
    passing = sum((risk.per_year or 0) * risk.cost.outages_s for risk in rated) / YEAR_S
    outages = sum((risk.per_year or 0) * risk.cost.outages for risk in rated)
    entries = sum(each.count.high for each in most.values())
    longest_s = max((risk.cost.outages_s for risk in rated), default=0)
    apart = max(1 - busy - passing - (outages + entries) * longest_s / YEAR_S, 0)
    for names in sorted(least.keys() | most.keys(), key=sorted):
        low, high = least[names], most[names]
        seconds = max(low.seconds.high - model.survival_s * low.count.high, 0)
        count = low.count.low * max(1 - passing - outages * longest_s / YEAR_S, 0)
        found.causes[names] += Toll(
            Range(seconds, high.seconds.high), Range(count, high.count.high)
        )
    found.total = sum(found.causes.values(), untried)
    for names, toll in _passing(model, rated).items():
        found.causes[names] += toll
    total = _passing_total(model, rated)
    # Two outages that it could each bear may add up to one that it cannot.
    joined = 2 * (outages + entries) * passing if model.survival_s else 0
    found.total += Toll(
        Range(total.seconds.low * apart, total.seconds.high + joined * model.survival_s),
        Range(total.count.low * apart, total.count.high + joined),
    )
    found.total = replace(
        found.total, seconds=Range(found.total.seconds.low, min(found.total.seconds.high, YEAR_S))
    )
    return found


def _states(
    model: Model,
    served: Callable[[Nodes], Served],
    is_upper: bool,
) -> tuple[dict[Names, Toll], Toll]:
    """By cause: the time in states that do not serve, and how often they are entered. The count's
    low end has only those that outlast the survival time. Then the same of the untried states."""
    risks = {risk.name: risk for risk in model.risks if risk.nodes and risk.share}
    shares = {name: risk.share_until_back(is_upper) for name, risk in risks.items()}
    parts = [Part(name, "", Fraction(shares[name]), risk.nodes) for name, risk in risks.items()]
    returns = {name: risks[name].hazard * (1 - share) / share for name, share in shares.items()}
    # A state is entered more often, the more the other parts are up.
    others = math.prod(
        (1 - risk.share_until_back(not is_upper)) / (1 - shares[name])
        for name, risk in risks.items()
    )

    def is_down(names: Iterable[str]) -> bool:
        answer = served(frozenset(node for name in names for node in risks[name].nodes))
        return not answer if is_upper else answer is False

    found: dict[Names, Toll] = defaultdict(Toll)
    left, down = Fraction(1), 0.0
    for number, (state, exact) in enumerate(likeliest_first(parts)):
        left, share, names = left - exact, float(exact), [part.name for part in state]
        if is_down(names):
            # Down states are left as often as they are entered.
            ending = (name for name in names if not is_down(set(names) - {name}))
            count = others * share * sum(returns[name] for name in ending)
            lasting = max(1 - model.survival_s * sum(returns[n] for n in names) / YEAR_S, 0)
            for name in sorted(names, key=lambda name: shares[name], reverse=True):
                if is_down(set(names) - {name}):
                    names.remove(name)
            seconds = share * YEAR_S
            found[frozenset(names)] += Toll(Range(seconds, seconds), Range(count * lasting, count))
            down += share
        if left <= _NEGLIGIBLE * min(down, model.allowed or down) or number >= MOST_STATES:
            break
    return found, Toll(
        Range(0, float(left) * YEAR_S), Range(0, float(left) * sum(returns.values()))
    )


def _passing_total(model: Model, rated: Sequence[Risk]) -> Toll:
    """Only the path in use fails over, and it may be any of them."""
    total = sum((risk.cost.always * (risk.per_year or 0) for risk in rated), Toll())
    failovers = [(risk, risk.cost.failover * (risk.per_year or 0)) for risk in rated]
    by_path = [sum((t for r, t in failovers if r.nodes & path), Toll()) for path in model.paths]
    either = by_path[0]
    for each in by_path:
        either |= each
    # The restart of a part that is on no path may hit the path in use, or another.
    aside = (toll | Toll() for r, toll in failovers if not any(r.nodes & p for p in model.paths))
    return sum(aside, total + either)


def _passing(model: Model, rated: Sequence[Risk]) -> Mapping[Names, Toll]:
    """By part. In the long run a path is in use for as long as it takes to fail."""
    failures = [sum(r.per_year or 0 for r in rated if r.nodes & path) for path in model.paths]
    stays = [1 / each if each else 0 for each in failures]
    tolls = {}
    for risk in rated:
        own = sum(stay for stay, path in zip(stays, model.paths, strict=True) if risk.nodes & path)
        in_use = own / math.fsum(stays) if own else 1
        toll = (risk.cost.always + risk.cost.failover * in_use) * (risk.per_year or 0)
        if toll.seconds.high:
            tolls[frozenset([risk.name])] = toll
    return tolls
