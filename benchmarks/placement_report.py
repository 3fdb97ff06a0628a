"""Prints each figure of the placement benchmarks beside its target."""

import argparse
from collections.abc import Iterable


class Report:
    def __init__(self) -> None:
        self.missed = False

    def line(self, text: str, target: str, met: bool) -> None:
        self.missed |= not met
        print(f"{text} (target: {target}){'' if met else '  MISSED'}", flush=True)


def chosen_workloads(description: str | None, names: Iterable[str]) -> list[str]:
    known = list(names)
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", nargs="+", choices=known, default=known, help="workloads to run")
    return parser.parse_args().only
