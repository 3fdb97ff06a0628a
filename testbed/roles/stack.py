"""A set of roles that work together, and what is known of the software behind them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Literal

from testbed.plan import Node, Path, Plan
from testbed.plan.platform import ImageKind, Setup
from testbed.roles.app import AppRole
from testbed.roles.functions import FUNCTIONS
from testbed.roles.overrides import ConfigKeys
from testbed.roles.role import Program, Role

Stage = Literal["SBI", "N2", "radio", "authentication", "session", "PFCP", "N3", "N6"]
Logs = Mapping[str, tuple[str, str]]
"""For each role on the way: its node's name, and that node's log."""


@dataclass(frozen=True)
class Diagnosis:
    stage: Stage
    cause: str
    evidence: str = ""

    def __str__(self) -> str:
        seen = f"\n  {self.evidence}" if self.evidence else ""
        return f"the {self.stage} stage failed: {self.cause}{seen}"


@dataclass(frozen=True)
class Software:
    """Programs that a user installs, or pulls as an image."""

    title: str
    image: ImageKind
    published: str
    programs: Mapping[str, tuple[str, ...]]
    """The programs' names, by the group of machines that runs them."""
    version_flag: str
    oldest: tuple[int, ...]
    version_line: tuple[str, str]
    """The role whose log gives the version, and a pattern that finds it."""
    per_host: tuple[str, ...] = ()
    """The programs of the core that MEC machines run too, if each host has its own SMF."""
    mended: tuple[tuple[int, ...], str] | None = None
    """The first version without a fault that a lab can meet, and what older ones may do."""

    @property
    def executables(self) -> tuple[str, ...]:
        return tuple(name for names in self.programs.values() for name in names)


@dataclass(frozen=True)
class SelfTest:
    """Programs that are started in turn on one loopback device, to bring out a known fault."""

    check: str
    software: Software
    steps: Mapping[str, tuple[Any, str]]
    """Each program's config, and what it logs once it has done its part."""
    symptom: str
    passed: str
    failed: str
    fix: str


class Stack:
    software: tuple[Software, ...] = ()
    """What has to be installed. Empty for a stack that comes with the tool."""
    radio_header_bytes = (4, 0)
    """What stands in front of a user's packet in a radio datagram, uplink and downlink."""
    self_test: SelfTest | None = None
    settings: Mapping[str, ConfigKeys] = MappingProxyType({})
    """For each role with a config file, what a scenario's `config` may change in it."""
    lost_radio: str | None = None
    """What a UE logs when its radio link is gone for good."""
    timers_s: float = 0
    """Within this time, its programs have given up on a peer that is down."""

    def __init__(self, *roles: Role) -> None:
        # The core's get addresses in this order.
        self.roles = {role.name: role for role in (*roles, AppRole(), *FUNCTIONS.values())}

    @property
    def core_roles(self) -> tuple[str, ...]:
        return tuple(name for name, role in self.roles.items() if role.group == "core")

    @property
    def images(self) -> tuple[ImageKind, ...]:
        own = (part.image for part in self.software)
        return tuple(dict.fromkeys([*own, *(role.image for role in self.roles.values()), "base"]))

    def waves(self) -> Iterator[tuple[tuple[str, ...], list[str]]]:
        """The order of starting: the roles to wait for, and the roles to start then."""
        left = dict(self.roles)
        while left:
            after = next(role.after for role in left.values() if left.keys().isdisjoint(role.after))
            starting = [name for name, role in left.items() if role.after == after]
            yield after, starting
            left = {name: role for name, role in left.items() if name not in starting}

    def program(self, plan: Plan, setup: Setup, node: Node) -> Program | None:
        """None for a node that only holds devices."""
        return self.roles[node.role].program(plan, setup, node) if node.has_program else None

    def files(self, plan: Plan, setup: Setup) -> dict[str, bytes]:
        return {k: v for role in self.roles.values() for k, v in role.files(plan, setup).items()}

    def explain_start(self, said: Logs, node: Node) -> Diagnosis | None:
        """Why a program runs, but does not get ready."""
        return None

    def explain_path(self, said: Logs, path: Path, upf: Node, in_session: bool) -> Diagnosis | None:
        """What the logs show to be wrong with a silent path."""
        return None
