"""The advice in sentences and rows, for the terminal and the report alike."""

from measurements.words import between, figure, listed
from testbed.verify.designs.result import Advice, Prediction

COLUMNS = ("Change", "Cost", "Minutes saved", "Interruptions saved", "Enough alone")
RANKING = "Predicted for a year, with the most downtime saved for its cost first"
_MOST_LINES = 10
_SHOWN = {
    "met": "keeps every promise, as packets have shown",
    "missed": "was verified, and misses a promise",
    "inconclusive": "may do, but its lab could not show that",
}


def named(design: Prediction) -> str:
    return "; ".join(each.text for each in design.changes) or "no change, and the default placement"


def _priced(design: Prediction) -> str:
    added = [f"{count} more `{thing}`" for thing, count in design.added.items()]
    things = f" for {listed(added)}" if added else ""
    return f"{named(design)}, at a cost of {_cost(design)}{things}"


def _cost(design: Prediction) -> str:
    return f"{design.cost:,.12g}"


def _saved(value: float | None) -> str:
    return "unknown" if value is None else figure(round(value, 2) + 0)


def rows(advice: Advice) -> list[tuple[str, ...]]:
    return [
        (
            named(each),
            _cost(each),
            _saved(each.saved_min),
            _saved(each.saved_interruptions),
            "should be" if each.should_keep else "no",
        )
        for each in advice.ranking
    ]


def _year(design: Prediction) -> str:
    said = (
        f"{between(design.downtime_min_low, design.downtime_min_high)} minutes of downtime a year"
    )
    if design.interruptions_low is None or design.interruptions_high is None:
        return said
    return (
        f"{said}, in {between(design.interruptions_low, design.interruptions_high)} interruptions"
    )


def _few(lines: list[str]) -> list[str]:
    more = len(lines) - _MOST_LINES
    return lines[:_MOST_LINES] + [f"And {more:,} more, which the JSON has."] * (more > 0)


def conclusions(advice: Advice) -> list[tuple[str, list[str]]]:
    """Each is a sentence and the lines that back it."""
    if not advice.is_needed:
        return [("Every promise is met as it is, so no change is needed.", [])]
    found = []
    for number, each in enumerate(advice.tried, 1):
        said = f"Candidate {number} {_SHOWN[each.verdict]}: {_priced(each.predicted)}."
        found.append((said, [*_few(each.findings), f"Predicted: {_year(each.predicted)}."]))
    if advice.tried and advice.tried[-1].verdict != "met":
        found.append(("No design that was started keeps every promise, so none is advised.", []))
    obstacles = _few([f"{text}." for text in advice.obstacles])
    if advice.closest:
        said = f"No design should keep every promise. The closest is {_priced(advice.closest)}."
        found.append((f"{said} By the prediction, this stands in its way:", obstacles))
    elif obstacles:
        found.append(("No design was started, as none would mend this:", obstacles))
    return found


def text(advice: Advice) -> str:
    lines = []
    if advice.ranking:
        lines += ["", "Single changes", f"  {RANKING}."]
    for number, (name, cost, minutes, stops, is_enough) in enumerate(rows(advice), 1):
        saves = f"{minutes} minutes" + f" and {stops} interruptions" * (stops != "unknown")
        enough = ", and should keep every promise" * (is_enough != "no")
        lines.append(f"  {number}. {name}: costs {cost}, saves {saves}{enough}.")
    lines += ["", "The predictions assume", *(f"  {line}" for line in advice.assumptions)]
    for said, backing in conclusions(advice):
        lines += ["", said, *(f"  {line}" for line in backing)]
    return "\n".join(lines)
