"""A verification in sentences, for the terminal, JUnit and the report alike."""

from collections import Counter
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

from measurements.checks.verdict import WORST_FIRST, Outcome, not_placed
from measurements.report.junit import Case, case_name, to_junit
from measurements.words import between, figure, in_brief, listed
from testbed.verify.result import RequestResult, Verification

_MOST_CAUSES = 5


def findings(each: RequestResult) -> dict[str, tuple[Outcome, str]]:
    """By promise: its verdict, and a sentence that opens with that and its reason."""
    verdicts = each.verdicts or {"availability": each.verdict}
    found = {}
    for promise, verdict in verdicts.items():
        whose = f"{promise} of {each.request}" if each.verdicts else each.request
        said = f"{verdict}: {whose}: {each.reasons.get(promise, each.reason)}."
        found[promise] = verdict, f"{said} {_bounds(each)}" if promise == "availability" else said
    return found


def sentence(each: RequestResult) -> str:
    """Of all its promises, the worst first."""
    worst_first = sorted(findings(each).values(), key=lambda found: WORST_FIRST.index(found[0]))
    return "\n".join(said for _, said in worst_first)


def _bounds(each: RequestResult) -> str:
    target = Decimal(repr(each.target))
    digits = max(len(f"{target:f}") + 2, 8)
    low = _percent(each.availability_low, digits, ROUND_FLOOR)
    high = _percent(each.availability_high, digits, ROUND_CEILING)
    has = low if low == high else f"between {low} and {high}"
    said = f"It needs {(target * 100).normalize():f}% and has {has}"
    if cut := each.smallest_cut:
        said += f"; it stops when {listed(cut)} {'fail together' if cut[1:] else 'fails'}"
    elif cut is not None:
        said += "; it is not served even with nothing failed"
    if each.causes:
        said += f"; its largest cause of downtime is {_together(each.causes[0].parts)}"
    if names := each.uncounted:
        which = "any one of " * (len(names) > 1) + listed(names)
        said += f"; {which} also interrupts it, and has no failure probability to count"
    return f"{said}."


def junit(result: Verification) -> str:
    cases = [
        Case(
            case_name(each.request, promise),
            verdict,
            each.reasons.get(promise, each.reason),
            "\n".join([said, *details(each), *each.advice]),
        )
        for each in result.requests
        for promise, (verdict, said) in findings(each).items()
    ]
    cases += [Case(case_name(*whose), "missed", why) for whose, why in _unplaced(result).items()]
    return to_junit(result.scenario, cases, result.availability_s + result.single_points_s)


def _unplaced(result: Verification) -> dict[tuple[str, str], str]:
    return {
        (request, promise): not_placed(why)
        for request, why in result.rejected.items()
        for promise in filter(None, ("availability", result.unplaced_promises.get(request)))
    }


def finding(result: Verification) -> str:
    """The whole run in a sentence or two, with misses first."""
    if len(result.requests) == 1 and not result.rejected:
        return sentence(result.requests[0])
    clauses = [f"missed for {in_brief(list(result.rejected))} (not placed)"] * bool(result.rejected)
    clauses += [
        f"{verdict} for {in_brief(names)}"
        for verdict in WORST_FIRST
        if (names := [each.request for each in result.requests if each.verdict == verdict])
    ]
    points = list(dict.fromkeys(name for each in result.requests for name in each.single_points))
    said = f"The promises are {'; '.join(clauses)}."
    return f"{said} Single points of failure: {in_brief(points)}." if points else said


def _together(parts: list[str]) -> str:
    return f"{listed(parts)} together" if parts[1:] else listed(parts) or "no failure at all"


def _year(each: RequestResult) -> list[str]:
    if each.downtime_min_low is None or each.downtime_min_high is None:
        return []
    stops = between(each.interruptions_low or 0, each.interruptions_high or 0)
    minutes = between(each.downtime_min_low, each.downtime_min_high)
    lines = [f"A year has {minutes} minutes of downtime, in {stops} interruptions."]
    whole = sum(cause.downtime_min for cause in each.causes)
    count = sum(cause.interruptions for cause in each.causes)
    for rank, cause in enumerate(each.causes):
        is_large = rank < _MOST_CAUSES and cause.downtime_min >= whole / 200 > 0
        if is_large or cause.interruptions >= count / 10 > 0:
            stops = f"in {figure(cause.interruptions)} interruptions"
            lines.append(
                f"{cause.downtime_min / whole:.0%} is from {_together(cause.parts)}: "
                f"{figure(cause.downtime_min)} minutes, "
                f"{stops if cause.interruptions else 'by a probability that has no rate'}."
            )
    return lines + [
        f"If the figure for {one.part} is wrong by a factor of two: "
        f"{between(one.downtime_min_low, one.downtime_min_high)} minutes."
        for one in each.sensitivity
    ]


def details(each: RequestResult) -> list[str]:
    lines = _year(each)
    if each.single_points:
        lines.append(f"Single points: {', '.join(each.single_points)}.")
    elif each.longest_outage_ms is not None and not each.doubts:
        lines.append("No single point of failure in the network.")
    if each.longest_outage_ms is not None:
        said = f"Longest outage, with each crash healed: {_outage(each, each.longest_outage_ms)}"
        survived_ms = each.longest_survived_outage_ms
        if survived_ms is not None and survived_ms < each.longest_outage_ms:
            said += f"; apart from its single points, {_outage(each, survived_ms)}"
        lines.append(f"{said}.")
    if each.restarted:
        lines.append(f"That outage ended after the tool had restarted {listed(each.restarted)}.")
    return lines


def advice(result: Verification) -> list[str]:
    """Each piece once, with the requests that it is for unless that is all of them."""
    whom: dict[str, list[str]] = {}
    for each in result.requests:
        for text in each.advice:
            whom.setdefault(text, []).append(each.request)
    everyone = len(result.requests)
    return [t if len(to) == everyone else f"{', '.join(to)}: {t}" for t, to in whom.items()]


def rejections(result: Verification) -> list[str]:
    unplaced = _unplaced(result).items()
    return [f"missed: {promise} of {request}: {why}." for (request, promise), why in unplaced]


def summary(result: Verification) -> str:
    counts = Counter(each.verdict for each in result.requests)
    tally = [f"{count} {verdict}" for verdict, count in counts.most_common()]
    tally += [f"{len(result.rejected)} not placed"] * bool(result.rejected)
    return (
        f"Verdicts: {', '.join(tally)}. Tried {result.states_tried:,} states in "
        f"{result.availability_s:.1f} s and {len(result.crashes)} crashes in "
        f"{result.single_points_s:.1f} s, on {result.stack} in {result.runtime}."
    )


def text(result: Verification) -> str:
    lines = [*map(sentence, result.requests), *rejections(result)]
    for each in result.requests:
        if more := details(each):
            lines += ["", each.request, *(f"  {line}" for line in more)]
    if changes := advice(result):
        lines += ["", "What to change", *(f"  {line}" for line in changes)]
    return "\n".join([*lines, "", summary(result)])


def _percent(share: float, digits: int, rounding: str) -> str:
    """Rounded outward, so that what is printed still bounds the availability."""
    rounded = Decimal(repr(share)).quantize(Decimal(1).scaleb(-digits), rounding)
    return f"{(rounded * 100).normalize():f}%"


def _outage(each: RequestResult, outage_ms: float) -> str:
    if each.survival_ms is None:
        return f"{outage_ms:,.0f} ms"
    side = "within" if outage_ms <= each.survival_ms else "more than"
    return f"{outage_ms:,.0f} ms, {side} the {each.survival_ms:g} ms that it can bear"
