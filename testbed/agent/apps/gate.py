"""Keep a path silent unless its sandboxed program runs and is ready: `gate SETTINGS`.

The node's kernel would go on answering echoes for a dead app, and would tell its clients that the
port is closed. It would also go on forwarding for a dead NAT, FW or TM. With the gate shut, a dead
program is a dead path to all that watch: `standby`, `status` and `heal`. No packet passes through
this process. It only switches a routing rule for an app, and forwarding for a function.
"""

import json
import os
import select
import socket
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from testbed.agent import netlink, pidfd
from testbed.agent.process_tree import descendants, state_of

_LOOK_S, _PORT_CHECK_S, _HINT_AFTER_S = 0.02, 0.5, 2.0
_MOST_WATCHED, _MOST_POLLED = 64, 2
_ROW_BYTES = 150
_LISTEN = {"tcp": "0A", "udp": "07"}  # the states in /proc/net
_FORWARDING = ("/proc/sys/net/ipv6/conf/all/forwarding", "/proc/sys/net/ipv4/ip_forward")
_FORGET_CONNECTIONS = netlink.message(0x0102, netlink.ACKED, bytes(4))  # IPCTNL_MSG_CT_DELETE


class GateSettings(NamedTuple):
    """The last four are those of the role's `Gate`."""

    supervisor: int
    log: str
    reader: int | None
    """The user who must have a packet socket open, if any."""
    rule: tuple[str, str]
    """The netlink requests, in hex, that shut and open an app's path."""
    opened: str
    waiting: str
    listener: tuple[str, str, int] | None
    routes: bool


def _reads_frames(user: int) -> bool:
    rows = map(str.split, Path("/proc/net/packet").read_text().splitlines()[1:])
    return any((row[5], row[7]) == ("1", str(user)) for row in rows)


def _listens(protocol: str, own_address: str, own_port: int) -> bool:
    own = f"{int.from_bytes(socket.inet_aton(own_address), sys.byteorder):08X}"
    for suffix in ("", "6"):
        table = Path(f"/proc/net/{protocol}{suffix}")
        # Listeners come first, and to fill a larger buffer the kernel walks all its connections.
        with suppress(OSError), table.open("rb", buffering=_ROW_BYTES) as rows:
            next(rows)
            for row in map(bytes.decode, rows):
                _, local, _, state, *_ = row.split()
                address, _, port = local.partition(":")
                is_ours = address.endswith(own) or int(address, 16) == 0
                if is_ours and (int(port, 16), state) == (own_port, _LISTEN[protocol]):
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
    """A crashed program may stay so for long, and this way of looking costs little."""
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


class _Gatekeeper:
    def __init__(self, settings: GateSettings) -> None:
        self._settings = settings
        self._routing = netlink.connect()
        self._run: list[int] = []

    def is_ready(self) -> bool:
        if self._settings.listener:
            return _listens(*self._settings.listener)
        return self._settings.reader is None or _reads_frames(self._settings.reader)

    def switch(self, is_open: bool) -> None:
        if self._settings.listener:
            netlink.ask(self._routing, bytes.fromhex(self._settings.rule[is_open]))
        if not self._settings.routes:
            return
        if is_open and (run := descendants(self._settings.supervisor)[:1]) != self._run:
            if self._run:  # a crash loses the connections, and a freeze does not
                with netlink.connect(netlink.NETFILTER) as netfilter:
                    netlink.ask(netfilter, _FORGET_CONNECTIONS)
            self._run = run
        for name in _FORWARDING:
            with suppress(FileNotFoundError):  # a kernel without IPv6
                Path(name).write_text(str(int(is_open)))

    def say(self, line: str) -> None:
        with Path(self._settings.log).open("a") as log:
            log.write(f"{line}\n")


def keep(settings: GateSettings) -> None:
    """Keep the gate open while the program runs and is ready, for as long as the node lasts."""
    gate, supervisor = _Gatekeeper(settings), settings.supervisor
    was_open: bool | None = None
    run, hint_at, announced = 0, 0.0, False
    while state_of(supervisor) != "Z":
        processes = [pid for pid in descendants(supervisor) if state_of(pid) != "Z"]
        runs = bool(processes) and not _is_frozen(processes)
        if (is_open := runs and gate.is_ready()) != was_open:
            gate.switch(is_open)
            was_open = is_open
        # An orphan of a crash is no new run: the exit has to stay the log's last line.
        if processes and processes[0] != run and _is_start(supervisor, processes[0]):
            run, hint_at, announced = processes[0], time.monotonic() + _HINT_AFTER_S, False
        if run in processes and not announced:
            if is_open:
                gate.say(settings.opened)
                announced = True
            elif time.monotonic() > hint_at:
                gate.say(settings.waiting)
                hint_at = float("inf")
        if is_open:
            _await_change(processes)
        else:
            _await_start(supervisor)


if __name__ == "__main__":
    keep(GateSettings(*json.loads(sys.argv[1])))
