"""The causes of each request's downtime, the largest first, against what it is allowed."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from measurements.checks.verdict import WORST_FIRST
from measurements.figures import style
from measurements.words import between, figure
from testbed.verify.downtime import YEAR_S
from testbed.verify.result import DowntimeCause, RequestResult, Verification

MOST_REQUESTS, MOST_CAUSES = 4, 6
_LEAST_SHARE, _LEAST_VARIED = 0.005, 0.02
_TOTAL, _CAUSE = "#3b3b3b", "#9ecae9"  # far apart in grey, too
_POINTS = 9


def _allowed_min(each: RequestResult) -> float:
    return (1 - each.target) * YEAR_S / 60


def _shown(result: Verification) -> list[RequestResult]:
    """The worst verdicts, and of those the ones that use most of what they are allowed."""

    def rank(each: RequestResult) -> tuple[int, float]:
        used = (each.downtime_min_high or 0) / (_allowed_min(each) or 1e-12)
        return WORST_FIRST.index(each.verdict), -used

    rated = [each for each in result.requests if any(c.downtime_min for c in each.causes)]
    return sorted(rated, key=rank)[:MOST_REQUESTS]


def caption(result: Verification) -> str:
    said = (
        "The dark bar is all of a request's downtime, and the light bars are its causes. Each is "
        "the middle of its bounds. A plus joins parts that stop it only together."
    )
    if (count := sum(bool(each.causes) for each in result.requests)) > MOST_REQUESTS:
        said += f" It shows the worst {MOST_REQUESTS} of {count:,} requests; verify.json has all."
    return said


def draw(result: Verification) -> Figure | None:
    """None where no rates are given."""
    if not (shown := _shown(result)):
        return None
    side_in, title_in = (1.4, 2.6) if style.is_narrow() else (2.6, 7)
    rows = [_rows(each) for each in shown]
    labels = [[style.fold(label, side_in, _POINTS) for label, _ in own] for own in rows]
    titles = [style.fold(_title(each), title_in) for each in shown]
    heights_in = [len(own) * max(style.height_of(own) + 0.1, 0.44) for own in labels]
    frames_in = sum(style.height_of([title]) + 0.7 for title in titles)
    drawn = style.new_figure(sum(heights_in) + frames_in)
    panels = drawn.subplots(len(shown), squeeze=False, height_ratios=heights_in)[:, 0]
    for axes, each, own, names, title in zip(panels, shown, rows, labels, titles, strict=True):
        _bars(axes, each, [cause for _, cause in own])
        axes.set_yticks(range(len(own)), names, fontsize=_POINTS)
        axes.set_title(title, fontsize=10)
    keys = [
        Patch(color=_TOTAL, label="All downtime"),
        Patch(facecolor=_CAUSE, edgecolor="black", linewidth=0.5, label="One cause"),
        Line2D([], [], color="black", linestyle="--", label="Allowed"),
        Line2D(
            [], [], color="black", marker="|", label="The total if it fails half or twice as often"
        ),
    ]
    style.legend(drawn, keys[: 3 + any(each.sensitivity for each in shown)])
    return drawn


def _title(each: RequestResult) -> str:
    minutes = between(each.downtime_min_low or 0, each.downtime_min_high or 0)
    said = f"{minutes} minutes a year, where {figure(_allowed_min(each))} are allowed"
    return f"{style.label(each.request)}: {said}"


def _rows(each: RequestResult) -> list[tuple[str, DowntimeCause]]:
    """The total, the largest causes, and the rest as one."""

    def summed(causes: list[DowntimeCause]) -> DowntimeCause:
        minutes, stops = sum(c.downtime_min for c in causes), sum(c.interruptions for c in causes)
        return DowntimeCause(parts=[], downtime_min=minutes, interruptions=stops)

    total = summed(each.causes)  # which are only the largest
    total.downtime_min = max(total.downtime_min, each.downtime_min_low or 0)
    total.interruptions = max(total.interruptions, each.interruptions_low or 0)

    def weight(cause: DowntimeCause) -> float:
        """A cause of many short stops matters, too."""
        stops = cause.interruptions / (total.interruptions or 1)
        return max(cause.downtime_min / total.downtime_min, stops)

    largest = sorted(each.causes, key=weight, reverse=True)[:MOST_CAUSES]
    kept = [cause for cause in each.causes if cause in largest and weight(cause) >= _LEAST_SHARE]
    rows = [(" + ".join(map(style.label, c.parts)) or "nothing down", c) for c in kept]
    rest = summed(kept)
    rest.downtime_min = total.downtime_min - rest.downtime_min
    rest.interruptions = max(total.interruptions - rest.interruptions, 0)
    if weight(rest) >= _LEAST_SHARE:
        rows.append(("all others", rest))
    return [("in all", total), *rows]


def _bars(axes: Axes, each: RequestResult, causes: list[DowntimeCause]) -> None:
    minutes = [cause.downtime_min for cause in causes]
    colours = [_TOTAL, *[_CAUSE] * len(causes[1:])]
    axes.barh(range(len(causes)), minutes, 0.36, color=colours, edgecolor="black", linewidth=0.5)
    behind = {"facecolor": "white", "edgecolor": "none", "pad": 0.3}
    for y, cause in enumerate(causes):
        share = f" ({cause.downtime_min / minutes[0]:.0%})" * bool(y)
        said = (
            f"{figure(cause.downtime_min)} min{share}, {figure(cause.interruptions)} interruptions"
        )
        axes.annotate(
            said.replace("interruptions", "stops") if style.is_narrow() else said,
            (0, y - 0.23),
            (2, 0),
            textcoords="offset points",
            fontsize=8,
            bbox=behind,
        ).set_verticalalignment("bottom")
    right, varied = minutes[0], {one.part: one for one in each.sensitivity}
    for y, cause in enumerate(causes):
        if one := next((varied.pop(part) for part in cause.parts if part in varied), None):
            ends = one.downtime_min_low, one.downtime_min_high
            if cause.downtime_min >= _LEAST_VARIED * minutes[0]:
                axes.plot(ends, (y, y), color="black", marker="|", linewidth=1)
                right = max(right, ends[1])
    if _allowed_min(each) <= 4 * right:  # farther out, it would leave the bars no room
        axes.axvline(_allowed_min(each), color="black", linestyle="--", linewidth=1)
        right = max(right, _allowed_min(each))
    axes.set(xlim=(0, 1.05 * right), ylim=(len(causes) - 0.6, -0.75))
    axes.set_xlabel("Minutes of downtime a year", fontsize=_POINTS)
    axes.tick_params(axis="y", length=0)
    axes.locator_params(axis="x", nbins=3 if style.is_narrow() else 8)
