"""Fail and heal nodes under a stream of packets, for tests and benchmarks."""

import re
import time
from typing import NamedTuple

from testbed.plan.kinds import INTERFACES
from tests.footprint import must


class Healed(NamedTuple):
    restarted: list[str]
    heal_s: float
    first_packet_s: float
    """From the start of `heal` until packets came back for good. 0 if none was lost by then."""
    flows: bool


def crashable(lab):
    return [node.name for node in lab.plan.nodes if node.has_program]


def cables_of(lab):
    """Each node and interface that can fail."""
    return [(node.name, own) for node in lab.plan.nodes for own in INTERFACES if own in node.ports]


def crash_and_heal(lab, stream, node):
    return fail_and_heal(lab, stream, node, "--kind", "crash")


def fail_and_heal(lab, stream, *fault, down_s=1, rate_hz=1000):
    """By the command, whose own start-up counts."""
    must("fail", *fault, "--name", lab.name)
    time.sleep(down_s)
    first, started = stream.sent, time.monotonic()
    said = must("heal", "--name", lab.name).stdout
    heal_s, healed = time.monotonic() - started, stream.sent
    stream.send_more(rate_hz // 4)
    after = stream.sent
    stream.send_more(rate_hz // 4)
    lost = [number for number in range(first, after) if number not in stream.back]
    restarted = re.search(r"^Restarted (.*?)\n(?! )", said, re.M | re.S)
    return Healed(
        restarted=re.findall(r"[^,\s]+", restarted[1]) if restarted else [],
        heal_s=heal_s,
        first_packet_s=(max(lost) + 1 - first) / rate_hz if lost else 0,
        flows=max(lost, default=0) < healed and not lab.silent_paths(),
    )
