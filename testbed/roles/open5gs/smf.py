"""The SMF, which sets sessions up on the UPFs over N4."""

from testbed.plan import Node, Plan
from testbed.plan.build import DNNS_PER_LIST
from testbed.plan.names import dnn_of
from testbed.roles.open5gs.daemon import Daemon
from testbed.roles.open5gs.slices import for_core


class Smf(Daemon):
    memory_mb = 40

    def values(self, plan: Plan) -> dict[str, object]:
        named_by = {slot: each.pool[0] for each in plan.requests.values() for slot in each.pool}
        upfs = {
            smf.name: [
                (plan.addresses.upf("n4", slot), dnn_of(named_by.get(slot, slot)))
                for slot in reversed(smf.slots or range(1, plan.upf_slots + 1))
            ]
            for smf in plan.with_role(self.name)
        }
        slices = [for_core(each) for each in plan.supported_slices]
        return {"upfs": upfs, "slices": slices, "dnns_per_list": DNNS_PER_LIST}

    def restart_after(self, plan: Plan, node: Node) -> set[str]:
        """The UPFs drop the sessions, and no UE is told. The SMF also numbers PFCP requests from
        the start again, and a UPF would answer them from its cache of the old ones."""
        return {name for p in plan.paths if p.smf == node.name for name in (p.ue, p.upf)}
