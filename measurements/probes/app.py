"""Ask an app as its clients do. Each question has its own socket, which ties the reply to it."""

import ctypes
import re
import select
import socket
import struct
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from measurements.probes.session import Pacing, Stop, urgently

_IP_RECVTTL, _SO_ATTACH_FILTER = 12, 26
_MOST_BYTES = 16 << 20
_STOP_CHECK_S = 0.02
_RESET_ON_CLOSE = struct.pack("ii", 1, 0)  # so that no port is held in TIME_WAIT
# Classic BPF: x = the IP header's length, a = the TCP flags; keep the packet if SYN is set.
_ONLY_SYN = ((0xB1, 0, 0, 0), (0x50, 0, 0, 13), (0x45, 0, 1, 2), (0x06, 0, 0, 80), (0x06, 0, 0, 0))


@dataclass(frozen=True)
class Question:
    protocol: Literal["udp", "tcp", "http"]
    address: tuple[str, int]
    payload: bytes
    expected: bytes = b""
    """What the reply must hold."""

    def judge(self, reply: bytes | bytearray, ended: bool) -> bool | None:
        """Whether this is the answer. None if more of it has to come first."""
        if self.protocol != "http":
            return True if reply and self.expected in reply else False if ended else None
        head, found, body = reply.partition(b"\r\n\r\n")
        length = re.search(rb"\r\ncontent-length: *(\d{1,18})", head, re.IGNORECASE)
        if not (found and (len(body) >= int(length[1]) if length else ended)):
            return False if ended else None
        return bool(re.match(rb"HTTP/1\.\d [23]\d\d", head)) and self.expected in body


def http_get(host: str, path: str) -> bytes:
    """HTTP/1.0, to which no server replies in chunks."""
    return f"GET {path} HTTP/1.0\r\nHost: {host}\r\nUser-Agent: upf-testbed\r\n\r\n".encode()


class Reply(NamedTuple):
    number: int
    is_answer: bool
    ttl: int
    """With which it arrived, or 0 if that is not known."""


@dataclass
class _Pending:
    number: int
    line: socket.socket
    overdue_s: float
    unsent: bytes
    received: bytearray


class Asker(ExitStack):
    """Never waits. Its `fileno` is readable when `replies` has work to do."""

    def __init__(
        self,
        question: Question,
        timeout_s: float,
        inside: Callable[[], AbstractContextManager[None]] = nullcontext,
    ) -> None:
        """Sockets are opened within `inside()`."""
        super().__init__()
        self._question, self._timeout_s, self._inside = question, timeout_s, inside
        self._events = self.enter_context(select.epoll())
        self._pending: dict[int, _Pending] = {}
        self.callback(self._give_up, float("inf"))
        self._handshakes: socket.socket | None = None
        self._ttls: dict[int, int] = {}

    def fileno(self) -> int:
        return self._events.fileno()

    def watch_handshakes(self) -> None:
        """A TCP socket does not tell the TTL of its packets, so read that of the server's SYN."""
        if self._question.protocol == "udp":
            return
        with self._inside():
            raw = socket.socket(type=socket.SOCK_RAW | socket.SOCK_NONBLOCK, proto=6)
        self._handshakes = self.enter_context(raw)
        code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *op) for op in _ONLY_SYN))
        program = struct.pack("HP", len(_ONLY_SYN), ctypes.addressof(code))
        raw.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, program)
        self._events.register(raw, select.EPOLLIN)

    def ask(self, number: int) -> None:
        """A question that cannot leave, as for want of a route, is one without a reply."""
        self._give_up(now_s := time.monotonic())
        question, is_udp = self._question, self._question.protocol == "udp"
        kind = socket.SOCK_DGRAM if is_udp else socket.SOCK_STREAM
        with self._inside():
            line = socket.socket(type=kind | socket.SOCK_NONBLOCK)
        try:
            if is_udp:
                line.setsockopt(socket.IPPROTO_IP, _IP_RECVTTL, 1)
                line.connect(question.address)
                line.send(question.payload)
            else:
                line.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
                with suppress(BlockingIOError):
                    line.connect(question.address)
        except OSError:
            line.close()
            return
        unsent = b"" if is_udp else question.payload
        asked = _Pending(number, line, now_s + self._timeout_s, unsent, bytearray())
        self._pending[line.fileno()] = asked
        self._events.register(line, select.EPOLLIN | (select.EPOLLOUT if unsent else 0))

    def _give_up(self, now_s: float) -> None:
        while self._pending and (oldest := next(iter(self._pending.values()))).overdue_s <= now_s:
            self._pending.pop(oldest.line.fileno()).line.close()

    def replies(self) -> Iterator[Reply]:
        ready = self._events.poll(0)
        with suppress(BlockingIOError):
            while self._handshakes:
                packet = self._handshakes.recv(80)
                (port,) = struct.unpack_from("!H", packet, 4 * (packet[0] & 15) + 2)
                self._ttls[port] = packet[8]
        for asked in [self._pending[number] for number, _ in ready if number in self._pending]:
            try:
                reply = self._advance(asked)
            except BlockingIOError:
                continue
            except OSError:  # refused, or reset
                reply = Reply(asked.number, False, 0)
            if reply:
                self._pending.pop(asked.line.fileno()).line.close()
                yield reply

    def _advance(self, asked: _Pending) -> Reply | None:
        line = asked.line
        if self._question.protocol == "udp":
            data, ancillary, _, _ = line.recvmsg(65536, socket.CMSG_SPACE(4))
            ttl = int.from_bytes(ancillary[0][2], sys.byteorder) if ancillary else 0
            return Reply(asked.number, self._question.expected in data, ttl)
        if asked.unsent:
            asked.unsent = asked.unsent[line.send(asked.unsent, socket.MSG_NOSIGNAL) :]
            if not asked.unsent:
                self._events.modify(line, select.EPOLLIN)
        asked.received += (data := line.recv(1 << 20))
        is_answer = self._question.judge(asked.received, ended=not data)
        if is_answer is None and len(asked.received) < _MOST_BYTES:
            return None
        return Reply(asked.number, bool(is_answer), self._ttls.pop(line.getsockname()[1], 0))


class AppLog(NamedTuple):
    """A row for each app and a column for each question. Times are 0 for never."""

    asked_ns: NDArray[np.int64]
    replied_ns: NDArray[np.int64]
    is_answer: NDArray[np.bool_]
    ttl: NDArray[np.uint8]

    @classmethod
    def load(cls, path: Path | str) -> Self:
        with Path(path).open("rb") as file:
            return cls(*(np.load(file) for _ in cls._fields))

    def save(self, path: Path | str) -> None:
        with Path(path).open("wb") as file:
            for array in self:
                np.save(file, array)


class Asks(Protocol):
    def fileno(self) -> int: ...
    def ask(self, number: int) -> None: ...
    def replies(self) -> Iterator[Reply]: ...


class Line(NamedTuple):
    asker: Asks
    stride: int = 1
    """It is asked only every so many intervals."""
    is_expected: bool = True
    """Whether it is waited for even if it has answered nothing yet."""


def ask_all(lines: Sequence[Line], start_ns: int, pacing: Pacing, stop: Stop) -> AppLog:
    """Ask on absolute deadlines, whatever comes back, until every reply is in or overdue."""
    flows, shape, turns = len(lines), (len(lines), pacing.count), 0
    asked_ns, replied_ns = np.zeros(shape, np.int64), np.zeros(shape, np.int64)
    log = AppLog(asked_ns, replied_ns, np.zeros(shape, np.bool_), np.zeros(shape, np.uint8))
    flow_of = {line.asker.fileno(): flow for flow, line in enumerate(lines)}
    with select.epoll() as events, urgently():
        for descriptor in flow_of:
            events.register(descriptor, select.EPOLLIN)

        def listen(for_s: float) -> None:
            # epoll waits whole milliseconds, and select takes only low descriptors.
            if for_s < 0.001:
                time.sleep(min(max(for_s, 0), 0.0002))
            for descriptor, _ in events.poll(int(min(max(for_s, 0), _STOP_CHECK_S) * 1e3) / 1e3):
                flow = flow_of[descriptor]
                for reply in lines[flow].asker.replies():
                    if not replied_ns[at := (flow, reply.number)]:
                        replied_ns[at] = time.time_ns()
                        log.is_answer[at], log.ttl[at] = reply.is_answer, reply.ttl

        while turns < pacing.count and not (stop.is_set() or stop.is_winding_down):
            for flow, (asker, stride, _) in enumerate(lines):
                if turns % stride:
                    continue
                due_ns = start_ns + pacing.phase_ns(flow, flows) + round(turns * pacing.interval_ns)
                listen(0)
                while (left_ns := due_ns - time.time_ns()) > 0 and not stop.is_set():
                    listen(left_ns / 1e9)
                if -left_ns <= pacing.grace_ns and not stop.is_set():
                    asked_ns[flow, turns // stride] = time.time_ns()
                    asker.ask(turns // stride)
            turns += 1
        log = AppLog._make(array[:, :turns] for array in log)
        while not stop.is_set() and time.time_ns() < _last_hope_ns(log, lines, pacing, stop):
            listen(0.002)
    return log


def _last_hope_ns(log: AppLog, lines: Sequence[Line], pacing: Pacing, stop: Stop) -> int:
    """When the last reply that is worth waiting for is overdue."""
    recent = slice(-round(pacing.timeout_ns / pacing.interval_ns) - 2, None)
    until_ns = 0
    for line, asked_ns, replied_ns in zip(lines, log.asked_ns, log.replied_ns, strict=True):
        own = slice(-(-len(asked_ns) // line.stride))
        asked_ns, replied_ns = asked_ns[own][recent], replied_ns[own][recent]
        open_ns = int(asked_ns[replied_ns == 0].max(initial=0))
        # When it is wound down, the questions that an outage has lost are not waited for.
        is_over = stop.is_winding_down and open_ns < asked_ns.max(initial=0)
        is_hopeful = (line.is_expected or replied_ns.any()) and not is_over
        until_ns = max(until_ns, open_ns + (pacing.timeout_ns if is_hopeful else pacing.linger_ns))
    return until_ns
