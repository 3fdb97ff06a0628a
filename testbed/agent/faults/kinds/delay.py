"""A UPF's sessions, or a cable's packets, take a detour through a delay line."""

from collections.abc import Sequence

from testbed.agent.faults import cable_rules, detours
from testbed.agent.faults.effects import Effects, FaultEffect, Hit
from testbed.agent.network import delay_line
from testbed.agent.site import Site
from testbed.errors import TestbedError

_FIRST_MARK = 0x7DE10000


def _add_lines(site: Site, hits: Sequence[Hit]) -> list[str]:
    lines = [
        delay_line.DelayLine(
            node.name,
            detours.device(number),
            fault.delay_ms or 0,
            fault.jitter_ms or 0,
            ethernet=False,
        )
        for node, fault, number in hits
    ]
    delay_line.create(site, lines)
    return [line.outlet for line in lines]


def _delay_cable(site: Site, ends: Sequence[cable_rules.CableEnd]) -> None:
    """Each end delays what it sends. The mark takes a packet past the lines that it has seen."""
    lines = [
        delay_line.DelayLine(
            end.node,
            end.name,
            end.hit.impairment.delay_ms or 0,
            end.hit.impairment.jitter_ms or 0,
            ethernet=True,
        )
        for end in ends
    ]
    delay_line.create(site, lines)
    for end, line in zip(ends, lines, strict=True):
        mark, last = _FIRST_MARK + end.hit.number, _FIRST_MARK + detours.PLAYED_NUMBERS.stop
        chains = f"""
            chain leave {{
                type filter hook egress device "{end.device}" priority {end.hit.number}
                {cable_rules.IS_OPEN} meta mark != {mark}-{last} fwd to "{line.device}"
            }}
            chain go_on {{
                type filter hook ingress device "{line.outlet}" priority 0
                meta mark set {mark} fwd to "{end.device}"
            }}"""
        try:
            cable_rules.load(site, end, chains)
        except TestbedError as error:
            needs = "a delay on a cable needs Linux 5.16 or later"
            raise TestbedError(f"{needs}. Without them, delay a UPF. {error}") from error


def prepare(effects: Effects, hits: Sequence[Hit]) -> list[FaultEffect]:
    return cable_rules.prepare(effects, hits, _delay_cable, _add_lines)
