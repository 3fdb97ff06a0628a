"""What a file holds, as dicts, lists and text that remember where they were written."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any


class _Located:
    def __init__(self, path: Path, line: int) -> None:
        super().__init__()
        self.path = path
        self.line = line
        self.lines: dict[str | int, int] = {}


class Keys(_Located, dict[str, Any]):
    """A YAML mapping or a CSV row."""


class Items(_Located, list[Any]):
    """A YAML sequence or a CSV file's rows."""


@contextmanager
def collector_paused() -> Iterator[None]:
    """A large file makes a million objects and no garbage, which Python keeps looking for."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def locate(root: Keys, keys: Sequence[str | int]) -> tuple[Path, int]:
    """The file and line of the value at `keys`, or of the nearest thing around it."""
    node: Any = root
    path, line = root.path, root.line
    for key in keys:
        if not isinstance(node, Keys | Items):
            break
        if key in node.lines:
            path, line = node.path, node.lines[key]
            node = node.get(str(key)) if isinstance(node, Keys) else node[int(key)]
    return path, line
