"""Draws a comparison: a panel for each measure, and a mark for each workload and algorithm."""

import pandas as pd
from matplotlib.figure import Figure

from placement.paper.figures import captioned, styles

_PANELS = {
    "bound_percent": "Reward (% of the bound)",
    "served_percent": "Requests served (%)",
    "violations": "Broken constraints",
    "seconds": "Time (s)",
}


def draw(summary: pd.DataFrame) -> Figure:
    workloads = list(dict.fromkeys(summary["workload"]))
    looks = styles(summary["algorithm"])
    figure = Figure(figsize=(max(8, 2.4 * len(workloads)), 6.4), layout="constrained")
    for axes, (column, title) in zip(figure.subplots(2, 2).flat, _PANELS.items(), strict=True):
        for index, (algorithm, (label, colour, marker)) in enumerate(looks.items()):
            rows = summary[summary["algorithm"] == algorithm]
            shift = 0.7 * ((index + 0.5) / len(looks) - 0.5)
            axes.errorbar(
                [workloads.index(name) + shift for name in rows["workload"]],
                rows[column],
                rows[f"{column}_ci95"].fillna(0),
                label=label,
                color=colour,
                marker=marker,
                markerfacecolor="white" if rows["feasible_percent"].min() < 100 else colour,
                linestyle="",
                capsize=2,
            )
        names = [name.replace(", ", "\n").replace("$", r"\$") for name in workloads]
        axes.set_xticks(range(len(workloads)), names, fontsize=8)
        axes.set(ylabel=title, xlim=(-0.5, len(workloads) - 0.5))
        axes.grid(axis="y", alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[-1].set_yscale("log")
    note = f"Mean of {summary['runs'].max()} runs with 95% intervals"
    return captioned(figure, f"{note}. Hollow: not every answer was feasible")
