"""The topology of a lab, as inert data."""

from collections.abc import Container, Mapping
from functools import cached_property
from ipaddress import IPv4Address
from operator import not_
from typing import Any, Self

from pydantic import (
    BaseModel,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from testbed.errors import InputError
from testbed.files.app import App
from testbed.files.functions import Function
from testbed.files.slices import Slice
from testbed.plan.addresses import Addresses, Network
from testbed.plan.parts import (
    Cable,
    CellPlan,
    LinkPlan,
    MecHost,
    Node,
    Path,
    RequestPlan,
    Route,
    Service,
)
from testbed.plan.stored import from_stored, to_stored


class Issued(BaseModel, frozen=True):
    """How many numbers of each kind were given out. None is used twice, as the core may still
    remember the subscribers and sessions of a repair that failed."""

    nodes: int = 0
    services: int = 0
    upfs: int = 0
    paths: int = 0
    apps: int = 0
    smfs: int = 0
    slots: int = 0
    """Set aside for the SMFs of hosts, and for their UPFs."""
    last_slots: dict[str, int] = {}
    """The last one that each of those SMFs gave to a UPF."""


class _Index:
    """Saves a search of the whole plan for each node, which takes minutes in a large one."""

    def __init__(self, plan: "Plan") -> None:
        self.hosts = {host.name: host for host in plan.hosts}
        self.nodes = {node.name: node for node in plan.nodes}
        self.paths = tuple(path for service in plan.services for path in service.paths)
        self.by_role: dict[str, list[Node]] = {}
        for node in plan.nodes:
            self.by_role.setdefault(node.role, []).append(node)
        self.by_ue: dict[str, list[Path]] = {}
        for path in self.paths:
            self.by_ue.setdefault(path.ue, []).append(path)


class Plan(BaseModel, frozen=True):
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
    requests: dict[str, RequestPlan]
    cells: tuple[CellPlan, ...] = ()
    """Empty if the scenario names none. The lab then has one gNB."""
    links: tuple[LinkPlan, ...] = Field(default=(), exclude_if=not_)
    smf_per_host: bool = False
    config: dict[str, dict[str, Any]] = {}
    """What is merged over the generated files, by role or by node."""

    @model_validator(mode="before")
    @classmethod
    def _read(cls, given: Any) -> Any:
        return given if "requests" in given else from_stored(given)

    @model_serializer(mode="wrap")
    def _write(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return to_stored(dump(self))

    @cached_property
    def _index(self) -> _Index:
        return _Index(self)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        copy = super().model_copy(update=update, deep=deep)
        vars(copy).pop("_index", None)  # it describes the original
        return copy

    def node(self, name: str) -> Node:
        if name in self._index.nodes:
            return self._index.nodes[name]
        names = ", ".join(node.name for node in self.nodes)
        raise InputError(f"the lab has no node {name!r}. Its nodes: {names}")

    def nodes_in(self, names: Container[str]) -> list[Node]:
        """The nodes with these names, in the plan's order."""
        return [node for node in self.nodes if node.name in names]

    def paths_from(self, ue: Node) -> tuple[Path, ...]:
        """The paths whose PDU sessions a UE context holds."""
        return tuple(self._index.by_ue.get(ue.name, ()))

    def with_role(self, role: str) -> tuple[Node, ...]:
        return tuple(self._index.by_role.get(role, ()))

    def host(self, name: str) -> MecHost:
        return self._index.hosts[name]

    def served_by(self, far_end: str) -> Service:
        """The service of an app's node, or of a function's."""
        return next(
            s for s in self.services if any(far_end in (p.far_end, *p.chain) for p in s.paths)
        )

    def function_of(self, node: Node) -> Function:
        service = self.served_by(node.name)
        chain = next(path.chain for path in service.paths if node.name in path.chain)
        running = [each for each in self.requests[service.request].chain if each.runs]
        return running[chain.index(node.name)]

    def address_at_dn(self, service: Service) -> IPv4Address:
        """Where its UE reaches the data network. An app has taken the service's own address."""
        return self.node(service.dn).ports["n6"] if service.is_at_edge else service.address

    def app_for(self, service: Service) -> App:
        """The app of a service that is at the edge."""
        app = self.requests[service.request].app
        assert app, f"{service.request} has no app"
        return app

    def slice_of(self, service: Service) -> Slice:
        return self.requests[service.request].slice

    @property
    def supported_slices(self) -> tuple[Slice, ...]:
        """Every request's slice: the core learns them only once, and a repair may need any."""
        return tuple(dict.fromkeys(request.slice for request in self.requests.values()))

    def cell_of(self, path: Path) -> CellPlan | None:
        return next((cell for cell in self.cells if cell.gnb == path.gnb), None)

    def links_of(self, route: Route) -> tuple[str, ...]:
        return self.host(route.host).routes.get(route.gnb, ())

    def smf_of(self, upf: Node) -> Node | None:
        """The SMF that knows a UPF. None on a stack without a control plane."""
        return next((smf for smf in self.with_role("smf") if smf.serves(upf)), None)

    def switch(self, machine: str) -> Node:
        """The node that holds a machine's bridges."""
        return next(node for node in self.switches if node.machine == machine)

    def cable(self, node: Node, network: Network) -> Cable:
        """The cable from the switch to one of a node's ports."""
        on_host = node.host is not None and network == "n3"
        return Cable(
            reference_point=network,
            switch=self.switch(node.machine).name,
            switch_port=node.switch_port(network),
            bridge=self.host(str(node.host)).bridge if on_host else network,
            node=node.name,
            device=network,
        )

    def backhaul(self, host: MecHost) -> Cable:
        """The cable from the gNBs' N3 bridge to the host's own, which the host's UPFs share."""
        switch = self.switch(host.machine).name
        return Cable(
            reference_point="n3",
            switch=switch,
            switch_port=host.uplink_device,
            bridge="n3",
            node=switch,
            device=host.downlink_device,
            delay_ms=host.delay_ms,
            jitter_ms=host.jitter_ms,
            outward_mbps=host.uplink_mbps,
            inward_mbps=host.downlink_mbps,
        )

    def hubs(self, network: str) -> tuple[Node, ...]:
        """The nodes that all of a reference point's packets come from or go to."""
        role = {"n2": "gnb", "n3": "gnb", "n4": "smf", "n6": "dn"}.get(network, "")
        ends = (node for node in self.nodes if node.role == role or node.is_app)
        return tuple(node for node in ends if network in node.ports)

    @property
    def has_control_plane(self) -> bool:
        return any("n2" in node.ports for node in self.nodes)

    @property
    def context_per_path(self) -> bool:
        """Whether each path has its own UE context, to restart while the others carry traffic."""
        return len(self.cells) > 1 or self.smf_per_host

    @property
    def upfs(self) -> tuple[Node, ...]:
        return self.with_role("upf")

    @property
    def switches(self) -> tuple[Node, ...]:
        return self.with_role("switch")

    @property
    def dn(self) -> Node:
        """The data network."""
        return self.node("dn")

    @property
    def core_machine(self) -> str:
        return self.dn.machine

    @property
    def ran_machine(self) -> str:
        return self.with_role("gnb")[0].machine

    @property
    def slowest_ms(self) -> float:
        """The longest that a packet is likely to take from the gNB to a host."""
        return max(max([h.delay_ms, *h.delays_ms.values()]) + 4 * h.jitter_ms for h in self.hosts)

    @property
    def round_trip_s(self) -> float:
        """The time from the gNB to the slowest host and back."""
        return 2 * self.slowest_ms / 1000

    @property
    def paths(self) -> tuple[Path, ...]:
        return self._index.paths
