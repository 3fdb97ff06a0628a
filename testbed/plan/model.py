"""The topology of a lab, as inert data."""

from ipaddress import IPv4Address, IPv4Network, IPv6Address

from pydantic import BaseModel, ConfigDict

from testbed.errors import InputError
from testbed.plan.addresses import Addresses, Network

LOCAL = "local"
"""The name of the only machine of a lab that has no inventory."""


class _Value(BaseModel):
    model_config = ConfigDict(frozen=True)


class MecHost(_Value):
    """A host of the scenario, or the cloud. Its UPFs share one link to the gNB."""

    name: str
    number: int
    machine: str = LOCAL
    zone: str | None = None
    delay_ms: float = 0
    jitter_ms: float = 0
    uplink_mbps: float | None = None
    downlink_mbps: float | None = None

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


class Node(_Value):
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

    def switch_port(self, network: Network) -> str:
        """The switch's end of this node's cable to a network."""
        return f"{network}-{self.number}"


class Path(_Value):
    """One PDU session, from a UE through one UPF to the data network.

    Both ends lie in one /30. So the UE's kernel routes the path as soon as the session's TUN
    device appears, under whatever name, and nothing has to restore routes after a UPF crash.
    """

    host: str
    upf: str
    ue: str
    """The UE context that holds the session."""
    subnet: IPv4Network

    @property
    def ue_address(self) -> IPv4Address:
        return self.subnet[1]

    @property
    def dn_address(self) -> IPv4Address:
        return self.subnet[2]


class Service(_Value):
    """A served request: a UE, its paths, and the redundant link over them."""

    request: str
    number: int
    ue: str
    dn: str
    subnet: IPv4Network
    paths: tuple[Path, ...]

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

    def device(self, node: str) -> str:
        """The link's device at one end: red0 at each UE; red0, red1, ... at the data network."""
        return f"red{self.number}" if node == self.dn else "red0"


class Issued(_Value):
    """How many numbers of each kind were given out. None is used twice, as the core may still
    remember the subscribers and sessions of a repair that failed."""

    nodes: int = 0
    services: int = 0
    upfs: int = 0
    paths: int = 0


class Plan(_Value):
    mcc: str
    mnc: str
    addresses: Addresses
    shared_upfs: bool
    upf_slots: int
    """How many UPFs the SMF is told of: it reads its list once, so repairs need spare entries."""
    hosts: tuple[MecHost, ...]
    nodes: tuple[Node, ...]
    services: tuple[Service, ...]
    issued: Issued = Issued()

    def node(self, name: str) -> Node:
        for node in self.nodes:
            if node.name == name:
                return node
        names = ", ".join(node.name for node in self.nodes)
        raise InputError(f"the lab has no node {name!r}. Its nodes: {names}")

    def with_role(self, role: str) -> tuple[Node, ...]:
        return tuple(node for node in self.nodes if node.role == role)

    def host(self, name: str) -> MecHost:
        return next(host for host in self.hosts if host.name == name)

    def switch(self, machine: str) -> Node:
        """The node that holds a machine's bridges."""
        return next(node for node in self.with_role("switch") if node.machine == machine)

    @property
    def slowest_ms(self) -> float:
        """The longest that a packet is likely to take from the gNB to a host."""
        return max(host.delay_ms + 4 * host.jitter_ms for host in self.hosts)

    @property
    def paths(self) -> tuple[Path, ...]:
        return tuple(path for service in self.services for path in service.paths)
