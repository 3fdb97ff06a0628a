"""What benchmarks share: choosing their parts, timing, and printing figures beside targets."""

import argparse
import sys
import time
from collections.abc import Callable, Iterable

RUNTIMES = ("netns", "compose")


class Report:
    def __init__(self) -> None:
        self.missed = False

    def line(self, text: str, target: str, met: bool) -> None:
        self.missed |= not met
        print(f"{text} (target: {target}){'' if met else '  MISSED'}", flush=True)


def timed(action: Callable[..., object], *arguments: object) -> float:
    """The seconds that a call takes."""
    started = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - started


def named_or_all(names: Iterable[str]) -> list[str]:
    """The names that the command line has, or all if it has none."""
    return [name for name in names if name in sys.argv] or list(names)


def chosen_workloads(description: str | None, names: Iterable[str]) -> list[str]:
    known = list(names)
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", nargs="+", choices=known, default=known, help="workloads to run")
    return parser.parse_args().only
