"""The UE's end of a service. It decides, and repeats its notice until the far end has followed."""

import socket
import time
from collections.abc import Mapping, Sequence
from typing import Any

from testbed.agent.watcher import messages
from testbed.agent.watcher.detection import Detector
from testbed.agent.watcher.fdb import Fdb

_ECHO_REQUEST = 8
_REMINDER_NS = 1_000_000_000  # for a far end that has lost its state


class _Notices:
    def __init__(self, service: int) -> None:
        self._service = service
        self._socket = socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._wanted_ns = self._sent_ns = 0
        self.confirmed = False

    def renew(self) -> None:
        self._wanted_ns, self.confirmed = time.monotonic_ns(), False

    def tell(self, active: str, paths: Mapping[str, str]) -> None:
        """`paths` has the UE's address by the far one."""
        now_ns = time.monotonic_ns()
        if self.confirmed and now_ns < self._sent_ns + _REMINDER_NS:
            return
        for packet, _ in messages.waiting(self._socket, messages.NOTICE.size):
            self.confirmed |= messages.NOTICE.unpack(packet)[1] >= self._wanted_ns
        if not self.confirmed or now_ns >= self._sent_ns + _REMINDER_NS:
            self._sent_ns = now_ns
            notice = messages.NOTICE.pack(self._service, now_ns, socket.inet_aton(paths[active]))
            for far, near in paths.items():
                messages.send(self._socket, notice, messages.sent_from(near), far)


class Leader:
    """Sends an echo on every path, and moves the link when the active one stops answering."""

    def __init__(self, service: int, settings: Mapping[str, Any]) -> None:
        self._detector = Detector(settings["interval_ms"], settings["misses"], settings["active"])
        self.interval_ns = round(settings["interval_ms"] * 1e6)
        self._fdb, self._notices = Fdb(), _Notices(service)
        self._tunnel = socket.if_nametoindex(settings["tunnel"])
        kind = socket.SOCK_DGRAM | socket.SOCK_NONBLOCK
        self._echoes = socket.socket(socket.AF_INET, kind, socket.IPPROTO_ICMP)
        self._echoes.bind(("0.0.0.0", messages.PORT))
        self._known: Sequence[str] = ()
        self._paths: dict[str, str] = {}
        self._sources: dict[str, messages.Ancillary] = {}
        self._installed: str | None = None
        self._is_followed = False

    def configure(self, settings: Mapping[str, Any]) -> None:
        self._known, self._is_followed = settings["known"], settings["notices"]
        self._paths = {path["far"]: path["near"] for path in settings["paths"]}
        self._sources = {far: messages.sent_from(near) for far, near in self._paths.items()}
        self._detector.watch({path["far"]: path["trip_ms"] for path in settings["paths"]})
        self._install()

    def tick(self) -> None:
        detector = self._detector
        # Reading once a round costs no wake-up for each reply.
        for packet, (far, _) in messages.waiting(self._echoes, messages.ECHO.size):
            detector.hear(far, messages.ECHO.unpack(packet)[1])
        detector.decide()
        if detector.active != self._installed:
            self._install()
        if detector.active and self._is_followed:
            self._notices.tell(detector.active, self._paths)
        echo = messages.ECHO.pack(_ECHO_REQUEST, detector.round - 1)
        for far, source in self._sources.items():
            messages.send(self._echoes, echo, source, far)

    def _install(self) -> None:
        self._fdb.send_over(self._tunnel, self._detector.active, self._known)
        self._installed = self._detector.active
        self._notices.renew()

    def report(self) -> dict[str, Any]:
        return {"switches": self._detector.switches, "watched": list(self._paths)}
