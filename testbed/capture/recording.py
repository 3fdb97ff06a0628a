"""Stream an interface's frames from the agent beside it into a file here."""

import base64
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import BinaryIO

from testbed.agent.connection import Agent
from testbed.capture import pcap
from testbed.capture.copies import Tally
from testbed.capture.reframing import Reframer
from testbed.capture.tap import Batch, open_tap, read_tap, stop_tap
from testbed.errors import InputError
from testbed.files.messages import shown, suggestion
from testbed.lab import Lab
from testbed.plan import Node

# The role of the one node that sees all of an interface.
_SEEN_AT = {"n2": "gnb", "n3": "gnb", "n4": "smf", "n6": "dn"}
_READ_EVERY_S = 0.1


@dataclass
class Capture:
    interface: str
    node: str
    tally: Tally
    frames: int = 0
    missed: int = 0


def vantage_point(lab: Lab, interface: str) -> Node:
    if interface not in _SEEN_AT:
        raise InputError(f"{shown(interface)} is no interface. {suggestion(interface, _SEEN_AT)}")
    for node in lab.plan.with_role(_SEEN_AT[interface]):
        if interface in node.ports:
            return node
    raise InputError(
        f"the {lab.state.setup.stack} stack has no control plane, so no {interface.upper()}. "
        "Capture n3 or n6, or start the lab with --stack open5gs."
    )


def record(
    lab: Lab,
    interface: str,
    file: BinaryIO,
    seconds: float | None = None,
    count: int | None = None,
    started: Callable[[], None] = lambda: None,
) -> Capture:
    """Until the time is over, the frames are counted, or Ctrl-C, which loses nothing."""
    node = vantage_point(lab, interface)
    capture = Capture(interface, node.name, Tally(lab.plan))
    reframer = Reframer() if interface == "n2" and lab.state.setup.n2 == "tcp" else None

    def keep(batch: Batch) -> None:
        capture.missed += batch.missed
        for time_ns, seen in pcap.frames_in(base64.b64decode(batch.records)):
            for frame in reframer.frames_for(seen) if reframer else [seen]:
                if capture.frames != count:
                    file.write(pcap.record(time_ns, frame))
                    capture.frames += 1
                    capture.tally.add(frame)
        file.flush()

    with lab.machine_of(node.name).connect() as agent, _stop_requests() as stops:
        agent.call(open_tap, node.name, interface)
        file.write(pcap.FILE_HEADER)
        file.flush()
        started()
        _read(agent, keep, seconds or math.inf, lambda: capture.frames == count, stops)
    return capture


def _read(
    agent: Agent,
    keep: Callable[[Batch], None],
    seconds: float,
    is_full: Callable[[], bool],
    stops: list[int],
) -> None:
    end, more = time.monotonic() + seconds, False
    while not (is_full() or stops) and (left_s := end - time.monotonic()) > 0:
        keep(batch := agent.call(read_tap, 0 if more else min(left_s, _READ_EVERY_S)))
        more = batch.more
    agent.call(stop_tap)
    while not is_full():
        keep(batch := agent.call(read_tap, 0))
        if not batch.more:
            break


@contextmanager
def _stop_requests() -> Iterator[list[int]]:
    """Note the signals that would interrupt, so that none cuts a frame in half."""
    stops: list[int] = []
    numbers = [
        number
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
        if signal.getsignal(number) is signal.default_int_handler
        and threading.current_thread() is threading.main_thread()
    ]

    def note(number: int, _: object) -> None:
        stops.append(number)
        signal.signal(number, signal.default_int_handler)  # a second one is not kept waiting

    for number in numbers:
        signal.signal(number, note)
    try:
        yield stops
    finally:
        for number in numbers:
            signal.signal(number, signal.default_int_handler)
