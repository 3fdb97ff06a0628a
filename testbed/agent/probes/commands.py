"""Programs that run in a node's namespace for the length of a trial: ping, and the user's own."""

import os
import signal
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import psutil
from pydantic import BaseModel

from testbed.agent.ownership import detach
from testbed.agent.protocol import operation
from testbed.agent.site import Site
from testbed.errors import TestbedError

_LISTEN_TIMEOUT_S = 3.0
_EXIT_TIMEOUT_S = 2.0
_POLL_S = 0.005
_running: dict[str, list[subprocess.Popen[bytes]]] = {}


class Command(BaseModel):
    node: str
    words: tuple[str, ...]
    output: str
    """The file for its stdout and stderr, in the lab's folder."""
    folder: str | None = None
    """Its working directory, if this machine has it."""
    environment: dict[str, str] = {}


def launch(site: Site, program: Command) -> "subprocess.Popen[bytes]":
    output = site.folder / program.output
    output.parent.mkdir(exist_ok=True)
    try:
        with output.open("wb") as file, site.inside(program.node):
            process = detach(
                program.words,
                stdout=file,
                stderr=subprocess.STDOUT,
                cwd=program.folder if program.folder and Path(program.folder).is_dir() else None,
                env=os.environ | program.environment,
            )
    except OSError as error:
        raise TestbedError(
            f"cannot run {program.words[0]} for node {program.node}: {error.strerror}. "
            f"Install it on machine {site.machine}, or correct the campaign's probe."
        ) from None
    site.resources.callback(end, [process], 0)
    return process


def end(processes: Sequence["subprocess.Popen[bytes]"], patience_s: float) -> list[int | None]:
    """Wait a while for their exit codes. Those that had to be stopped have None."""
    running = [process for process in processes if process.returncode is None]
    _wait(running, patience_s)
    stopped = [process for process in running if not _has_exited(process)]
    # Ctrl-C first, which makes ping and iperf3 print their totals. No process has been reaped
    # yet, so its number still names its own group, and nothing that it started survives.
    for number in (signal.SIGINT, signal.SIGKILL):
        for process in running:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, number)
        _wait(running, _EXIT_TIMEOUT_S)
    codes = [process.wait() for process in processes]
    return [None if p in stopped else code for p, code in zip(processes, codes, strict=True)]


def _has_exited(process: "subprocess.Popen[bytes]") -> bool:
    return os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT) is not None


def _wait(processes: Sequence["subprocess.Popen[bytes]"], timeout_s: float) -> None:
    deadline = time.monotonic() + timeout_s
    while not all(map(_has_exited, processes)) and time.monotonic() < deadline:
        time.sleep(_POLL_S)


def _is_listening(process: "subprocess.Popen[bytes]") -> bool:
    """psutil lists sockets of its own namespace only, so this reads the node's tables."""
    with suppress(psutil.Error, OSError):
        family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(True)]
        held = {str(fd.readlink()) for p in family for fd in Path(f"/proc/{p.pid}/fd").iterdir()}
        tables = [
            Path(f"/proc/{process.pid}/net/{name}") for name in ("tcp", "tcp6", "udp", "udp6")
        ]
        rows = [row for t in tables if t.exists() for row in t.read_text().splitlines()[1:]]
        return any(f"socket:[{row.split()[9]}]" in held for row in rows)
    return False


@operation
def start_commands(site: Site, key: str, programs: list[Command], at_ns: int | None) -> None:
    """Start them at a time. Without one they are servers: start them now, and let them listen."""
    if at_ns is not None and site.stopping.wait(max(0, at_ns - time.time_ns()) / 1e9):
        return
    _running[key] = processes = [launch(site, program) for program in programs]
    deadline = time.monotonic() + _LISTEN_TIMEOUT_S
    for process in processes if at_ns is None else ():
        while time.monotonic() < deadline and not (_has_exited(process) or _is_listening(process)):
            time.sleep(_POLL_S)


@operation
def end_commands(site: Site, key: str, patience_s: float) -> list[int | None]:
    processes, deadline = _running.pop(key), time.monotonic() + patience_s
    while time.monotonic() < deadline and not all(map(_has_exited, processes)):
        if site.stopping.wait(_POLL_S):
            break
    return end(processes, 0)
