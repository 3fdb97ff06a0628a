"""A control group whose processes run only on a core that nothing else wants.

`SCHED_IDLE` ranks a process only within its own group. Against a container, which is in another, it
would get half of a core. So the group is made at the top, where it ranks below all the others.
"""

from contextlib import suppress
from pathlib import Path

from testbed.agent.ownership import prefix

CONTROL_GROUPS = Path("/sys/fs/cgroup")


class IdleGroup:
    """One lab's group, under either version of control groups."""

    def __init__(self, token: str, mount: Path = CONTROL_GROUPS) -> None:
        self._top = mount if is_version_2(mount) else mount / "cpu"
        self.folder = self._top / f"{prefix(token)}.idle"

    def is_needed(self) -> bool:
        """Whether this machine shares its cores out by group at all."""
        if is_version_2(self._top):
            return "cpu" in (self._top / "cgroup.subtree_control").read_text().split()
        return self._top.exists()

    def create(self) -> bool:
        """Whether the group was made. It is not before Linux 5.15, or where groups are read-only,
        as in most containers."""
        try:
            self.folder.mkdir(exist_ok=True)
            (self.folder / "cpu.idle").write_text("1")
        except OSError:
            self.remove()
            return False
        return True

    def add(self, pid: int) -> None:
        (self.folder / "cgroup.procs").write_text(str(pid))

    def wake(self) -> None:
        """Give its processes an ordinary share, in which to end on a busy machine."""
        with suppress(OSError):
            (self.folder / "cpu.idle").write_text("0")

    def remove(self) -> None:
        with suppress(OSError):  # never made, or another agent of the lab still uses it
            self.folder.rmdir()


def is_version_2(mount: Path = CONTROL_GROUPS) -> bool:
    return (mount / "cgroup.controllers").exists()
