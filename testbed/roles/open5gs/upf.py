"""The UPF, which carries sessions between N3 and N6."""

from testbed.plan import Node, Plan
from testbed.roles.open5gs.daemon import Daemon
from testbed.roles.role import Readiness


class Open5gsUpf(Daemon):
    group, after, needs_tun, memory_mb = "mec", ("amf", "smf"), True, 7
    ready = Readiness(pattern="PFCP associated")

    def values(self, plan: Plan) -> dict[str, object]:
        return {"sessions": str(plan.addresses.sessions), "gateway": plan.addresses.sessions[1]}

    def needs(self, plan: Plan, node: Node) -> set[str]:
        return {smf.name for smf in plan.with_role("smf") if smf.serves(node)}
