"""Keep an app's path silent unless the app runs and has its port open: `gate SETTINGS`.

The node's kernel would go on answering echoes for a dead app, and would tell its clients that the
port is closed. With the gate shut, a dead app is a dead path to all that watch: `standby`, `status`
and `heal`. No packet passes through this process. It only adds and removes one routing rule.
"""

import json
import os
import select
import socket
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from testbed.agent import pidfd
from testbed.agent.process_tree import descendants, state_of

_LOOK_S, _PORT_CHECK_S, _HINT_AFTER_S = 0.02, 0.5, 2.0
_MOST_WATCHED, _MOST_POLLED = 64, 2
_ROW_BYTES = 150
_LISTEN = {"tcp": "0A", "udp": "07"}  # the states in /proc/net


class AppGateSettings(NamedTuple):
    supervisor: int
    log: str
    listening: str
    """The line for the log."""
    protocol: str
    address: str
    port: int
    shut: str
    opened: str
    """Netlink requests, in hex."""


def _listens(settings: AppGateSettings) -> bool:
    own = f"{int.from_bytes(socket.inet_aton(settings.address), sys.byteorder):08X}"
    for suffix in ("", "6"):
        table = Path(f"/proc/{settings.supervisor}/net/{settings.protocol}{suffix}")
        # Listeners come first, and to fill a larger buffer the kernel walks all its connections.
        with suppress(OSError), table.open("rb", buffering=_ROW_BYTES) as rows:
            next(rows)
            for row in map(bytes.decode, rows):
                _, local, _, state, *_ = row.split()
                address, _, port = local.partition(":")
                is_ours = address.endswith(own) or int(address, 16) == 0
                if (int(port, 16), state) == (
                    settings.port,
                    _LISTEN[settings.protocol],
                ) and is_ours:
                    return True
    return False


def _is_frozen(processes: list[int]) -> bool:
    return any(state_of(pid) == "T" for pid in processes[:_MOST_POLLED])


def _await_change(processes: list[int]) -> None:
    """An exit wakes this at once. A freeze, or a port that was closed, has to be looked for."""
    exits = select.poll()
    with ExitStack() as handles, suppress(ProcessLookupError, FileNotFoundError):
        for pid in processes[:_MOST_WATCHED]:
            handle = pidfd.open_process(pid)
            handles.callback(os.close, handle)
            exits.register(handle, select.POLLIN)
        stats = [
            handles.enter_context(Path(f"/proc/{pid}/stat").open("rb", buffering=0)).fileno()
            for pid in processes[:_MOST_POLLED]
        ]
        for _ in range(round(_PORT_CHECK_S / _LOOK_S)):
            if exits.poll(_LOOK_S * 1000) or any(b") T " in os.pread(s, 64, 0) for s in stats):
                return


def _await_start(supervisor: int) -> None:
    """A crashed app may stay so for long, and this way of looking costs little."""
    time.sleep(_LOOK_S)
    children = Path(f"/proc/{supervisor}/task/{supervisor}/children")
    with suppress(OSError), children.open("rb", buffering=0) as file:
        for _ in range(round(_PORT_CHECK_S / _LOOK_S)):
            if os.pread(file.fileno(), 8, 0):
                return
            time.sleep(_LOOK_S)


def _is_start(supervisor: int, pid: int) -> bool:
    """Each run begins with a subshell of the supervisor, which has its command line."""
    with suppress(OSError):
        lines = [Path(f"/proc/{each}/cmdline").read_bytes() for each in (pid, supervisor)]
        return lines[0] == lines[1]
    return False


def keep(
    supervisor: int,
    is_ready: Callable[[], bool],
    switch: Callable[[bool], None],
    say: Callable[[bool], None],
) -> None:
    """Keep a gate open while the supervisor's program runs and is ready, for as long as the node
    lasts. Once in each run it says that the gate has opened, and before that if it takes long."""
    was_open: bool | None = None
    run, hint_at, announced = 0, 0.0, False
    while state_of(supervisor) != "Z":
        processes = [pid for pid in descendants(supervisor) if state_of(pid) != "Z"]
        runs = bool(processes) and not _is_frozen(processes)
        if (is_open := runs and is_ready()) != was_open:
            switch(is_open)
            was_open = is_open
        # An orphan of a crash is no new run: the exit has to stay the log's last line.
        if processes and processes[0] != run and _is_start(supervisor, processes[0]):
            run, hint_at, announced = processes[0], time.monotonic() + _HINT_AFTER_S, False
        if run in processes and not announced:
            if is_open:
                say(True)
                announced = True
            elif time.monotonic() > hint_at:
                say(False)
                hint_at = float("inf")
        if is_open:
            _await_change(processes)
        else:
            _await_start(supervisor)


def main() -> None:
    settings = AppGateSettings(*json.loads(sys.argv[1]))
    routing = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)

    def switch(is_open: bool) -> None:
        routing.send(bytes.fromhex(settings.opened if is_open else settings.shut))
        routing.recv(4096)

    def say(is_open: bool) -> None:
        line = settings.listening if is_open else "testbed: waiting for the app to listen"
        with Path(settings.log).open("a") as log:
            log.write(f"{line} on {settings.protocol} {settings.address}:{settings.port}\n")

    keep(settings.supervisor, lambda: _listens(settings), switch, say)


if __name__ == "__main__":
    main()
