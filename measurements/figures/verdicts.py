"""Each request's measured unavailability beside what it may have and what the model predicts."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from measurements.checks.availability import Verdict
from measurements.figures import style
from measurements.results import Results

LOOKS = {
    "met": (style.colour(2), "o"),
    "missed": (style.colour(0), "s"),
    "inconclusive": (style.colour(4), "^"),
}
MOST_NAMED = 30
_UNNAMED_ROW_IN = 0.07
_TALLEST_IN = 9


def draw(runs: Sequence[Results]) -> Figure | None:
    """A row for each verdict. Among many, only their groups are named."""
    found = [verdict for results in runs for verdict in results.verdicts if verdict.replicas]
    if not found:
        return None
    groups = [
        (*[results.label] * (len(runs) > 1), *filter(None, [each.group]))
        for results in runs
        for each in results.verdicts
        if each.replicas
    ]
    if len(found) <= MOST_NAMED:
        named = {row: (*groups[row], each.request) for row, each in enumerate(found)}
    else:
        rows = {group: [r for r, own in enumerate(groups) if own == group] for group in groups}
        named = {own[len(own) // 2]: (*g, f"{len(own)} requests") for g, own in rows.items()}
    labels = [style.row_label(style.names(parts)) for parts in named.values()]
    rows_in = max(
        (0.1 + style.height_of(labels)) * len(labels),
        min(_UNNAMED_ROW_IN * len(found), _TALLEST_IN),
    )
    figure = style.new_figure(1 + rows_in)
    axes = figure.subplots()
    losses = [1 - share for v in found for share in (v.measured, v.measured_low) if share < 1]
    floor = min([*losses, 0.01]) / 3  # where no loss at all is drawn, on a logarithmic axis
    for row, each in enumerate(found):
        _row(axes, row, each, floor)
        if row and groups[row] != groups[row - 1]:
            axes.axhline(row - 0.5, color=style.GREY, linewidth=0.8)
    axes.set_yticks(list(named), labels)
    scales = ", ".join(dict.fromkeys(f"{each.scale:g}" for each in found))
    axes.set(xscale="log", xlim=(floor * 0.8, 1.3), ylim=(len(found) - 0.5, -0.5))
    axes.set_xlabel(style.fold(f"Unavailability, with failures × {scales}", 2.5))
    style.plain_log_ticks(axes.xaxis)
    axes.grid(axis="x")
    keys = [
        *(Line2D([], [], color=c, marker=m, label=f"Measured: {v}") for v, (c, m) in LOOKS.items()),
        Line2D([], [], color="black", marker="|", markersize=12, ls="", label="Most allowed"),
        Line2D([], [], color=style.GREY, marker="x", linestyle="", label="Predicted"),
    ]
    style.legend(figure, keys)
    return figure


def _row(axes: Axes, row: int, each: Verdict, floor: float) -> None:
    loss, most, least, allowed, predicted = (
        max(1 - share, floor)
        for share in (
            *(each.measured, each.measured_low, each.measured_high),
            *(each.required_at_scale, each.predicted_at_scale),
        )
    )
    colour, marker = LOOKS[each.verdict]
    axes.plot([least, most], [row, row], color=colour, linewidth=1.2)
    axes.plot(loss, row, color=colour, marker=marker, markersize=5)
    axes.plot([allowed] * 2, [row - 0.4, row + 0.4], color="black", linewidth=1.5)
    axes.plot(predicted, row, color=style.GREY, marker="x", markersize=5)
