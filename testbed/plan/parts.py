"""What a plan is made of: hosts, cells, nodes, cables, paths and services."""

from ipaddress import IPv4Address, IPv4Network, IPv6Address
from operator import not_
from typing import NamedTuple

from pydantic import BaseModel, Field

from testbed.files.app import App
from testbed.files.functions import BUILT_IN, Function
from testbed.files.redundancy import Detect, PolicyTraits, policy_named
from testbed.files.slices import Slice
from testbed.plan.addresses import Network
from testbed.plan.names import dnn_of

LOCAL = "local"
"""The name of the only machine of a lab that has no inventory."""
UPF_TUN = "ogstun"
"""The device through which a UPF's program hands over its sessions' packets."""

OWN_FUNCTION = "function"
"""The role of a function that runs a user's command. The others have their names as roles."""


class MecHost(BaseModel, frozen=True):
    """A host of the scenario, or the cloud. Its UPFs share one link to the gNB."""

    name: str
    number: int
    machine: str = LOCAL
    zone: str | None = None
    delay_ms: float = 0
    jitter_ms: float = 0
    uplink_mbps: float | None = None
    downlink_mbps: float | None = None
    delays_ms: dict[str, float] = {}
    """The delay from each gNB, in place of `delay_ms`, where the scenario has distances."""
    routes: dict[str, tuple[str, ...]] = Field(default={}, exclude_if=not_)
    """The links from each gNB, where the scenario has a graph."""

    def delay_from(self, gnb: str) -> float:
        return self.delays_ms.get(gnb, self.delay_ms)

    @property
    def bridge(self) -> str:
        """The bridge, in the switch, that joins the N3 ports of this host's UPFs."""
        return f"host{self.number}"

    @property
    def uplink_device(self) -> str:
        """The end of the host's link, in the switch, that sends from the gNB to the host."""
        return f"to-host{self.number}"

    @property
    def downlink_device(self) -> str:
        """The end of the host's link, in the switch, that sends from the host to the gNB."""
        return f"from-host{self.number}"


class LinkPlan(BaseModel, frozen=True):
    """A link of the scenario's graph."""

    name: str
    duct: str | None = None
    alias: str | None = None
    """Its name with its ends the other way round."""


class Route(NamedTuple):
    """The way between a cell and a host. All paths between the two take the same links."""

    gnb: str
    host: str

    @property
    def name(self) -> str:
        return f"route:{self.gnb}:{self.host}"


class CellPlan(BaseModel, frozen=True):
    """A cell of the scenario."""

    name: str
    gnb: str
    zone: str | None = None


class Node(BaseModel, frozen=True):
    """One container or namespace. Its device on each network is named after the network."""

    name: str
    role: str
    number: int
    machine: str = LOCAL
    ports: dict[Network, IPv4Address] = {}
    host: str | None = None
    dnn: str | None = None
    shares: str | None = None
    """The node in whose network namespace this one runs: a further context of a UE."""
    slots: tuple[int, ...] = ()
    """The UPF slots that a host's SMF is told of, with spare ones for repairs."""

    def switch_port(self, network: Network) -> str:
        """The switch's end of this node's cable to a network."""
        return f"{network}-{self.number}"

    def serves(self, upf: "Node") -> bool:
        """Whether this SMF is the one that is told of a UPF."""
        if self.host is None:
            return True
        return self.host == upf.host and any(dnn_of(slot) == upf.dnn for slot in self.slots)

    @property
    def is_app(self) -> bool:
        return self.role == "app"

    @property
    def is_function(self) -> bool:
        return self.role == OWN_FUNCTION or self.role.upper() in BUILT_IN

    @property
    def is_sandboxed(self) -> bool:
        """Whether it runs what a scenario gives it, and so runs without root's privileges."""
        return self.is_app or self.is_function

    @property
    def has_program(self) -> bool:
        return self.role not in ("switch", "dn")

    @property
    def is_user_plane(self) -> bool:
        """Whether its program handles every packet of a path."""
        return self.role in ("ue", "gnb", "upf")


class Cable(BaseModel, frozen=True):
    """A veth pair with one end in a switch. Its other end is a node's port, or a host's bridge."""

    reference_point: Network
    switch: str
    switch_port: str
    bridge: str
    """The bridge that `switch_port` is on."""
    node: str
    device: str
    delay_ms: float = 0
    jitter_ms: float = 0
    outward_mbps: float | None = None
    """The capacity from `switch_port` to `device`."""
    inward_mbps: float | None = None


class Path(BaseModel, frozen=True):
    """One PDU session, from a UE through one UPF to the data network.

    Both ends lie in one /30. So the UE's kernel routes the path as soon as the session's TUN
    device appears, under whatever name, and nothing has to restore routes after a UPF crash.
    """

    host: str
    upf: str
    ue: str
    """The UE context that holds the session."""
    subnet: IPv4Network
    gnb: str = "gnb"
    smf: str | None = None
    """None on a stack without a control plane."""
    far_end: str = "dn"
    session: IPv4Network | None = None
    """The subnet of the one PDU session that all of a service's paths share under `core`. Each
    UPF translates between it and `subnet`, so beyond the UPF a path has its own addresses."""
    chain: tuple[str, ...] = ()
    """The nodes of the functions in front of an app, in their order."""

    @property
    def nodes(self) -> tuple[str, ...]:
        """The nodes that its packets pass, from the UE on."""
        return self.ue, self.gnb, self.upf, *self.chain, self.far_end

    @property
    def passes(self) -> tuple[str, ...]:
        """The names of its nodes, and of its route."""
        return *self.nodes, self.route.name

    @property
    def route(self) -> Route:
        return Route(self.gnb, self.host)

    @property
    def ue_address(self) -> IPv4Address:
        return self.subnet[1]

    @property
    def dn_address(self) -> IPv4Address:
        return self.subnet[2]

    @property
    def session_address(self) -> IPv4Address:
        """The address that the core gives the UE."""
        return (self.session or self.subnet)[1]

    @property
    def session_far_address(self) -> IPv4Address:
        """Where the UE sends to."""
        return (self.session or self.subnet)[2]


class RequestPlan(BaseModel, frozen=True):
    """What a request asks of the lab, whether or not it is served: a later placement may add it."""

    policy: PolicyTraits = policy_named()
    pool: tuple[int, ...] = ()
    """The UPF slots among which the core may move its session. The first names their DNN."""
    app: App | None = None
    slice: Slice = Slice()
    chain: tuple[Function, ...] = ()
    """The functions in front of its app, with those that are not run."""


class Service(BaseModel, frozen=True):
    """A served request: a UE, its paths, and the redundant link over them."""

    request: str
    number: int
    ue: str
    dn: str
    subnet: IPv4Network
    paths: tuple[Path, ...]
    policy: str = "duplicate"
    """The name of the way in which its two ends use the paths."""
    detect: Detect = Detect()

    @property
    def traits(self) -> PolicyTraits:
        """The traits of its policy."""
        return policy_named(self.policy, self.detect)

    @property
    def address(self) -> IPv4Address:
        """The data network's end of the redundant link."""
        return self.subnet[1]

    @property
    def ue_address(self) -> IPv4Address:
        return self.subnet[2]

    @property
    def address6(self) -> IPv6Address:
        return IPv6Address(f"fd77:{self.number:x}::1")

    @property
    def ue_address6(self) -> IPv6Address:
        return IPv6Address(f"fd77:{self.number:x}::2")

    @property
    def nat_address6(self) -> IPv6Address:
        return self.address6 + 2

    @property
    def functions_address6(self) -> IPv6Address:
        return self.address6 + 3

    @property
    def is_at_edge(self) -> bool:
        """Whether each path ends at an app of its own, and not at the data network."""
        return any(path.far_end != self.dn for path in self.paths)

    def replica(self, node: str) -> int | None:
        """The place of an app's node among the service's."""
        ends = [path.far_end for path in self.paths]
        return ends.index(node) if node in ends and node != self.dn else None

    def reply_ttl(self, path: Path) -> int:
        """The TTL of all that a path's app sends, which tells a client which replica answered."""
        return 64 + self.paths.index(path) % 192

    def device(self, node: str) -> str:
        """The link's device at one end: red0 at each UE; red0, red1, ... at the data network."""
        return f"red{self.number}" if node == self.dn else "red0"
