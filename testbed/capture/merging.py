"""Put the frames of several taps in the order of their times."""

from collections.abc import Iterable

Frame = tuple[int, bytes]
"""When the frame was seen, in nanoseconds, and its bytes."""


class Merger:
    """Holds a frame back until no tap can still bring an earlier one."""

    def __init__(self, taps: Iterable[str]) -> None:
        self._complete_ns = dict.fromkeys(taps, 0)
        self._held: list[Frame] = []

    def add(self, tap: str, frames: Iterable[Frame], complete_ns: int) -> None:
        """The tap has now brought all that it saw up to `complete_ns`."""
        self._held += frames
        self._complete_ns[tap] = complete_ns

    def take(self, everything: bool = False) -> list[Frame]:
        held, limit_ns = self._held, min(self._complete_ns.values())
        if len(self._complete_ns) > 1:
            held.sort(key=lambda frame: frame[0])
        else:
            everything = True
        due = len(held) if everything else sum(time_ns <= limit_ns for time_ns, _ in held)
        self._held = held[due:]
        return held[:due]
