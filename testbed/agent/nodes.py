"""Start the programs of nodes, and follow them by their logs."""

import base64
import os
import re
import signal
import time
from collections import Counter
from collections.abc import Mapping
from typing import Literal

from inotify_simple import INotify, flags
from pydantic import BaseModel

from testbed.agent.process_tree import state_of
from testbed.agent.protocol import operation
from testbed.agent.site import Site
from testbed.errors import PROGRAM, READINESS, TestbedError
from testbed.plan import Node
from testbed.roles.role import Readiness

# What compose/supervise.sh writes to a node's log.
CREATED = "testbed: node created"
STARTING = "testbed: starting"
STOPPING = "testbed: stopping it for a restart"
_EXITED = re.compile(r"testbed: exited with status (\d+)")

_COLOURS = re.compile(r"\x1b\[[0-9;]*m")
_CHUNK_BYTES = 4 << 20
_LINES_IN_ERRORS = 12
_MOST_RESTARTS = 10
_PATIENCE_S = 0.1  # it grows with each restart, since the machine may only be busy
_CHECK_EVERY_MS = 50

NodeState = Literal["running", "frozen", "exited", "missing", "unreachable"]
_STATES: dict[str, NodeState] = {"T": "frozen", "Z": "exited"}


def read_log(site: Site, node: str, offset: int = 0) -> str:
    try:
        with site.log(node).open("rb") as file:
            file.seek(offset)
            return _COLOURS.sub("", file.read().decode(errors="replace"))
    except FileNotFoundError:
        return ""


@operation
def current_log(site: Site, node: str, most_bytes: int = 2 << 20) -> str:
    """The end of what the node's program has said since it was last started."""
    size = site.log(node).stat().st_size
    return read_log(site, node, max(0, size - most_bytes)).rpartition(STARTING)[2]


@operation
def require_room(site: Site) -> None:
    site.require_room()


@operation
def kernel_release(site: Site) -> str:
    return os.uname().release


@operation
def read_clock(site: Site, clock: int) -> int:
    return time.clock_gettime_ns(clock)


@operation
def log_tail(site: Site, node: str, lines: int | None = None) -> str:
    text = read_log(site, node)
    return text if lines is None else "".join(text.splitlines(True)[-lines:] if lines else [])


@operation
def look_at_nodes(site: Site, nodes: list[Node]) -> dict[str, NodeState]:
    def state(node: Node) -> NodeState:
        if site.supervisor(node.name) is None:
            return "missing"
        if not node.has_program:
            return "running"
        if (pid := site.program(node.name)) is None:
            return "exited"
        return _STATES.get(state_of(pid), "running")

    return {node.name: state(node) for node in nodes}


@operation
def start_programs(site: Site, nodes: list[str]) -> None:
    """Order these nodes' supervisors to start their programs. Does not wait."""
    for node in nodes:
        site.note(node, STARTING)
        try:
            control = os.open(site.control(node), os.O_WRONLY | os.O_NONBLOCK)
        except OSError as error:
            raise TestbedError(
                f"node {node} is gone, so its program cannot start", node=node
            ) from error
        os.write(control, b"start\n")
        os.close(control)


@operation
def await_ready(site: Site, nodes: dict[str, Readiness], timeout_s: float) -> None:
    """Return once each node's program, as last started, is ready. Wakes on writes to the logs."""
    deadline = time.monotonic() + timeout_s
    waiting, restarts = dict(nodes), _Restarts(site)
    with INotify() as writes:
        writes.add_watch(site.folder / "logs", flags.MODIFY)
        changed = set(waiting)
        while True:
            for node in (changed | restarts.suspects) & waiting.keys():
                text = read_log(site, node).rpartition(STARTING)[2]
                if restarts.under_way(node, waiting[node], text):
                    continue
                if _is_ready(site, node, waiting[node], text):
                    del waiting[node]
            if not waiting:
                return
            if site.stopping.is_set():
                raise TestbedError("stopped while waiting for nodes")
            if time.monotonic() > deadline:
                raise _failure(site, min(waiting), _silence(waiting, timeout_s))
            events = writes.read(timeout=_CHECK_EVERY_MS)
            overflowed = any(event.mask & flags.Q_OVERFLOW for event in events)
            changed = set(waiting) if overflowed else {e.name.removesuffix(".log") for e in events}


class _Restarts:
    """Kills a stalled program, and starts it again once its log shows that it has exited."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._counts: Counter[str] = Counter()
        self._killed: set[str] = set()
        self.suspects: set[str] = set()

    def under_way(self, node: str, readiness: Readiness, log: str) -> bool:
        if node in self._killed:
            if _EXITED.search(log):
                self._killed.remove(node)
                start_programs(self._site, [node])
            return True
        if not (readiness.stalled and re.search(readiness.stalled, log)):
            self.suspects.discard(node)
            return False
        self.suspects.add(node)
        silent_s, count = time.time() - self._site.log(node).stat().st_mtime, self._counts[node]
        is_due = silent_s > _PATIENCE_S * (count + 1) and count < _MOST_RESTARTS
        if is_due and (pid := self._site.program(node)):
            self._site.note(node, STOPPING)
            os.kill(pid, signal.SIGKILL)
            self._counts[node] += 1
            self._killed.add(node)
        return node in self._killed


def _is_ready(site: Site, node: str, readiness: Readiness, text: str) -> bool:
    if exited := _EXITED.search(text):
        raise _failure(site, node, _exit_cause(int(exited[1])), PROGRAM)
    if len(re.findall(readiness.pattern, text)) >= readiness.count:
        return True
    if readiness.hopeless and (said := re.search(readiness.hopeless, text)):
        raise _failure(site, node, f"it reported {said[0]!r}")
    return False


def _exit_cause(status: int) -> str:
    if status == 127:
        return "its program, or a library that it needs, was not found"
    if status - 128 in set(signal.Signals):
        return f"its program was ended by {signal.Signals(status - 128).name}"
    return f"its program exited with status {status}"


def _silence(waiting: Mapping[str, Readiness], timeout_s: float) -> str:
    others = f" (nor were {len(waiting) - 1} more)" if len(waiting) > 1 else ""
    return f"it was not ready after {timeout_s:.0f} s{others}"


def _failure(site: Site, node: str, cause: str, stage: str = READINESS) -> TestbedError:
    lines = [line for line in read_log(site, node).splitlines() if line.strip()]
    # A crash ends in a backtrace, which would push the reason out of sight.
    lines = [line for line in lines if not re.search(r"\) ?\[0x[0-9a-f]+\]$", line)]
    tail = "".join(f"\n  {line}" for line in lines[-_LINES_IN_ERRORS:])
    said = f"node {node} did not start: {cause}. Its last log lines:{tail}"
    return TestbedError(said, node=node, stage=stage)


@operation
def read_chunk(site: Site, path: str, offset: int) -> str:
    with (site.folder / path).open("rb") as file:
        file.seek(offset)
        return base64.b64encode(file.read(_CHUNK_BYTES)).decode()


class Life(BaseModel):
    pid: int | None
    exits: int
    """How often the program has exited, less the stops for a restart."""
    stops: int
    """How often the program was stopped for a restart."""


@operation
def look_at_lives(site: Site) -> dict[str, Life]:
    logs = {node.name: read_log(site, node.name) for node in site.nodes if node.has_program}
    return {
        name: Life(pid=site.program(name), exits=len(_EXITED.findall(log)) - stops, stops=stops)
        for name, log in logs.items()
        for stops in [log.count(STOPPING)]
    }
