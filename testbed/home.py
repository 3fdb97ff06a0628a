"""Where labs and caches are kept."""

import os
from contextlib import suppress
from pathlib import Path

_LEAST_FREE_BYTES, _LEAST_FREE_FILES = 64 << 10, 4


def home() -> Path:
    if named := os.environ.get("TESTBED_HOME"):
        return Path(named).expanduser().absolute()
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "upf-testbed"


def is_full(folder: Path) -> bool:
    """Whether the folder's file system lacks room for a few more lines in the nodes' logs."""
    with suppress(OSError):
        room = os.statvfs(folder)
        is_root = os.geteuid() == 0
        blocks, files = (room.f_bfree, room.f_ffree) if is_root else (room.f_bavail, room.f_favail)
        # A total of 0 stands for no limit.
        return (room.f_blocks > 0 and blocks * room.f_frsize < _LEAST_FREE_BYTES) or (
            room.f_files > 0 and files < _LEAST_FREE_FILES
        )
    return False
