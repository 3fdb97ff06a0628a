"""A bar with the time left on a terminal, and a line for each trial anywhere."""

import time
from collections.abc import Sequence
from datetime import timedelta
from typing import Self

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from measurements.analysis import Analysis
from testbed.campaigns.design import TrialPlan

_FIRST_GUESS_OVERHEAD_S = 0.5


class Progress:
    def __init__(self, total: int, done: int, duration_s: float) -> None:
        self._total, self._done, self._duration_s = total, done, duration_s
        self._took_s: list[float] = []
        self._current: tuple[str, float] | None = None
        self._console = Console(stderr=True, highlight=False)
        self._live = Live(
            get_renderable=self._bar, console=self._console, refresh_per_second=2, transient=True
        )

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def begin(self, trial: TrialPlan) -> None:
        self._current = trial.name, time.monotonic()

    def finish(self, analysis: Analysis) -> None:
        if self._current:
            self._took_s.append(time.monotonic() - self._current[1])
        self._done, self._current = self._done + 1, None
        rows = [measured.row for measured in analysis.requests]
        delivered, sent = (sum(row[key] for row in rows) for key in ("delivered", "sent"))
        left = f", {_clock(self._left_s())} left" if self._done < self._total else ""
        line = f"[{self._done}/{self._total}] {analysis.trial.name}: "
        self._console.out(f"{line}{delivered:,} of {sent:,} delivered{left}")

    def _each_s(self) -> float:
        recent: Sequence[float] = self._took_s[-20:] or [self._duration_s + _FIRST_GUESS_OVERHEAD_S]
        return sum(recent) / len(recent)

    def _left_s(self) -> float:
        current, each_s = self._current, self._each_s()
        spent_s = min(time.monotonic() - current[1], each_s) if current else 0
        return (self._total - self._done) * each_s - spent_s

    def _bar(self) -> Table:
        whole_s, left_s, current = self._total * self._each_s(), self._left_s(), self._current
        bar = Table.grid(padding=(0, 1))
        bar.add_row(
            ProgressBar(whole_s, whole_s - left_s, width=30),
            Text(f"{_clock(left_s)} left  {current[0] if current else ''}"),
        )
        return bar


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds))).removeprefix("0:")
