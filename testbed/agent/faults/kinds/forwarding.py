"""A UPF or a gNB drops its sessions' packets, while its signalling goes on."""

from collections.abc import Sequence

from testbed.agent.faults import netlink
from testbed.agent.faults.effects import Effects, FaultEffect, Hit, Rule
from testbed.agent.faults.kinds.link import Unplugged
from testbed.plan import Node
from testbed.plan.faults import cables

_STANDING, _PLAYED = 100, 101  # the priorities of their rules


def blackhole(effects: Effects, upf: Node, standing: bool) -> FaultEffect:
    pool, priority = effects.site.plan.addresses.sessions, _STANDING if standing else _PLAYED
    return Rule(effects.channel(upf.name), pool, priority, netlink.BLACKHOLE)


def prepare(effects: Effects, hits: Sequence[Hit]) -> list[FaultEffect]:
    # A gNB's program sends its packets itself, and would take a blackhole route for an error.
    return [
        Unplugged(effects, hit)
        if cables(hit.impairment, hit.node)
        else blackhole(effects, hit.node, effects.claims.standing)
        for hit in hits
    ]
