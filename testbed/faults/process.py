"""Kill, stop, continue and restart a UPF's program, without ever waiting for it."""

import os
import re
import signal
import time
from contextlib import suppress
from pathlib import Path

from testbed.agent.nodes import start_programs
from testbed.agent.site import Site
from testbed.plan import Node

# The SMF tells that a UPF has restarted by its PFCP recovery time stamp, which counts seconds.
# With the same stamp twice it would never send the session again.
_LEAST_S_BETWEEN_STARTS = 2
_EXITED = re.compile(rb"testbed: exited with status \d+\n\Z")


def steer(site: Site, upf: Node, crashed: bool, frozen: bool) -> bool:
    """Take the program towards that state. False if it is too early, so that a retry is due."""
    pid = site.program(upf.name)
    if pid is not None and (crashed or frozen or not _is_dying(pid)):
        wanted = signal.SIGKILL if crashed else signal.SIGSTOP if frozen else signal.SIGCONT
        with suppress(ProcessLookupError):
            os.kill(pid, wanted)
            return True
    if site.supervisor(upf.name) is None:
        return True  # the node has been removed
    if not _has_exited(site, upf):
        return False  # it is about to start, or about to be gone
    if crashed or frozen:
        return True  # one that is dead stays so until it has thawed
    since_start_s = time.time() - site.control(upf.name).stat().st_mtime
    if "n4" in upf.ports and 0 <= since_start_s < _LEAST_S_BETWEEN_STARTS:
        return False
    start_programs(site, [upf.name])
    return True


def _is_dying(pid: int) -> bool:
    try:
        status = Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return True
    pending = re.search(r"ShdPnd:\s*(\w+)", status)
    return pending is None or bool(int(pending[1], 16) >> (signal.SIGKILL - 1) & 1)


def _has_exited(site: Site, upf: Node) -> bool:
    with site.log(upf.name).open("rb") as log:
        log.seek(max(0, log.seek(0, os.SEEK_END) - 64))
        return bool(_EXITED.search(log.read()))
