"""Failures against requests: who was served in each state, and through each crash."""

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from measurements.checks.verdict import WORST_FIRST
from measurements.figures import style
from measurements.words import listed
from testbed.verify.result import RequestResult, Verification

MOST_STATES = MOST_CRASHES = MOST_REQUESTS = 40
_SERVED, _STOPPED, _IN_DOUBT, _UNRELATED = range(4)
_KEYS = {  # the marks tell them apart without colour
    "Served": ("#bfe3d5", "."),
    "Stopped": ("#f0a070", "x"),
    "In doubt": ("#f7d98a", "^"),
    "Not one of its states": ("#ffffff", ""),
}
_TEXT_IN, _LEAST_NAMED_IN = 1.25, 0.14  # how wide a column must be

Row = tuple[str, dict[str, int], dict[str, str]]
"""A label, and by request a colour and a text."""


def shown_requests(result: Verification) -> list[RequestResult]:
    """In the scenario's order. Where there are too many, those with the worst verdicts."""
    worst = sorted(result.requests, key=lambda each: WORST_FIRST.index(each.verdict))
    kept = {each.request for each in worst[:MOST_REQUESTS]}
    return [each for each in result.requests if each.request in kept]


def left_out(result: Verification) -> str:
    """A sentence for the caption, if the picture does not have everything."""
    counts = {
        "requests": (MOST_REQUESTS, len(result.requests)),
        "states": (MOST_STATES, len({tuple(state.failed) for state in result.states})),
        "crashes": (MOST_CRASHES, len(result.crashes)),
    }
    cut = [f"{most} of {count:,} {of}" for of, (most, count) in counts.items() if count > most]
    return f"It shows {listed(cut)}, the worst. verify.json has them all." if cut else ""


def draw(result: Verification) -> Figure:
    shown = shown_requests(result)
    requests = [each.request for each in shown]
    crashes = _crashes(result, requests)
    rows = [*_states(result, requests), *crashes]
    side_in, grid_in = (1.5, 2.6) if style.is_narrow() else (2.8, 6.9)
    column_in = grid_in / max(len(requests), 1)
    labels = [style.fold(label, side_in, 8) for label, _, _ in rows]
    edges = np.cumsum([0, *(0.06 + 0.85 * style.height_of([label]) for label in labels)])
    middles = (edges[1:] + edges[:-1]) / 2
    heads, turned, heads_in = _headings(shown, column_in)
    figure = style.new_figure(0.5 + heads_in + float(edges[-1]))
    axes = figure.subplots()
    cells = np.array([[found.get(name, _UNRELATED) for name in requests] for _, found, _ in rows])
    if cells.size:
        look: dict[str, Any] = {"vmin": 0, "vmax": 3, "edgecolors": "#e4e4e4", "linewidth": 0.5}
        colours = ListedColormap([colour for colour, _ in _KEYS.values()])
        axes.pcolormesh(range(len(requests) + 1), edges, cells, cmap=colours, **look)
    with_text = column_in >= _TEXT_IN
    for kind, (_, marker) in enumerate(_KEYS.values() if cells.size else ()):
        ys, xs = np.nonzero(cells == kind)
        across = 0.08 / column_in if with_text else 0.5
        axes.plot(xs + across, middles[ys], marker=marker, ls="", color="black", markersize=4)
    for y, (_, _, texts) in zip(middles, rows, strict=True):
        for x, name in enumerate(requests if with_text else ()):
            axes.text(x + 0.55, y, texts.get(name, ""), ha="center", va="center", fontsize=8)
    axes.set_yticks(middles, labels, fontsize=8)
    axes.set_xticks(np.arange(len(heads)) + 0.5, heads, rotation=90 * turned, fontsize=8)
    axes.set_xlabel("" if heads else "Requests, in the scenario's order")
    axes.axhline(edges[len(rows) - len(crashes)], color="black", linewidth=1)
    axes.invert_yaxis()
    axes.xaxis.tick_top()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    keys = [
        Line2D([], [], color=colour, linewidth=9, marker=marker, mec="black", mfc="k", label=text)
        for text, (colour, marker) in _KEYS.items()
    ]
    style.legend(figure, keys)
    return figure


def _headings(shown: list[RequestResult], column_in: float) -> tuple[list[str], bool, float]:
    """The requests' names if they fit, whether they stand upright, and their height."""
    heads = [f"{style.label(each.request)}: {each.verdict}" for each in shown]
    if column_in >= _TEXT_IN:
        heads = [style.fold(head, column_in - 0.1, 8) for head in heads]
        return heads, False, style.height_of(heads)
    if column_in < _LEAST_NAMED_IN:
        return [], False, 0.2
    return heads, True, max(style.width_of(head, 8) for head in heads)


def _states(result: Verification, requests: list[str]) -> list[Row]:
    """Each set of failures once. Where there are too many, those that say most about the lab."""
    merged: dict[tuple[str, ...], tuple[dict[str, int], dict[str, str]]] = {}
    for state in result.states:
        colours, texts = merged.setdefault(tuple(state.failed), ({}, {}))
        for name in state.delivered.keys() & requests:
            delivered = state.delivered[name]
            colour = _IN_DOUBT if name in state.in_doubt else _SERVED if delivered else _STOPPED
            colours[name] = max(colour, colours.get(name, _SERVED))
        texts.update(dict.fromkeys(state.counts_for, f"p = {state.probability:.3g}"))

    def rank(failed: tuple[str, ...]) -> tuple[bool, bool, int]:
        """A single failure that stops a request says most, and a harmless pair least."""
        is_harmless = set(merged[failed][0].values()) <= {_SERVED}
        return len(failed) > 1 or (is_harmless and bool(failed)), is_harmless, len(failed)

    kept = set(sorted(merged, key=rank)[:MOST_STATES])
    return [
        (" + ".join(map(style.label, failed)) or "nothing down", *merged[failed])
        for failed in merged
        if failed in kept
    ]


def _crashes(result: Verification, requests: list[str]) -> list[Row]:
    """Where there are too many, those that interrupt the most of these requests."""
    worst = sorted(result.crashes, key=lambda crash: -len({*crash.interrupted} & {*requests}))
    kept = {crash.target for crash in worst[:MOST_CRASHES]}
    return [
        (
            f"crash of {style.label(crash.target)}",
            {
                name: _STOPPED if name in crash.interrupted else _SERVED
                for name in crash.outage_ms.keys() & requests
            },
            {name: f"out for {ms:,.0f} ms" for name, ms in crash.outage_ms.items() if ms},
        )
        for crash in result.crashes
        if crash.target in kept
    ]
