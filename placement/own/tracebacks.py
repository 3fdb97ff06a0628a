"""The user's own lines in a call stack, without ours and those of libraries."""

import linecache
import re
import sysconfig
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from placement.own.source import Source

Frame = tuple[str, int]
"""A file, and a line in it."""

_MOST_LINES = 5


def dumped_frames(dump: str) -> list[Frame]:
    """What `faulthandler` wrote, with the innermost call last. It escapes all but ASCII."""
    found = re.findall(r'^  File "(.*)", line (\d+)', dump, re.MULTILINE)
    return [
        (re.sub(r"\\(x\w{2}|u\w{4}|U\w{8})", lambda m: chr(int(m[1][1:], 16)), file), int(line))
        for file, line in reversed(found)
    ]


def own_lines(source: Source, frames: Iterable[Frame]) -> str:
    """The innermost line first, and then those that called it. Empty if none is the user's."""
    if (root := source.root()) is None:
        return ""
    # These may lie within the user's folder, as a virtual environment often does.
    libraries = [Path(sysconfig.get_path(key)) for key in ("stdlib", "purelib", "platlib")]
    others = [Path(__file__).parents[1], *(p for p in libraries if not root.is_relative_to(p))]
    own = [
        (Path(file), line)
        for file, line in frames
        if Path(file).is_relative_to(root) and not any(map(Path(file).is_relative_to, others))
    ]
    text = ""
    for file, line in list(dict.fromkeys(reversed(own)))[:_MOST_LINES]:
        linecache.checkcache(str(file))
        code = linecache.getline(str(file), line or 0).strip()
        text += f"\n  {'called from' if text else 'at'} {_short(file)}, line {line}: {code}"
    return text


def _short(file: Path) -> Path:
    with suppress(ValueError, OSError):
        return file.relative_to(Path.cwd())
    return file
