"""UERANSIM's gNB."""

from testbed.plan import Node, Plan
from testbed.roles.open5gs.daemon import Daemon
from testbed.roles.open5gs.slices import for_ran
from testbed.roles.role import Readiness


class UeransimGnb(Daemon):
    group, after, image, speaks_n2 = "ran", ("amf", "smf"), "ueransim", True
    flags = ("-l",)  # keeps it from writing to /tmp
    ready = Readiness(
        pattern="NG Setup procedure is successful",
        hopeless=r"NG Setup procedure is failed.*|Connecting to \S+ failed.*",
    )

    stuck = "Association terminated for AMF"

    def needs(self, plan: Plan, node: Node) -> set[str]:
        return {amf.name for amf in plan.with_role("amf")}

    def values(self, plan: Plan) -> dict[str, object]:
        ids = {gnb.name: n for n, gnb in enumerate(plan.with_role(self.name), 1)}
        return {"gnb_ids": ids, "slices": [for_ran(each) for each in plan.supported_slices]}

    def restart_after(self, plan: Plan, node: Node) -> set[str]:
        """A UE never recovers from the loss of its radio link."""
        return {path.ue for path in plan.paths if path.gnb == node.name}
