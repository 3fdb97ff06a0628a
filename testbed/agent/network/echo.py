"""Find out which paths carry packets, with an ICMP echo from the UE to the far end.

Paths that share a session cannot each be tried that way. Such a path counts as carrying packets if
the session does, and its own UPF answers a GTP-U echo from the gNB.
"""

import select
import socket
import struct
import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from ipaddress import IPv4Address
from typing import NamedTuple

from testbed.agent.network.wiring import set_sysctl
from testbed.agent.protocol import operation
from testbed.agent.site import Site
from testbed.plan import Path, Service

_REQUEST = struct.pack("!BBHHH", 8, 0, 0, 0, 1)  # the kernel fills in identifier and checksum
_GTPU_REQUEST = struct.pack("!BBHIHxx", 0x32, 1, 4, 0, 1)  # TS 29.281 clause 7.2.1
_GTPU_PORT = 2152
_RESEND_S = 0.05
_SESSION_ANSWER_S = 0.5


class _Echo(NamedTuple):
    node: str
    address: IPv4Address
    is_gtpu: bool = False


def allow_echoes() -> None:
    """Let the thread's namespace open ICMP sockets."""
    set_sysctl("ipv4/ping_group_range", "0 2147483647")


def _through_session(path: Path) -> _Echo:
    return _Echo(path.ue, path.session_far_address)


def _to_upf(site: Site, path: Path) -> _Echo:
    return _Echo(path.gnb, site.plan.node(path.upf).ports["n3"], is_gtpu=True)


@operation
def silent_paths(site: Site, paths: list[Path], timeout_s: float) -> list[Path]:
    """The paths that no echo has crossed by the time limit. Returns as soon as all have."""
    needed = {p: {_through_session(p), *([_to_upf(site, p)] if p.session else [])} for p in paths}
    answered = _answers(site, (echo for own in needed.values() for echo in own), timeout_s)
    return [path for path in paths if not needed[path] <= answered.keys()]


@operation
def silent_upfs(site: Site, paths: list[Path], timeout_s: float) -> list[Path]:
    """The paths whose UPF does not answer their gNB, with or without a session."""
    answered = _answers(site, (_to_upf(site, path) for path in paths), timeout_s)
    return [path for path in paths if _to_upf(site, path) not in answered]


def serving_upfs(site: Site, services: Sequence[Service]) -> list[str | None]:
    """The UPF that each service's only session is on. A reply has that path's own address."""
    echoes = [_through_session(service.paths[0]) for service in services]
    answered = _answers(site, echoes, _SESSION_ANSWER_S + 2 * site.plan.slowest_ms / 1000)
    upfs = {str(path.dn_address): path.upf for service in services for path in service.paths}
    return [upfs.get(answered.get(echo, "")) for echo in echoes]


def _answers(site: Site, echoes: Iterable[_Echo], timeout_s: float) -> dict[_Echo, str]:
    """The echoes that were answered in time, each with the address that answered."""
    deadline, answered = time.monotonic() + timeout_s, {}
    with ExitStack() as sockets:
        waiting: dict[int, tuple[socket.socket, _Echo]] = {}
        replies = select.poll()
        for echo in dict.fromkeys(echoes):
            if site.supervisor(echo.node) is not None:
                with site.inside(echo.node):
                    allow_echoes()
                    protocol = socket.IPPROTO_UDP if echo.is_gtpu else socket.IPPROTO_ICMP
                    sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM, protocol)
                sender.setblocking(False)
                waiting[sockets.enter_context(sender).fileno()] = sender, echo
                replies.register(sender, select.POLLIN)
        while waiting and time.monotonic() < deadline and not site.stopping.is_set():
            for sender, echo in waiting.values():
                request, port = (_GTPU_REQUEST, _GTPU_PORT) if echo.is_gtpu else (_REQUEST, 0)
                with suppress(OSError):  # the UE has no route while it has no session
                    sender.sendto(request, (str(echo.address), port))
            resend = time.monotonic() + _RESEND_S
            while waiting and (left_s := resend - time.monotonic()) > 0:
                for descriptor, _ in replies.poll(left_s * 1000):
                    sender, echo = waiting[descriptor]
                    with suppress(OSError):
                        answered[echo] = sender.recvfrom(1)[1][0]
                        replies.unregister(descriptor)
                        del waiting[descriptor]
    return answered
