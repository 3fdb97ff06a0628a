"""What is being tried: one changing line on a terminal, and a line now and then anywhere else."""

import time
from typing import Self

from rich.console import Console
from rich.status import Status
from rich.text import Text

from testbed.notices import notice

_QUIET_S = 5


class StatusLine:
    def __init__(self) -> None:
        self._console = Console(stderr=True, highlight=False)
        self._status = Status("", console=self._console, refresh_per_second=4)
        self._said_s = time.monotonic()

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._status.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._status.stop()

    def say(self, text: str) -> None:
        notice(text)
        self._said_s = time.monotonic()

    def show(self, text: str) -> None:
        if self._console.is_terminal:
            self._status.update(Text(text))
        elif time.monotonic() - self._said_s > _QUIET_S:
            self.say(text)
