"""The agent's half of `fail` and `heal`: make UPFs have exactly the faults that stand."""

from contextlib import closing

from pydantic import BaseModel

from testbed.agent.protocol import operation
from testbed.agent.site import Site
from testbed.faults import detours
from testbed.faults.detours import Detour
from testbed.faults.effects import Effects, settle
from testbed.faults.model import KINDS, Impairment


class Numbered(BaseModel):
    impairment: Impairment
    number: int
    """Tells its detour from those of other impairments."""


@operation
def impose(site: Site, faults: dict[str, list[Numbered]], healing: bool) -> None:
    """`faults` holds all that each of these UPFs is to have. They outlast this agent.

    Only `healing` ends outages, so that `fail` never revives a UPF that has died by itself.
    """
    upfs = [node for node in site.nodes if node.name in faults and site.supervisor(node.name)]
    with closing(Effects(site, standing=True)) as effects:
        present = {upf.name: detours.numbers_in(effects, upf) for upf in upfs}
        wanted = [
            Detour(upf, fault.number, fault.impairment)
            for upf in upfs
            for fault in faults[upf.name]
            if fault.impairment.kind in detours.KINDS
        ]
        detours.build(effects, [d for d in wanted if d.number not in present[d.upf.name]])
        switches = [(detours.entrance(effects, upf, number), True) for upf, number, _ in wanted]
        for upf in upfs:
            kinds = {fault.impairment.kind for fault in faults[upf.name]}
            outages = [
                kind for kind in KINDS if kind not in detours.KINDS and (healing or kind in kinds)
            ]
            switches += [(effects.outage(upf, kind), kind in kinds) for kind in outages]
        settle(sorted(switches, key=lambda switch: not switch[1]))  # no gap between two faults
        for upf in upfs:
            for number in present[upf.name] - {fault.number for fault in faults[upf.name]}:
                if number in detours.STANDING_NUMBERS:
                    detours.remove(effects, upf, number)
        with effects.holds.turn():
            if healing and not effects.holds.is_played():
                detours.clear_played(effects, upfs)
