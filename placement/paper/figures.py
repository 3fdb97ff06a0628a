"""Draws the paper's Figs. 2 to 6 from the simulation's summary."""

from collections.abc import Iterable
from itertools import cycle
from pathlib import PurePath

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from placement.paper.simulation import FIXED_HOST, SWEEPS, USE_COLUMNS

# Okabe and Ito's colours, with a marker each for print.
_STYLES = {
    "lp": ("lp (LR)", "#555555", "s"),
    "best": ("best", "#0072B2", "o"),
    "rounding": ("rounding (RR)", "#E69F00", "^"),
    "greedy": ("greedy", "#009E73", "v"),
    "no-availability": ("no-availability (Wo-Avl)", "#CC79A7", "D"),
    "exact": ("exact (Integer)", "#D55E00", "P"),
}
_OWN_COLOURS = ("#000000", "#56B4E9", "#882255", "#999933", "#332288")
_OWN_MARKERS = "X*hp<>"
_RESOURCES = {
    "cpu": ("CPU", "cores"),
    "ram_gb": ("RAM", "GB"),
    "uplink_mbps": ("Uplink", "Mbit/s"),
    "downlink_mbps": ("Downlink", "Mbit/s"),
}


def styles(algorithms: Iterable[str]) -> dict[str, tuple[str, str, str]]:
    """The label, colour and marker of each. A user's is labelled without its folder if it can."""
    present = list(dict.fromkeys(algorithms))
    found = {name: style for name, style in _STYLES.items() if name in present}
    own = [name for name in present if name not in _STYLES]
    short = [PurePath(name).name for name in own]
    labels = short if len(set(short)) == len(own) else own
    for name, label, colour, marker in zip(own, labels, cycle(_OWN_COLOURS), cycle(_OWN_MARKERS)):
        # Matplotlib hides a label that starts with _, and reads $ as mathematics.
        found[name] = " " * label.startswith("_") + label.replace("$", r"\$"), colour, marker
    return found


def draw(summary: pd.DataFrame, name: str) -> Figure:
    rows = summary[summary["figure"] == name]
    figure = Figure(figsize=(8, 6.4) if name == "5" else (6.4, 4.6), layout="constrained")
    note = f"10 hosts; mean of {rows['runs'].max()} runs with 95% intervals"
    if name == "5":
        title = "Use of the hosts' resources"
        panels = figure.subplots(2, 2, sharey=True).flat
        for axes, column, (label, _) in zip(panels, USE_COLUMNS, _RESOURCES.values(), strict=True):
            _curves(axes, rows, column, "Requests", f"{label} used (%)").set_ylim(0, 105)
    elif name == "6":
        title = "Computation time"
        _curves(figure.subplots(), rows, "seconds", "Requests", "Time (s)").set_yscale("log")
        proved = rows.loc[rows["algorithm"] == "exact", "proved_percent"].mean()
        if proved < 100:
            note += f"\nexact stopped at its time limit in {100 - proved:.0f}% of them"
    elif name == "4":
        title = "Requests served"
        _curves(figure.subplots(), rows, "served_percent", "Requests", "Served (%)").set_ylim(
            0, 105
        )
    else:
        title, x_label = "Reward", "Requests"
        if name in SWEEPS:
            swept = SWEEPS[name][0]
            x_label = "{} of each host ({})".format(*_RESOURCES[swept])
            note += "\n50 requests; " + ", ".join(
                f"{label} {FIXED_HOST[key]} {unit}"
                for key, (label, unit) in _RESOURCES.items()
                if key != swept
            )
        _curves(figure.subplots(), rows, "reward", x_label, "Total reward").set_ylim(bottom=0)
    return captioned(figure, f"Fig. {name}. {title}\n{note}")


def captioned(figure: Figure, title: str) -> Figure:
    """With the title above, and the first panel's legend below."""
    figure.suptitle(title, fontsize=10)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure


def _curves(axes: Axes, rows: pd.DataFrame, column: str, x_label: str, y_label: str) -> Axes:
    for algorithm, (label, colour, marker) in styles(rows["algorithm"]).items():
        curve = rows[rows["algorithm"] == algorithm]
        broke = algorithm not in _STYLES and curve["feasible_percent"].min() < 100
        axes.errorbar(
            curve["x"],
            curve[column],
            curve[f"{column}_ci95"].fillna(0),
            label=f"{label} (infeasible)" if broke else label,
            color=colour,
            marker=marker,
            markersize=4,
            capsize=2,
            linewidth=1.3,
            linestyle="--" if broke or algorithm in ("lp", "rounding") else "-",
        )
    axes.set(xlabel=x_label, ylabel=y_label, xticks=sorted(set(rows["x"])))
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    return axes
