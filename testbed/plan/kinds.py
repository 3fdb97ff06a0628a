"""The kinds of fault and their traits. Other code asks for a trait, never for a kind's name.

Each kind is carried out by the file of its name in `testbed/agent/faults/kinds`.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, get_args

Interface = Literal["n2", "n3", "n4", "n6", "sbi"]
INTERFACES: tuple[Interface, ...] = get_args(Interface)


@dataclass(frozen=True)
class FaultKind:
    effect: Literal["cuts", "holds", "degrades"]
    """While the fault stands, packets are all lost, all kept waiting, or some lost or late."""
    needs_restart: bool = False
    """Whether the node's program is gone, so that healing must start it again."""
    seen_by_core: bool = False
    """Whether the control plane can notice it, and so may end or move sessions."""
    stops_program: bool = False
    """Whether it acts on a node's program, and so fits every node that has one."""
    delays: bool = False
    """Whether the packets that it touches arrive late, where other kinds lose them."""
    on_cables: bool = False
    """Whether it fits any node's cables, and so takes an `interface`."""
    upf_cables: tuple[Interface, ...] = ()
    """Where it acts on a UPF if no interface is named. With none, it acts inside the UPF."""
    gnb_cables: tuple[Interface, ...] = ()
    """The cables on which it acts on a gNB if no interface is named."""
    settings: tuple[str, ...] = ()
    """The fields of an `Impairment` that belong to it."""
    needs: tuple[str, ...] = ()
    """The settings of which at least one must be given."""


KINDS: dict[str, FaultKind] = {  # a target's default is the first kind that fits it
    "forwarding": FaultKind("cuts", gnb_cables=("n3",)),
    "crash": FaultKind("cuts", stops_program=True, seen_by_core=True, needs_restart=True),
    "freeze": FaultKind("holds", stops_program=True, seen_by_core=True, delays=True),
    "link": FaultKind(
        "cuts", seen_by_core=True, on_cables=True, upf_cables=("n3",), gnb_cables=INTERFACES
    ),
    "loss": FaultKind(
        "degrades", on_cables=True, gnb_cables=("n3",), settings=("loss", "burst"), needs=("loss",)
    ),
    "delay": FaultKind(
        "degrades",
        delays=True,
        on_cables=True,
        gnb_cables=("n3",),
        settings=("delay_ms", "jitter_ms"),
        needs=("delay_ms", "jitter_ms"),
    ),
}

if TYPE_CHECKING:
    Kind = str
else:
    Kind = Literal[*KINDS]  # so that models refuse other names, and schemas list these


def kind_meant(given: Collection[str]) -> Kind | None:
    """The kind that the given settings or `interface` imply. None leaves it to the target."""
    for name, kind in KINDS.items():
        if any(setting in given for setting in kind.settings):
            return name
    return "link" if "interface" in given else None
