"""What all functions of a chain share. Each runs within an app's walls."""

from typing import NamedTuple

from testbed.plan import Node, Plan
from testbed.plan.platform import Setup
from testbed.roles.role import Gate, Program, Readiness, Role, Sandbox

UE_SIDE, APP_SIDE = "ue-side", "app-side"
"""The two devices of a function's node."""
_READY = "testbed: the function is ready"
_WAITING = "testbed: waiting for the function to open a packet socket"


class Package(NamedTuple):
    program: str
    name: str
    """In Debian and Ubuntu."""
    remark: str = ""


class Records(NamedTuple):
    """A file in the program's folder, to which it appends a line for each record."""

    file: str
    has_heading: bool = False


class FunctionRole(Role):
    # A function's devices exist once the first programs have been started.
    group, after = "mec", ("gnb",)
    routes = False
    """Whether the node's kernel carries the packets, for as long as the program runs."""
    reads_frames = True
    """Whether the program opens packet sockets."""
    ready = _READY
    """With a line of its own, the program needs no gate."""
    package: Package | None = None
    records: Records | None = None

    def command(self, plan: Plan, node: Node) -> tuple[str, ...]:
        raise NotImplementedError

    def config(self, plan: Plan, node: Node) -> dict[str, str]:
        """Files for the program's folder."""
        return {}

    def nftables(self, plan: Plan, node: Node) -> str:
        """Chains for the node's kernel, in a table of the family inet."""
        return ""

    def counted(self, records: bytes) -> int | None:
        """How many packets these lines account for, if the records are meant to cover all."""
        return None

    def needs(self, plan: Plan, node: Node) -> set[str]:
        return set()

    def program(self, plan: Plan, setup: Setup, node: Node) -> Program:
        files = {file.path: file.content for file in plan.function_of(node).carried}
        files |= {name: text.encode() for name, text in self.config(plan, node).items()}
        gate = Gate(_READY, _WAITING, routes=self.routes) if self.ready == _READY else None
        sandbox = Sandbox(files, gate, reads_frames=self.reads_frames)
        return Program(self.command(plan, node), Readiness(pattern=self.ready), sandbox=sandbox)
