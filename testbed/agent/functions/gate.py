"""Let a function's kernel forward only while its program runs: `gate SETTINGS`.

So the chain breaks when NAT, FW or TM fails, as it does by itself when a program that copies the
packets fails. No packet passes through this process.
"""

import json
import socket
import struct
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from testbed.agent.apps.gate import keep
from testbed.agent.process_tree import descendants

_SWITCHES = ("/proc/sys/net/ipv6/conf/all/forwarding", "/proc/sys/net/ipv4/ip_forward")
_NETLINK_NETFILTER = 12
_FORGET_CONNECTIONS = struct.pack("IHHII4x", 20, 0x0102, 0x5, 0, 0)  # IPCTNL_MSG_CT_DELETE, acked


class FunctionGateSettings(NamedTuple):
    supervisor: int
    log: str
    ready: str
    """The line for the log."""
    routes: bool
    reader: int | None
    """The user who must have a packet socket open, if any."""


class _Gate:
    def __init__(self, settings: FunctionGateSettings) -> None:
        self._settings = settings
        self._run: list[int] = []

    def is_ready(self) -> bool:
        if self._settings.reader is None:
            return True
        rows = map(str.split, Path("/proc/net/packet").read_text().splitlines()[1:])
        return any((row[5], row[7]) == ("1", str(self._settings.reader)) for row in rows)

    def switch(self, is_open: bool) -> None:
        if not self._settings.routes:
            return
        if is_open and (run := descendants(self._settings.supervisor)[:1]) != self._run:
            if self._run:
                _forget_connections()  # a crash loses them, and a freeze does not
            self._run = run
        for name in _SWITCHES:
            with suppress(FileNotFoundError):  # a kernel without IPv6
                Path(name).write_text(str(int(is_open)))

    def say(self, is_open: bool) -> None:
        waiting = "testbed: waiting for the function to open a packet socket"
        with Path(self._settings.log).open("a") as log:
            log.write(f"{self._settings.ready if is_open else waiting}\n")


def _forget_connections() -> None:
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, _NETLINK_NETFILTER) as netfilter:
        netfilter.send(_FORGET_CONNECTIONS)
        netfilter.recv(4096)


def main() -> None:
    settings = FunctionGateSettings(*json.loads(sys.argv[1]))
    gate = _Gate(settings)
    keep(settings.supervisor, gate.is_ready, gate.switch, gate.say)


if __name__ == "__main__":
    main()
