"""Where results go when the user names no folder."""

from itertools import count
from pathlib import Path

from testbed.plan.names import slug


def default_folder(name: str, latest: bool = False) -> Path:
    """The first of results/NAME, results/NAME-2, ... that is free, or the `latest` that is not."""
    stem = slug(name, "campaign")
    folder = Path("results", stem)
    for number in count(2):
        following = Path("results", f"{stem}-{number}")
        if not (following if latest else folder).exists():
            break
        folder = following
    return folder
