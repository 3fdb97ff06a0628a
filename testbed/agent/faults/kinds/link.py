"""A node's cables are pulled out of the switch."""

from collections.abc import Sequence

from testbed.agent.faults import netlink
from testbed.agent.faults.claims import OUTAGES, claim_of
from testbed.agent.faults.effects import Effects, FaultEffect, Hit
from testbed.agent.network.wiring import index
from testbed.plan.faults import cables


class Unplugged:
    """A cable stays out while any fault that acts on it has a claim."""

    def __init__(self, effects: Effects, hit: Hit) -> None:
        self._claims, self._node, self._claim = effects.claims, hit.node, claim_of(hit.impairment)
        plan = effects.site.plan
        switch = plan.switch(hit.node.machine).name
        self._channel = effects.channel(switch)
        with effects.site.inside(switch):
            self._rivals = {
                index(plan.cable(hit.node, network).switch_port): [
                    claim_of(outage) for outage in OUTAGES if network in cables(outage, hit.node)
                ]
                for network in cables(hit.impairment, hit.node)
            }

    def switch(self, on: bool) -> bool:
        with self._claims.turn():
            self._claims.set(self._node, self._claim, on)
            for port, rivals in self._rivals.items():
                cut = on or any(self._claims.held(self._node, claim) for claim in rivals)
                self._channel.send(netlink.link_state(port, not cut))
        return True


def prepare(effects: Effects, hits: Sequence[Hit]) -> list[FaultEffect]:
    return [Unplugged(effects, hit) for hit in hits]
