"""Each request's measured unavailability beside what it may have and what the model predicts."""

from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from measurements.figures import style
from measurements.results import Results

COLOURS = {"met": style.colour(2), "missed": style.colour(0), "inconclusive": style.colour(4)}
MOST_NAMED = 30


def draw(runs: Sequence[Results]) -> Figure | None:
    found = [(results.label, verdict) for results in runs for verdict in results.verdicts]
    if not found:
        return None
    figure = style.new_figure(4.4)
    axes = figure.subplots()
    losses = [1 - share for _, v in found for share in (v.measured, v.measured_low) if share < 1]
    floor = min([*losses, 0.01]) / 3  # where no loss at all is drawn, on a logarithmic axis
    groups: dict[str, list[int]] = {}
    for place, (run, each) in enumerate(found):
        loss, most, least, allowed, predicted = (
            max(1 - share, floor)
            for share in (
                *(each.measured, each.measured_low, each.measured_high),
                *(each.required_at_scale, each.predicted_at_scale),
            )
        )
        axes.plot([place, place], [least, most], color=COLOURS[each.verdict], linewidth=1.2)
        axes.plot(place, loss, color=COLOURS[each.verdict], marker="o", markersize=5)
        axes.plot([place - 0.4, place + 0.4], [allowed] * 2, color="black", linewidth=1.5)
        axes.plot(place, predicted, color=style.GREY, marker="x", markersize=5)
        words = [run] * (len(runs) > 1) + [each.group] * bool(each.group)
        groups.setdefault(", ".join(map(style.label, words)), []).append(place)
    names = [style.label(each.request) for _, each in found] if len(found) <= MOST_NAMED else []
    axes.set_xticks(range(len(names)), names, rotation=30, ha="right")
    above = axes.secondary_xaxis("top")
    above.set_xticks([sum(places) / len(places) for places in groups.values()], list(groups))
    above.tick_params(length=0)
    for places in list(groups.values())[1:]:
        axes.axvline(places[0] - 0.5, color=style.GREY, linewidth=0.8)
    scales = ", ".join(dict.fromkeys(f"{each.scale:g}" for _, each in found))
    axes.set(yscale="log", ylim=(floor * 0.8, 1.3), xlabel="" if names else "Requests")
    axes.set(ylabel="Unavailability", title=f"At {scales} times the scenario's failures")
    style.plain_log_ticks(axes.yaxis)
    axes.grid(axis="y")
    keys = [
        *(Line2D([], [], color=c, marker="o", label=f"Measured: {v}") for v, c in COLOURS.items()),
        Line2D([], [], color="black", label="Most allowed"),
        Line2D([], [], color=style.GREY, marker="x", linestyle="", label="Predicted"),
    ]
    axes.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
