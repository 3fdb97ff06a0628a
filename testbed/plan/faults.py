"""What a fault does, and to what."""

from typing import Annotated, Final, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from testbed.plan.addresses import Network
from testbed.plan.kinds import INTERFACES, KINDS, FaultKind, Interface, Kind
from testbed.plan.parts import Node

CABLE_KINDS = tuple(name for name, kind in KINDS.items() if kind.on_cables)
RESTART: Final = "restart"
"""Stands for the kind in a fault log, where recovery has restarted a node."""
SETTINGS = {name: kind.settings for name, kind in KINDS.items() if kind.settings}

LONGEST_DELAY_MS = 10_000
LONGEST_BURST = 10_000
_DelayMs = Annotated[float, Field(ge=0, le=LONGEST_DELAY_MS)]


class Impairment(BaseModel):
    """A kind of fault with its settings. It acts on each direction, independently."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    kind: Kind = "forwarding"
    loss: Annotated[float, Field(ge=0, le=1)] | None = None
    """The share of packets that is dropped."""
    burst: Annotated[float, Field(ge=1, le=LONGEST_BURST)] | None = None
    """The mean number of packets lost in a row. Without it, losses are independent."""
    delay_ms: _DelayMs | None = None
    jitter_ms: _DelayMs | None = None
    """The standard deviation of the delay."""
    interface: Interface | None = None
    """The one cable of each node that it acts on."""

    @property
    def traits(self) -> FaultKind:
        return KINDS[self.kind]

    @property
    def longest_delay_ms(self) -> float:
        """The most that it is likely to add each way."""
        return (self.delay_ms or 0) + 4 * (self.jitter_ms or 0)

    @model_validator(mode="after")
    def _settings_fit_the_kind(self) -> Self:
        for key, kind in ((key, kind) for kind, keys in SETTINGS.items() for key in keys):
            if getattr(self, key) is not None and kind != self.kind:
                raise ValueError(f"`{key}` belongs to the kind {kind}, not {self.kind}")
        if self.interface and not self.traits.on_cables:
            raise ValueError(f"`interface` belongs to {', '.join(CABLE_KINDS)}, not {self.kind}")
        if (needs := self.traits.needs) and all(getattr(self, key) is None for key in needs):
            raise ValueError(f"the kind {self.kind} needs `{'` or `'.join(needs)}`")
        # At least one packet passes between two bursts.
        if self.burst and self.loss and self.burst / (self.burst + 1) + 1e-9 < self.loss < 1:
            least = self.loss / (1 - self.loss)
            raise ValueError(f"`loss` {self.loss:g} needs `burst` {least:g} or more")
        return self

    def __str__(self) -> str:
        settings = self.model_dump(exclude={"kind", "interface"}, exclude_none=True)
        listed = ", ".join(f"{key} {value:g}" for key, value in settings.items())
        kind = f"{self.interface} {self.kind}" if self.interface else self.kind
        return f"{kind} ({listed})" if listed else kind


def fits(impairment: Impairment, node: Node) -> bool:
    """Whether a fault can act on a node. Every kind can act on a UPF."""
    if impairment.traits.stops_program:
        return node.has_program
    if node.role == "upf" and not impairment.interface:
        return True
    return bool(cables(impairment, node))


def cables(impairment: Impairment, node: Node) -> tuple[Network, ...]:
    """The node's cables that a fault acts on. None if it acts inside the node."""
    kind, wanted = impairment.traits, INTERFACES
    if impairment.interface:
        wanted = (impairment.interface,)
    elif node.role == "upf":
        wanted = kind.upf_cables
    elif node.role == "gnb":
        wanted = kind.gnb_cables
    elif not kind.on_cables:
        wanted = ()
    return tuple(network for network in wanted if network in node.ports)


def rejoins_unaided(node: Node) -> bool:
    """Whether a node needs no restart but its own. The core decides how soon it serves."""
    return node.role == "upf" or node.is_sandboxed


class Event(NamedTuple):
    at_ns: int
    """The time since the start of the schedule."""
    target: str
    impairment: Impairment
    state: Literal["down", "up"]


class Applied(NamedTuple):
    """An event as it happened. Times count from the start of the schedule."""

    target: str
    kind: Kind | Literal["restart"]
    state: Literal["down", "up"]
    planned_ns: int
    applied_ns: int
    """When it had reached the last of its nodes."""
    upfs: tuple[str, ...]
    """The nodes that it hit, of whatever role."""
    interface: Interface | None = None
