"""Start the programs of nodes, and follow them by their logs."""

import os
import re
import signal
import time
from collections import Counter
from collections.abc import Mapping
from typing import Literal

import psutil
from inotify_simple import INotify, flags
from pydantic import BaseModel

from testbed.agent.protocol import operation
from testbed.agent.site import Site
from testbed.errors import TestbedError

# What compose/supervise.sh writes to a node's log.
CREATED = "testbed: node created"
STARTING = "testbed: starting"
_EXITED = re.compile(r"testbed: exited with status (\d+)")

_COLOURS = re.compile(r"\x1b\[[0-9;]*m")
_LINES_IN_ERRORS = 12
_MOST_RESTARTS = 5
_CHECK_STOPPING_MS = 200

NodeState = Literal["running", "frozen", "exited", "missing", "unreachable"]
_WITHOUT_PROGRAM = ("switch", "dn")


class Readiness(BaseModel):
    """A program is ready once its log matches `pattern` `count` times."""

    pattern: str
    count: int = 1
    hopeless: str | None = None
    """What it logs when it will never be ready, although it keeps running."""
    stalled: str | None = None
    """What it logs when it is quicker to start it again than to wait."""


def read_log(site: Site, node: str, offset: int = 0) -> str:
    try:
        with site.log(node).open("rb") as file:
            file.seek(offset)
            return _COLOURS.sub("", file.read().decode(errors="replace"))
    except FileNotFoundError:
        return ""


@operation
def kernel_release(site: Site) -> str:
    return os.uname().release


@operation
def log_tail(site: Site, node: str, lines: int | None = None) -> str:
    text = read_log(site, node)
    return text if lines is None else "".join(text.splitlines(True)[-lines:] if lines else [])


@operation
def look_at_nodes(site: Site, roles: dict[str, str]) -> dict[str, NodeState]:
    def state(node: str) -> NodeState:
        if site.supervisor(node) is None:
            return "missing"
        if roles[node] in _WITHOUT_PROGRAM:
            return "running"
        try:
            pid = site.program(node)
            stopped = pid and psutil.Process(pid).status() == psutil.STATUS_STOPPED
        except psutil.NoSuchProcess:
            return "exited"
        return "exited" if pid is None else "frozen" if stopped else "running"

    return {node: state(node) for node in roles}


@operation
def start_programs(site: Site, nodes: list[str]) -> None:
    """Order these nodes' supervisors to start their programs. Does not wait."""
    for node in nodes:
        with site.log(node).open("a") as log:
            log.write(f"{STARTING}\n")
        try:
            control = os.open(site.control(node), os.O_WRONLY | os.O_NONBLOCK)
        except OSError as error:
            raise TestbedError(f"node {node} is gone, so its program cannot start") from error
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
            for node in changed & waiting.keys():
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
            events = writes.read(timeout=_CHECK_STOPPING_MS)
            overflowed = any(event.mask & flags.Q_OVERFLOW for event in events)
            changed = set(waiting) if overflowed else {e.name.removesuffix(".log") for e in events}


class _Restarts:
    """Kills a stalled program, and starts it again once its log shows that it has exited."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._counts: Counter[str] = Counter()
        self._killed: set[str] = set()

    def under_way(self, node: str, readiness: Readiness, log: str) -> bool:
        if node in self._killed:
            if _EXITED.search(log):
                self._killed.remove(node)
                start_programs(self._site, [node])
            return True
        stalled = readiness.stalled and re.search(readiness.stalled, log)
        if stalled and self._counts[node] < _MOST_RESTARTS and (pid := self._site.program(node)):
            os.kill(pid, signal.SIGKILL)
            self._counts[node] += 1
            self._killed.add(node)
        return node in self._killed


def _is_ready(site: Site, node: str, readiness: Readiness, text: str) -> bool:
    if exited := _EXITED.search(text):
        raise _failure(site, node, _exit_cause(int(exited[1])))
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


def _failure(site: Site, node: str, cause: str) -> TestbedError:
    lines = [line for line in read_log(site, node).splitlines() if line.strip()]
    # A crash ends in a backtrace, which would push the reason out of sight.
    lines = [line for line in lines if not re.search(r"\) ?\[0x[0-9a-f]+\]$", line)]
    tail = "".join(f"\n  {line}" for line in lines[-_LINES_IN_ERRORS:])
    return TestbedError(f"node {node} did not start: {cause}. Its last log lines:{tail}")
