"""Which processes belong to a lab.

Each is born with the lab's random token in its environment. So there is no moment at which one
exists unrecorded, and a reused process id or a reboot cannot make a stranger look like ours.
A program that sets its title overwrites its environment, so it is known by its network namespace.
"""

import contextlib
import os
import select
import signal
import subprocess
import sys
import threading
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from testbed.agent import pidfd
from testbed.errors import TestbedError

LAB_VARIABLE = "TESTBED_LAB_TOKEN"
NODE_VARIABLE = "TESTBED_NODE"
PROXY_VARIABLES = tuple(
    spell(f"{scheme}_proxy")
    for scheme in ("http", "https", "ftp", "all")
    for spell in (str.lower, str.upper)
)
"""Docker sets these in every container from `proxies` in its client's config, unless given.
A sealed lab reaches no proxy, and the core's HTTP/2 would be sent to it."""
_EXIT_TIMEOUT_MS = 30_000


def marks(token: str, node: str) -> dict[str, str]:
    """The variables by which a process is known as one of a lab's node."""
    return {LAB_VARIABLE: token, NODE_VARIABLE: node}


def prefix(token: str) -> str:
    """How the names of a lab's containers and control group begin."""
    return f"testbed-{token[:8]}"


def belongs(pid: int, token: str, nodes: Collection[str] | None = None) -> bool:
    """Whether a process is the lab's, and if `nodes` are given, one of theirs."""
    try:
        environment = Path(f"/proc/{pid}/environ").read_bytes().split(b"\0")
    except OSError:
        return False
    return f"{LAB_VARIABLE}={token}".encode() in environment and (
        nodes is None or any(f"{NODE_VARIABLE}={node}".encode() in environment for node in nodes)
    )


def all_pids() -> list[int]:
    return [int(entry.name) for entry in Path("/proc").glob("[0-9]*")]


def members(token: str, nodes: Collection[str] | None = None) -> list[int]:
    return [pid for pid in all_pids() if belongs(pid, token, nodes)]


def namespace_of(task: int | str) -> int | None:
    """The inode number of the network namespace of a process or thread, as /proc names it."""
    try:
        return Path(f"/proc/{task}/ns/net").stat().st_ino
    except OSError:
        return None


def _lives_in(pid: int, inodes: Collection[int]) -> bool:
    """Whether all threads are in these namespaces: one of Docker's may only be visiting."""
    if namespace_of(pid) not in inodes:
        return False
    try:
        threads = [f"{pid}/task/{task.name}" for task in Path(f"/proc/{pid}/task").iterdir()]
    except OSError:
        return False
    return all(inode is None or inode in inodes for inode in map(namespace_of, threads))


def end_all(token: str, nodes: Collection[str] | None = None, held: Collection[int] = ()) -> None:
    """Kill the lab's processes, except the caller and those it runs under, and see them go.

    `held` are descriptors of namespaces to empty. While open, their numbers are not reused.
    """
    import psutil

    inodes = {os.fstat(descriptor).st_ino for descriptor in held}
    inodes -= {namespace_of("thread-self"), namespace_of(1)}  # never the machine's own

    def is_doomed(pid: int) -> bool:
        return belongs(pid, token, nodes) or _lives_in(pid, inodes)

    spared = {os.getpid(), *(parent.pid for parent in psutil.Process().parents())}
    while doomed := set(filter(is_doomed, all_pids())) - spared:
        with contextlib.ExitStack() as handles:
            dying = {}
            for pid in doomed:
                with contextlib.suppress(ProcessLookupError):
                    handle = pidfd.open_process(pid)
                    handles.callback(os.close, handle)
                    if is_doomed(pid):  # the id may have been reused since the search
                        pidfd.send_signal(handle, signal.SIGKILL)
                        dying[pid] = handle
            for pid, handle in dying.items():
                exit_event = select.poll()
                exit_event.register(handle, select.POLLIN)
                if not exit_event.poll(_EXIT_TIMEOUT_MS):
                    raise TestbedError(f"process {pid} does not die. Run `testbed down` again.")


def detach(command: Sequence[str | Path], **options: Any) -> "subprocess.Popen[Any]":
    """Start a process in a session of its own, with /dev/null for the streams not in `options`."""
    streams: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    return subprocess.Popen(command, start_new_session=True, **(streams | options))


def detach_module(module: str, *arguments: str, **options: Any) -> "subprocess.Popen[Any]":
    """Run one of our modules. Unless given another `env`, it inherits the lab's token from this
    agent, so `testbed down` ends it."""
    process = detach([sys.executable, "-P", "-m", module, *arguments], cwd="/", **options)
    threading.Thread(target=process.wait, daemon=True).start()
    return process
