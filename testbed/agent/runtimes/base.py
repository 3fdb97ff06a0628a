"""What a runtime has to do."""

from collections.abc import Collection, Sequence
from typing import Protocol

from testbed.agent.site import Site
from testbed.plan import Node
from testbed.plan.platform import Setup
from testbed.roles.role import Program

NodeToRun = tuple[Node, Program | None]
SUPERVISOR = "supervise.sh"


class Runtime(Protocol):
    def files(self, nodes: Sequence[NodeToRun], setup: Setup, token: str) -> dict[str, bytes]:
        """The runtime's own files in the lab's folder."""

    def create(self, site: Site, nodes: Sequence[NodeToRun]) -> dict[str, int]:
        """Start each node's supervisor in an empty network namespace; return their process ids."""

    def remove(self, site: Site, nodes: Collection[str] | None = None) -> None:
        """Remove these nodes, or all, even if `create` was cut short. Safe to repeat."""
