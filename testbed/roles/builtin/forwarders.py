"""The three roles of `userplane.py`, which differ only in their arguments."""

from collections.abc import Iterable
from pathlib import Path

from testbed.plan import Node, Plan
from testbed.plan.parts import UPF_TUN
from testbed.plan.platform import Setup
from testbed.roles.role import Program, Readiness, Role

_SCRIPT = "bin/userplane.py"


class _Forwarder(Role):
    memory_mb = 6

    def running(self, arguments: Iterable[object]) -> Program:
        command = ("python3", "-I", "-S", _SCRIPT, self.name, *map(str, arguments))
        return Program(command, Readiness(pattern="forwarding"))

    def needs(self, plan: Plan, node: Node) -> set[str]:
        return set()  # there is nothing to signal

    def files(self, plan: Plan, setup: Setup) -> dict[str, bytes]:
        return {_SCRIPT: Path(__file__).with_name("userplane.py").read_bytes()}


class Gnb(_Forwarder):
    name, group = "gnb", "ran"

    def program(self, plan: Plan, setup: Setup, node: Node) -> Program:
        return self.running([node.ports["radio"], node.ports["n3"]])


class Upf(_Forwarder):
    name, group, needs_tun = "upf", "mec", True

    def program(self, plan: Plan, setup: Setup, node: Node) -> Program:
        gnbs = (gnb.ports["n3"] for gnb in plan.hubs("n3"))
        return self.running([UPF_TUN, node.ports["n3"], *gnbs])


class Ue(_Forwarder):
    name, group, after, needs_tun = "ue", "ran", ("gnb",), True

    def program(self, plan: Plan, setup: Setup, node: Node) -> Program:
        paths = plan.paths_from(node)
        sessions = [
            f"{path.ue_address},{path.subnet.netmask},{plan.node(path.upf).ports['n3']}"
            for path in paths
        ]
        if len(plan.cells) > 1:  # a node's command is fixed, and its path may change cells
            return self.running([f"@{_cell_file(node.name)}", *sessions])
        return self.running([plan.node(paths[0].gnb).ports["radio"], *sessions])

    def files(self, plan: Plan, setup: Setup) -> dict[str, bytes]:
        radio = {gnb.name: f"{gnb.ports['radio']}\n".encode() for gnb in plan.hubs("n3")}
        cells = {_cell_file(path.ue): radio[path.gnb] for path in plan.paths if len(radio) > 1}
        return super().files(plan, setup) | cells


def _cell_file(ue: str) -> str:
    return f"config/{ue}.cell"
