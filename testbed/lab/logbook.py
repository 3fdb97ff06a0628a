"""Keep the nodes' logs with a result, as the lab that wrote them will be gone."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from testbed.errors import TestbedError
from testbed.lab.running import Lab

_MOST_LINES = 2000


def read_logs(lab: Lab) -> dict[str, str]:
    """The end of each node's log, where it can be had."""
    found = {}
    for node in (node for node in lab.plan.nodes if node.has_program):
        with suppress(TestbedError):
            found[node.name] = lab.logs(node.name, _MOST_LINES)
    return found


def keep_logs(logs: Mapping[str, str], folder: Path) -> None:
    with suppress(OSError):  # a full disk must not hide the result
        for node, text in logs.items():
            folder.mkdir(parents=True, exist_ok=True)
            (folder / f"{node}.log").write_text(text, encoding="utf-8", errors="replace")
