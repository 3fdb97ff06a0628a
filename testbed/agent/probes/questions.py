"""Ask services through their own addresses, as their users do, and note which questions return."""

import secrets
import select
import socket
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from ipaddress import IPv4Address

from measurements.probes.app import AppLog, Asker, Line, Reply, ask_all
from measurements.probes.session import Pacing, Stop
from measurements.record.model import ECHO_STRIDE
from testbed.agent.network.wiring import set_sysctl
from testbed.agent.probes import sockets
from testbed.agent.probes.apps import app_asker
from testbed.agent.protocol import operation
from testbed.agent.site import Site
from testbed.plan import Path, Service

KEY = "questions"
_ECHO = struct.Struct("!B7x8sI44x")  # the kernel fills in identifier and checksum
_ECHO_REQUEST = 8


class Echo(ExitStack):
    """Numbered ICMP echoes. The token keeps out replies to the questions of an earlier state."""

    def __init__(self, site: Site, node: str, address: IPv4Address) -> None:
        super().__init__()
        with site.inside(node):
            set_sysctl("ipv4/ping_group_range", "0 2147483647")
            self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM, socket.IPPROTO_ICMP)
        self.enter_context(self.socket).setblocking(False)
        self._address, self._token = str(address), secrets.token_bytes(8)

    def ask(self, number: int) -> None:
        with suppress(OSError):  # a UE without a session has no route: the question is lost
            self.socket.sendto(_ECHO.pack(_ECHO_REQUEST, self._token, number), (self._address, 0))

    def fileno(self) -> int:
        return self.socket.fileno()

    def replies(self) -> Iterator[Reply]:
        with suppress(OSError):
            while True:
                if (number := self._answered()) is not None:
                    yield Reply(number, is_answer=True, ttl=0)

    def _answered(self) -> int | None:
        """Read one reply, and return the number of its question."""
        reply, (sender, _) = self.socket.recvfrom(2048)
        if sender != self._address or len(reply) != _ECHO.size:
            return None
        _, token, number = _ECHO.unpack(reply)
        return int(number) if token == self._token else None


def _asker(site: Site, service: Service, patience_s: float) -> Echo | Asker:
    """How to tell whether a request is served now: by its app, if it says how to ask that."""
    return app_asker(site, service, patience_s) or Echo(site, service.ue, service.address)


_prepared: list[Callable[[int, Stop], AppLog]] = []


@operation
def open_lines(
    site: Site, strides: dict[str, int], expected: list[str], cut: list[Path], pacing: Pacing
) -> None:
    """To each of these requests, and then over each `cut` path alone."""
    services, lines = {service.request: service for service in site.plan.services}, []
    with ExitStack() as opening:
        for request, stride in strides.items():
            opening.enter_context(asker := _asker(site, services[request], pacing.timeout_ns / 1e9))
            if isinstance(asker, Asker):
                asker.watch_handshakes()
            lines.append(Line(asker, stride, request in expected))
        for path in cut:
            echo = opening.enter_context(Echo(site, path.ue, path.dn_address))
            lines.append(Line(echo, ECHO_STRIDE, is_expected=False))
        opened = opening.pop_all()

    def ask(start_ns: int, stop: Stop) -> AppLog:
        with opened:
            return ask_all(lines, start_ns, pacing, stop)

    _prepared[:] = [ask]


@operation
def begin_asking(site: Site, start_ns: int) -> None:
    sockets.open_sockets(site, KEY, [])
    sockets.begin(KEY, partial(_prepared.pop(), start_ns))


@operation
def finish_asking(site: Site, now: bool) -> str:
    """Wait for the last question, or make the next one the last. Returns the log's file."""
    sockets.stop_of(KEY).is_winding_down = now
    return sockets.finish_log(site, KEY, False)


@operation
def await_answers(
    site: Site, timeouts_s: dict[str, float], interval_s: float, patience_s: float
) -> list[str]:
    """The requests that got no answer in their time. Returns as soon as all have one."""
    services = {service.request: service for service in site.plan.services}
    began_s, unanswered, events = time.monotonic(), dict(timeouts_s), select.poll()
    with ExitStack() as opened:
        askers = {name: _asker(site, services[name], patience_s) for name in timeouts_s}
        for asker in askers.values():
            opened.enter_context(asker)
        names = {asker.fileno(): name for name, asker in askers.items()}
        for descriptor in names:
            events.register(descriptor, select.POLLIN)
        while not site.stopping.is_set():
            now_s = time.monotonic()
            if not (waiting := [n for n, most_s in unanswered.items() if now_s < began_s + most_s]):
                break
            for name in waiting:
                askers[name].ask(0)
            while unanswered and (left_s := now_s + interval_s - time.monotonic()) > 0:
                for descriptor, _ in events.poll(left_s * 1000):
                    if sum(reply.is_answer for reply in askers[names[descriptor]].replies()):
                        unanswered.pop(names[descriptor], None)
    return list(unanswered)
