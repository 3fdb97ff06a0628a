"""What a run found, in a sentence or two. The report opens with it, and `run` ends with it."""

import math
from collections.abc import Sequence

import pandas as pd

from measurements.checks.verdict import WORST_FIRST, Judged
from measurements.pooling import pooled_delivery
from measurements.results import Results
from measurements.series import Series
from measurements.words import listed

_MOST_NAMED = 4


def finding(runs: Sequence[Results], series: Sequence[Series]) -> str:
    availability = [each for results in runs for each in results.verdicts]
    survival = [each for results in runs for each in results.survival]
    sentences = [
        _promises("availability target", availability),
        _promises("survival time", survival),
        _promises("limit on interruptions", [v for results in runs for v in results.interruptions]),
    ]
    if not (availability and survival):
        sentences.append(_sweep([each for each in series if each.swept]) or _outages(series))
    sentences.append(_answers(series))
    unfinished = any(each.run and len(each.analyses) < len(each.run.trials) for each in runs)
    if unfinished or any(results.troubled for results in runs):
        sentences.append("Some trials had problems or did not run, so read the warnings first.")
    return " ".join(filter(None, sentences)) or "No packet was measured."


def _promises(promise: str, verdicts: Sequence[Judged]) -> str:
    """Misses come first."""
    clauses = []
    for outcome in WORST_FIRST:
        names = [each.whose for each in verdicts if each.verdict == outcome]
        whom = (
            listed(names) if len(names) <= _MOST_NAMED else f"{len(names)} of {len(verdicts)} cases"
        )
        clauses += [f"{outcome} for {whom}"] * bool(names)
    return f"The {promise} was {'; it was '.join(clauses)}." if clauses else ""


def _answers(series: Sequence[Series]) -> str:
    """Paths can deliver every packet to an app that answers none."""
    asked, answered = (
        sum(each.rows[column].sum() for each in series) for column in ("app_asked", "app_answered")
    )
    return f"The apps answered {answered:,.0f} of {asked:,.0f} questions." if asked else ""


def _sweep(swept: Sequence[Series]) -> str:
    """At the highest failure probability that all of them were measured at."""
    tried = [set(each.rows["failure_probability"]) for each in swept]
    if not tried or not (shared := set.intersection(*tried)):
        return ""
    highest = max(shared)
    parts = [(each, each.rows[each.rows["failure_probability"] == highest]) for each in swept]
    shares = [f"{_share(rows)} with {_name(each)}" for each, rows in _telling(parts)]
    opening = f"At a failure probability of {highest:g}, the share of packets delivered was"
    return f"{opening} {_span(shares, parts)}." if shares else ""


def _outages(series: Sequence[Series]) -> str:
    parts = [(each, each.rows) for each in series if not each.swept]
    found = []
    for each, rows in _telling(parts):
        longest_ms = rows["longest_outage_ms"].max()
        outage = [f"longest outage {longest_ms:,.0f} ms"] if longest_ms > 0 else []
        found.append(f"{_share(rows)} with {_name(each, *outage)}")
    return f"The share of packets delivered was {_span(found, parts)}." if found else ""


def _telling(parts: Sequence[tuple[Series, pd.DataFrame]]) -> list[tuple[Series, pd.DataFrame]]:
    """All that were measured, or the worst and the best of many."""
    known = [part for part in parts if not math.isnan(pooled_delivery(part[1]).value)]
    if len(parts) <= _MOST_NAMED or not known:
        return known
    known.sort(key=lambda part: pooled_delivery(part[1]).value)
    return [known[0], known[-1]]


def _span(texts: Sequence[str], parts: Sequence[object]) -> str:
    return listed(texts) if len(parts) <= _MOST_NAMED else f"between {listed(texts)}"


def _share(rows: pd.DataFrame) -> str:
    """100% stands only for every packet, and 0% only for none."""
    percent = 100 * pooled_delivery(rows).value
    if percent in (0, 100):
        return f"{percent:.0f}%"
    digits = max(1, math.ceil(-math.log10(min(percent, 100 - percent))))
    return f"{percent:.{digits}f}%"


def _name(series: Series, *more: str) -> str:
    first, *rest = *series.parts, *more
    return f"{first} ({', '.join(rest)})" if rest else first
