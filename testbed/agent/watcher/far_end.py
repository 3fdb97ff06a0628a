"""The data network's end of a service. It only follows the newest notice from the UE."""

import socket
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from testbed.agent.watcher import messages
from testbed.agent.watcher.fdb import Fdb


class Follower:
    """Sends over the path that the UE names."""

    def __init__(self, fdb: Fdb, settings: Mapping[str, Any]) -> None:
        self._fdb, self._tunnel = fdb, socket.if_nametoindex(settings["tunnel"])
        self._active: str | None = settings["active"]

    def configure(self, settings: Mapping[str, Any]) -> None:
        self._known, self._allowed = settings["known"], [p["far"] for p in settings["paths"]]
        kept = self._active in self._allowed
        self._use(self._active if kept else next(iter(self._allowed), None))

    def follow(self, address: str) -> bool:
        if address not in self._allowed:  # the UE has been told of a change first
            return False
        if address != self._active:
            self._use(address)
        return True

    def _use(self, address: str | None) -> None:
        self._fdb.send_over(self._tunnel, address, self._known)
        self._active = address

    def report(self) -> dict[str, Any]:
        return {}


class Listener:
    """Takes the notices for all services that end in one node."""

    def __init__(self) -> None:
        self.socket = socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self.socket.bind(("0.0.0.0", messages.PORT))
        self.fdb = Fdb()
        self.ends: dict[int, Follower] = {}
        self._newest_ns: dict[int, int] = {}

    def read(self) -> None:
        for packet, sender in messages.waiting(self.socket, messages.NOTICE.size):
            service, sent_ns, address = messages.NOTICE.unpack(packet)
            # A slow path, or a UPF that thaws, brings notices that no longer hold.
            if service in self.ends and sent_ns >= self._newest_ns.get(service, 0):
                with suppress(OSError):  # the UE repeats a notice that is not answered
                    if self.ends[service].follow(socket.inet_ntoa(address)):
                        self._newest_ns[service] = sent_ns
                        self.socket.sendto(packet, sender)
