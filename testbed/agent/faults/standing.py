"""The agent's half of `fail` and `heal`: make nodes have exactly the faults that stand."""

from contextlib import closing

from testbed.agent.faults import cable_rules, detours, kinds, route_cuts
from testbed.agent.faults.claims import OUTAGES
from testbed.agent.faults.effects import Effects, Hit, settle
from testbed.agent.faults.playback import clear_played
from testbed.agent.protocol import operation
from testbed.agent.site import Site
from testbed.plan import Node
from testbed.plan.faults import Impairment, fits
from testbed.plan.parts import Route


@operation
def impose(
    site: Site, faults: dict[str, dict[int, Impairment]], healing: bool, cut: list[Route]
) -> bool:
    """`faults` holds all that each of these nodes is to have, by number. They outlast this agent.

    With the switch among them, exactly the routes in `cut` are cut.
    Only `healing` ends outages. It starts no program: recovery does, in the right order.
    Returns whether a schedule is being played here, whose faults stay.
    """
    nodes = [node for node in site.nodes if node.name in faults and site.supervisor(node.name)]
    if site.plan.links and site.plan.switch(site.machine) in nodes:
        route_cuts.impose(site, cut)
    with closing(Effects(site, standing=True)) as effects:
        hits = [Hit(node, f, number) for node in nodes for number, f in faults[node.name].items()]
        ending = [
            Hit(node, outage)
            for node in nodes
            for outage in OUTAGES
            if healing and fits(outage, node) and outage not in faults[node.name].values()
        ]
        wanted = [True] * len(hits) + [False] * len(ending)  # no gap between two faults
        settle(zip(kinds.prepare(effects, hits + ending), wanted, strict=True))
        for node in nodes:
            _remove_all_but(effects, node, set(faults[node.name]))
        with effects.claims.turn():
            is_played = effects.claims.is_played()
            if healing and not is_played:
                clear_played(effects, nodes)
    return is_played


def _remove_all_but(effects: Effects, node: Node, kept: set[int]) -> None:
    def is_over(number: int) -> bool:
        return number in detours.STANDING_NUMBERS and number not in kept

    cable_rules.remove(effects.site, node, is_over)
    for number in filter(is_over, detours.numbers_in(effects, node)):
        detours.remove(effects, node, number)
