"""UERANSIM's UE: one context, with up to four PDU sessions."""

from dataclasses import replace

from testbed.plan import Node, Plan
from testbed.plan.platform import Setup
from testbed.roles.open5gs.daemon import Daemon
from testbed.roles.open5gs.slices import for_ran
from testbed.roles.open5gs.subscribers import subscribers
from testbed.roles.role import Program, Readiness

# The gNB's system information can overtake its answer to a new UE, which then
# ignores it, and may never register. A restarted UE is sent it again.
_MISSED_THE_CELL = r"(?s)\A(?!.*Sending Initial Registration).*New signal detected"
_GAVE_UP = (
    r"(Registration failed \[|Authentication Reject|Establishment Reject"
    r"|SM forwarding failure|MM status received with cause \[DNN|TUN \w+ failure).*"
)


class UeransimUe(Daemon):
    group, image, needs_tun, memory_mb = "ran", "ueransim", True, 3
    after = ("amf", "smf", "ausf", "udm", "udr", "pcf", "bsf", "upf", "gnb")
    flags = ("-l", "-r")  # keep it from writing to /tmp and to /etc/iproute2/rt_tables
    registered = "Registration is successful"
    stuck = "(?i)radio link failure"

    def needs(self, plan: Plan, node: Node) -> set[str]:
        """To register. One of its sessions can do without another's SMF and UPF."""
        shared = {"nrf", "db", *self.after} - {"smf", "upf", "gnb"}
        own = {path.gnb for path in plan.paths_from(node)}
        return own | {other.name for other in plan.nodes if other.role in shared}

    def values(self, plan: Plan) -> dict[str, object]:
        gnbs = {path.ue: path.gnb for path in plan.paths}
        return {"subscribers": subscribers(plan), "gnbs": gnbs, "spell": for_ran}

    def program(self, plan: Plan, setup: Setup, node: Node) -> Program:
        sessions = len({path.session_address for path in plan.paths_from(node)})
        ready = Readiness(
            pattern=r"TUN interface\[", count=sessions, hopeless=_GAVE_UP, stalled=_MISSED_THE_CELL
        )
        return replace(super().program(plan, setup, node), ready=ready)
