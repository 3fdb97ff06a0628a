"""What went wrong on which machine, a line for each."""

from collections.abc import Mapping

from testbed.errors import TestbedError


def raise_for(problems: Mapping[str, str]) -> None:
    lines = [f"machine {machine}: {problem}" for machine, problem in problems.items()]
    if len(lines) == 1:
        raise TestbedError(lines[0])
    if lines:
        raise TestbedError("\n  ".join([f"{len(lines)} machines failed:", *lines]))
