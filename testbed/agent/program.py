"""Kill, stop, continue and restart a node's program, without waiting for it."""

import os
import re
import signal
import time
from contextlib import suppress
from pathlib import Path

from testbed.agent import pidfd
from testbed.agent.nodes import STARTING, STOPPING, start_programs
from testbed.agent.process_tree import descendants, signal_all, state_of
from testbed.agent.site import Site
from testbed.plan import Node

# The SMF tells that a UPF has restarted by its PFCP recovery time stamp, which counts seconds.
# With the same stamp twice it would never send the session again.
_LEAST_S_BETWEEN_STARTS = 2
_TAIL_BYTES = 4096


class NodeProgram:
    """A node's program, through all its restarts."""

    def __init__(self, site: Site, node: Node) -> None:
        self._site, self._node = site, node
        self._log = site.log(node.name)
        self._handle: int | None = None
        self.find()

    def find(self) -> None:
        """Look the program up ahead of time, since that takes about a millisecond."""
        if self._handle is None and (pid := self._site.program(self._node.name)):
            with suppress(ProcessLookupError):
                self._handle = pidfd.open_process(pid)
            if _is_dying(pid):
                self.close()

    def steer(self, crashed: bool, frozen: bool, starts: bool = True) -> bool:
        """Take the program towards that state. False if it is too early, so that a retry is due."""
        number = signal.SIGKILL if crashed else signal.SIGSTOP if frozen else signal.SIGCONT
        if self._signal(number):
            return True
        if self.has_exited():
            # A dead program stays dead until the node thaws.
            return crashed or frozen or not starts or self._start()
        self.find()
        # Otherwise it is about to start or to be gone, unless the whole node has been removed.
        return self._signal(number) or self._site.supervisor(self._node.name) is None

    def has_reached(self, crashed: bool, frozen: bool) -> bool:
        """A signal acts only when its target next gets a core. Other threads go on until then."""
        if (crashed or frozen) and self._node.is_sandboxed and _forwards(self._site, self._node):
            return False  # its gate has yet to notice
        if not (crashed or frozen) or (pid := self._site.program(self._node.name)) is None:
            return True
        return not crashed and _is_stopped(pid)

    def restart(self) -> None:
        """Returns once the new program has been ordered to start."""
        self.stop()
        while not (self.steer(crashed=False, frozen=False) or self._site.stopping.wait(0.005)):
            pass

    def stop(self) -> None:
        """Kill the program, note in its log that this is no crash, and wait for its exit."""
        self.close()
        self.find()
        if self._handle is not None:
            self._site.note(self._node.name, STOPPING)
        while not self.has_exited() and self._site.supervisor(self._node.name):
            self.steer(crashed=True, frozen=False)
            if self._site.stopping.wait(0.002):
                return

    def close(self) -> None:
        if self._handle is not None:
            os.close(self._handle)
            self._handle = None

    def _signal(self, number: signal.Signals) -> bool:
        if self._handle is None:
            return False
        try:
            pidfd.send_signal(self._handle, number)
        except ProcessLookupError:
            self.close()
            return False
        if self._node.is_sandboxed and (supervisor := self._site.supervisor(self._node.name)):
            signal_all(supervisor, number)  # an app may have many processes
        if number == signal.SIGKILL:
            self.close()
        return True

    def has_exited(self) -> bool:
        with suppress(FileNotFoundError), self._log.open("rb", buffering=0) as log:
            log.seek(max(0, log.seek(0, os.SEEK_END) - _TAIL_BYTES))
            # Not the last line, as a program's children may outlive it and write on.
            tail = log.read(_TAIL_BYTES)
            if tail.rfind(b"testbed: exited with status") > tail.rfind(STARTING.encode()):
                return True
        return self._is_supervisor_idle()  # a full disk may have lost that line

    def _is_supervisor_idle(self) -> bool:
        """It sleeps only while it waits for its child, or for the order to start one."""
        if (pid := self._site.supervisor(self._node.name)) is None:
            return False
        return all(not descendants(pid, recursive=False) and state_of(pid) == "S" for _ in range(2))

    def _start(self) -> bool:
        if too_early_to_start_s(self._site, self._node):
            return False
        start_programs(self._site, [self._node.name])
        return True


def too_early_to_start_s(site: Site, node: Node) -> float:
    """How long the node's program has to wait before it may be started again."""
    since_start_s = time.time() - site.control(node.name).stat().st_mtime
    if "n4" not in node.ports or since_start_s < 0:
        return 0
    return max(0, _LEAST_S_BETWEEN_STARTS - since_start_s)


def _forwards(site: Site, node: Node) -> bool:
    if site.supervisor(node.name) is None:
        return False
    with site.inside(node.name):
        return Path("/proc/sys/net/ipv4/ip_forward").read_text().strip() == "1"


def _is_stopped(pid: int) -> bool:
    try:
        stats = [(task / "stat").read_bytes() for task in Path(f"/proc/{pid}/task").iterdir()]
    except OSError:  # a thread has just ended
        return False
    return all(stat.rpartition(b")")[2].split()[0] in (b"T", b"t", b"Z") for stat in stats)


def _is_dying(pid: int) -> bool:
    try:
        status = Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return True
    pending = re.search(r"ShdPnd:\s*(\w+)", status)
    return pending is None or bool(int(pending[1], 16) >> (signal.SIGKILL - 1) & 1)
