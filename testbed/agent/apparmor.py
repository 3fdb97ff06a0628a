"""Docker's AppArmor profile lets only unconfined processes signal or inspect a container's.

Ubuntu 24.04 gives VS Code's terminal a profile, which sudo keeps. It allows everything, but has a
name, so Docker's profile takes no signal from there.
"""

from contextlib import suppress
from pathlib import Path

_LABEL = Path("/proc/self/attr/apparmor/current")


def profile() -> str | None:
    """This process's profile, if it has one."""
    with suppress(OSError):
        name = _LABEL.read_text().strip("\0\n").rsplit(" (", 1)[0]
        return None if name in ("", "unconfined") else name
    return None


def advice() -> str:
    """What to add to a refusal by the kernel."""
    if (name := profile()) is None:
        return ""
    return (
        f". This terminal has the AppArmor profile {name}, and Docker's profile takes no signals "
        "from it. Use a plain terminal, or run `testbed down` and `testbed up` in this one."
    )
