"""What the programs of Open5GS and UERANSIM share: a config file from a template."""

import importlib.util
from pathlib import Path

from testbed.errors import TestbedError
from testbed.plan import Node, Plan
from testbed.plan.parts import UPF_TUN
from testbed.plan.platform import ImageKind, Setup
from testbed.roles.open5gs import libcurl
from testbed.roles.open5gs.settings import SETTINGS
from testbed.roles.overrides import overridden
from testbed.roles.role import Program, Readiness, Role
from testbed.templates import fill

_N2_LIBRARY = "lib/sctp-over-tcp.so"


class Daemon(Role):
    """As it stands, a function of the core that needs only the NRF."""

    image: ImageKind = "open5gs"
    after: tuple[str, ...] = ("nrf",)
    ready = Readiness(pattern=r"NF registered \[Heartbeat", hopeless=libcurl.SYMPTOM)
    flags: tuple[str, ...] = ()
    speaks_n2 = False

    def __init__(self, name: str) -> None:
        self.name = name
        self.executable = f"open5gs-{name}d" if self.image == "open5gs" else f"nr-{name}"
        self.reuses_dead_connections = self.group == "core"  # libcurl does, on SBI

    def values(self, plan: Plan) -> dict[str, object]:
        """What its template needs beside the plan and the node."""
        return {}

    def program(self, plan: Plan, setup: Setup, node: Node) -> Program:
        command = (self.executable, "-c", f"config/{node.name}.yaml", *self.flags)
        preloads = self.speaks_n2 and setup.n2 == "tcp"
        return Program(command, self.ready, {"LD_PRELOAD": f"./{_N2_LIBRARY}"} if preloads else {})

    def files(self, plan: Plan, setup: Setup) -> dict[str, bytes]:
        template = f"{self.image}/{self.name}.yaml.j2"
        values = {"plan": plan, "at": {n.name: n.ports for n in plan.nodes}, **self.values(plan)}
        files = {
            f"config/{node.name}.yaml": overridden(
                fill(template, node=node, tun=UPF_TUN, **values), plan, node, SETTINGS[self.name]
            )
            for node in plan.with_role(self.name)
        }
        if self.speaks_n2 and setup.n2 == "tcp":
            files[_N2_LIBRARY] = _n2_library().read_bytes()
        return files


def _n2_library() -> Path:
    found = importlib.util.find_spec(f"{__package__}._sctp_over_tcp")
    if found is None or found.origin is None:
        raise TestbedError(
            "this kernel has no SCTP, and the library that stands in for it was not built. "
            "Install a C compiler and reinstall upf-testbed, or run `modprobe sctp`."
        )
    return Path(found.origin)
