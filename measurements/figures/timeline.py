"""Faults against losses over time, for the trial of each series that lost the most."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from measurements.analysis import Analysis, Measured
from measurements.figures import style
from measurements.metrics.spans import Spans
from measurements.series import Series

MOST_PANELS = 6
MOST_STATES = 150  # more slots than this blur into one bar


def draw(series: Sequence[Series]) -> Figure | None:
    panels = []
    for each in series:
        worst = each.rows.sort_values(["failure_probability", "pdr"], ascending=[False, True])
        for analysis, measured in each.measured(worst[:1]):
            if analysis.spans or len(measured.outages.spans):
                panels.append((each, analysis, measured, _lanes(analysis, measured)))
    del panels[MOST_PANELS:]
    if not panels:
        return None
    titles = [_title(each, analysis, measured) for each, analysis, measured, _ in panels]
    heights = [
        (0.07 + style.height_of(name for name, _ in lanes))
        * (len(lanes) + 1 + bool(a.trial.repairs))
        for _, a, _, lanes in panels
    ]
    figure = style.new_figure(sum(heights) + len(panels) * (0.5 + style.height_of(titles)) + 0.3)
    grid = figure.subplots(len(panels), squeeze=False, height_ratios=heights)[:, 0]
    for axes, title, (_, analysis, measured, lanes) in zip(grid, titles, panels, strict=True):
        _panel(axes, analysis, measured, lanes)
        axes.set_title(title, fontsize=10)
    grid[-1].set_xlabel("Time in the trial (s)")
    return figure


def _title(series: Series, analysis: Analysis, measured: Measured) -> str:
    words = dict.fromkeys([*series.parts, measured.record.name, f"trial {analysis.trial.name}"])
    return style.fold(style.names(words), 2.6 if style.is_narrow() else 7)


def _lanes(analysis: Analysis, measured: Measured) -> list[tuple[str, Spans]]:
    places = {path.upf: f" on {style.label(path.host)}" for path in measured.record.paths}
    paths = measured.record.paths
    targets = dict.fromkeys(name for path in paths for name in path.core_targets)
    targets |= dict.fromkeys(name for path in paths for name in path.targets)
    return [
        (style.row_label(f"{style.label(target)}{places.get(target, '')}: {kind.name}"), spans)
        for target in targets
        for kind, spans in analysis.spans.get(target, {}).items()
    ]


def _panel(
    axes: Axes, analysis: Analysis, measured: Measured, lanes: list[tuple[str, Spans]]
) -> None:
    trial = analysis.trial
    end_ns = min(trial.probe.duration_s * 1e9, MOST_STATES * (trial.memory_ns or np.inf))
    repairs = np.array([(each.started_ns, each.finished_ns) for each in trial.repairs], np.int64)
    rows = [
        *((name, spans, style.GREY) for name, spans in lanes),
        *([("repair", repairs, style.colour(2))] if trial.repairs else []),
        ("packets lost", measured.outages.spans, style.colour(0)),
    ]
    for row, (_, spans, colour) in enumerate(rows):
        seconds = spans[spans[:, 0] < end_ns].clip(max=int(end_ns)) / 1e9
        bars = [(start, end - start) for start, end in seconds]
        # The outline keeps a single lost packet visible.
        axes.broken_barh(bars, (row - 0.35, 0.7), color=colour, linewidth=0.4)
    axes.set_yticks(range(len(rows)), [name for name, _, _ in rows], fontsize=9)
    axes.set(xlim=(0, end_ns / 1e9), ylim=(len(rows) - 0.5, -0.5))
    axes.grid(axis="x")
