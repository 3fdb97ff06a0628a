"""What one kind of node runs."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from pydantic import BaseModel

from testbed.plan import Node, Plan
from testbed.plan.platform import ImageKind, Setup


class Readiness(BaseModel):
    """A program is ready once its log matches `pattern` `count` times."""

    pattern: str
    count: int = 1
    hopeless: str | None = None
    """What the program logs when it will never be ready, although it keeps running."""
    stalled: str | None = None
    """If the program falls silent with such a log, a restart is quicker than waiting."""


class Gate(NamedTuple):
    """Keeps a path silent unless a sandboxed program runs and is ready: see `agent/apps/gate`."""

    opened: str
    """The line for the log, once in each run of the program."""
    waiting: str
    """The line before that, if the program takes long."""
    listener: tuple[str, str, int] | None = None
    """The protocol, address and port at which the program must listen."""
    routes: bool = False
    """Whether the node's kernel carries the packets, for as long as the program runs."""


@dataclass(frozen=True)
class Sandbox:
    """The walls around a program that a scenario gives. Both runtimes build the same ones."""

    files: Mapping[str, bytes]
    """What the program finds in its working directory."""
    gate: Gate | None
    image: str | None = None
    """Without one, the program is this machine's."""
    as_root: bool = False
    reads_frames: bool = False
    """Whether the program opens packet sockets."""


@dataclass(frozen=True)
class Program:
    """Paths are relative to the lab's folder, in a container or not."""

    command: tuple[str, ...]
    ready: Readiness
    environment: Mapping[str, str] = field(default_factory=dict)
    sandbox: Sandbox | None = None


class Role:
    """Subclass it, and list the subclass in its stack."""

    name: str
    group: str = "core"
    """Where its nodes run: core, ran or mec. A lab has one node of each role of the core."""
    after: tuple[str, ...] = ()
    """The roles that have to be ready before this one starts."""
    image: ImageKind = "base"
    needs_tun = False
    memory_mb = 12
    """Up to twice what the program takes when idle, as traffic fills buffers."""
    stuck: str | None = None
    """What the program logs when it still runs, but serves again only after a restart."""
    registered: str | None = None
    """What a UE logs once the core has accepted it, before it has any session."""
    reuses_dead_connections = False
    """Whether the program sends its next request into a connection that a dead peer has closed."""
    provisioning: Callable[[Plan], Callable[[], None]] | None = None
    """Prepares a job that gives the ready program its data, from inside the node's network."""

    def program(self, plan: Plan, setup: Setup, node: Node) -> Program:
        raise NotImplementedError

    def files(self, plan: Plan, setup: Setup) -> dict[str, bytes]:
        """What the programs of all its nodes read, by path."""
        return {}

    def restart_after(self, plan: Plan, node: Node) -> set[str]:
        """The nodes that have to be restarted once this one has been."""
        return set()

    def needs(self, plan: Plan, node: Node) -> set[str]:
        """The nodes without which this one cannot get ready."""
        return {other.name for other in plan.nodes if other.role in self.after}

    def rejoined(self, running: Collection[Node]) -> Readiness | None:
        """After a restart, the sign that the nodes that kept running have found this one again."""
        return None
