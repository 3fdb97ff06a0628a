"""The processes of a node. This file imports little, since each gate loads it."""

import os
from contextlib import suppress
from pathlib import Path


def descendants(pid: int, recursive: bool = True) -> list[int]:
    """Parents before their children."""
    if not Path("/proc/thread-self/children").exists():  # a kernel without that file
        import psutil

        with suppress(psutil.Error):
            return [child.pid for child in psutil.Process(pid).children(recursive)]
        return []
    found = [pid]
    for parent in found if recursive else [pid]:
        with suppress(OSError):  # the parent has just ended
            for task in Path(f"/proc/{parent}/task").iterdir():
                found += map(int, (task / "children").read_text().split())
    return found[1:]


def state_of(pid: int) -> str:
    """The letter that `ps` shows: T if it is stopped, and Z if it has ended."""
    try:
        return Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()[0].decode()
    except OSError:
        return "Z"


def signal_all(supervisor: int, number: int) -> None:
    """Also those that are forked meanwhile."""
    signalled: set[int] = set()
    for _ in range(10):
        if not (fresh := [pid for pid in descendants(supervisor) if pid not in signalled]):
            return
        for pid in fresh:
            with suppress(ProcessLookupError):
                os.kill(pid, number)
        signalled.update(fresh)


def started_after_boot_ns(pid: int) -> int | None:
    """To a clock tick, which is 10 ms."""
    try:
        ticks = int(Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()[19])
    except (OSError, IndexError):
        return None
    return ticks * 10**9 // os.sysconf("SC_CLK_TCK")
