"""What all functions of a chain share. Each runs within an app's walls."""

from typing import NamedTuple

from testbed.plan import Node, Plan
from testbed.plan.platform import Setup
from testbed.roles.app import sandbox_files
from testbed.roles.role import Program, Readiness, Role

UE_SIDE, APP_SIDE = "ue-side", "app-side"
"""The two devices of a function's node."""
READY = "testbed: the function is ready"
"""What its gate adds to its log."""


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
    # Its devices exist once the first programs have been started.
    group, after = "mec", ("gnb",)
    routes = False
    """Whether the node's kernel carries the packets, for as long as the program runs."""
    reads_frames = True
    """Whether the program opens packet sockets."""
    ready = READY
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
        return Program(self.command(plan, node), Readiness(pattern=self.ready))

    def files(self, plan: Plan, setup: Setup) -> dict[str, bytes]:
        files: dict[str, bytes] = {}
        for node in plan.with_role(self.name):
            own = {file.path: file.content for file in plan.function_of(node).carried}
            own |= {name: text.encode() for name, text in self.config(plan, node).items()}
            files |= sandbox_files(node, self.command(plan, node), own)
        return files
