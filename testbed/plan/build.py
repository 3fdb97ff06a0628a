"""Lay out the nodes and paths for a placement, and add to them after a repair."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from typing import TYPE_CHECKING, Any

from testbed.errors import InputError, TestbedError
from testbed.files.functions import chain_of
from testbed.files.slices import too_many
from testbed.plan.addresses import DEFAULT_SUBNET, DEFAULT_UE_SUBNET, Addresses
from testbed.plan.cells import CellsOf, gnb_of, plan_cells
from testbed.plan.model import Issued, Plan
from testbed.plan.names import dnn_of, slug, unused
from testbed.plan.parts import (
    LOCAL,
    OWN_FUNCTION,
    LinkPlan,
    MecHost,
    Node,
    Path,
    RequestPlan,
    Service,
)
from testbed.plan.pools import free_slot, plan_pools

if TYPE_CHECKING:
    from placement import Placement
    from testbed.files.scenario import Scenario

# Open5GS holds four sessions per subscriber and slice; more paths take a further UE context.
SESSIONS_PER_UE = 4
_FEWEST_SPARE_UPFS = 16
# An SMF of Open5GS can announce seven lists of 15 DNNs, and each slice takes lists of its own.
# A host with more UPFs gets a further SMF.
DNNS_PER_LIST, _LISTS_PER_SMF = 15, 7
_FEWEST_SPARE_UPFS_PER_HOST = 4


@dataclass(frozen=True)
class Layout:
    """Which machine runs what. The data network and the cloud run with the core."""

    core: str = LOCAL
    ran: str = LOCAL
    hosts: Mapping[str, str] = field(default_factory=dict)


def build_plan(
    scenario: "Scenario",
    placement: "Placement",
    core_roles: Sequence[str] = (),
    layout: Layout | None = None,
    addresses: Addresses | None = None,
) -> Plan:
    """The plan for a placement. `core_roles` are the stack's control-plane nodes."""
    if not placement.deployable:
        raise InputError(
            f"the {placement.algorithm} placement is not feasible, so it cannot be deployed. "
            "Use the algorithm best, exact or greedy."
        )
    layout = layout or Layout()
    hosts = _hosts(scenario, layout)
    chosen = hosts_by_request(placement, hosts)
    served = {r.name: chosen[r.name] for r in scenario.requests if r.name in chosen}
    if not served:
        reasons = "".join(f"\n  {r}: {why}" for r, why in list(placement.rejected.items())[:5])
        raise InputError(f"no request can be served, so there is nothing to start.{reasons}")
    addresses = addresses or Addresses(
        subnet=scenario.network.subnet or DEFAULT_SUBNET,
        ue_subnet=scenario.network.ue_subnet or DEFAULT_UE_SUBNET,
    )
    addresses = addresses.model_copy(update={"gnbs": len(scenario.cells) or 1})
    shared = scenario.upfs == "shared"
    pools = plan_pools(scenario, served, len(hosts))
    pooled = sum(map(len, pools.values()))
    replicas = [host for name, own in served.items() if name not in pools for host in own]
    upfs = pooled + (len(set(replicas)) if shared else len(replicas))
    draft = _Draft(
        Plan(
            mcc=scenario.network.mcc,
            mnc=scenario.network.mnc,
            addresses=addresses,
            shared_upfs=shared,
            upf_slots=max(
                upfs,
                min(upfs + max(upfs, _FEWEST_SPARE_UPFS), addresses.per_network - addresses.gnbs),
            ),
            hosts=hosts,
            nodes=(),
            services=(),
            requests=_requests(scenario, pools),
            issued=Issued(upfs=pooled),
            config=scenario.config,
            cells=plan_cells(scenario),
            links=_links(scenario),
            smf_per_host=scenario.core.smf == "per-host" and "smf" in core_roles,
        )
    )
    draft.add_fixed_nodes(core_roles, layout)
    return extend_plan(draft.finished(), served, cells_by_request(scenario, placement, hosts))


def hosts_by_request(
    placement: "Placement", hosts: Sequence[MecHost]
) -> dict[str, tuple[str, ...]]:
    """The placement with the cloud, which is the plan's last host, as one more host."""
    return {**placement.placements, **dict.fromkeys(placement.cloud, (hosts[-1].name,))}


def cells_by_request(
    scenario: "Scenario", placement: "Placement", hosts: Sequence[MecHost]
) -> CellsOf:
    """The cell of each path: as the placement names it, or else the request's cells in turn."""
    chosen, every = hosts_by_request(placement, hosts), [cell.name for cell in scenario.cells]
    turns = {
        r.name: placement.cells.get(r.name) or scenario.cells_of(r) or every
        for r in scenario.requests
    }
    return {name: dict(zip(chosen[name], cycle(turns[name]))) for name in turns if name in chosen}


def extend_plan(
    plan: Plan, hosts_of: Mapping[str, Sequence[str]], cells_of: CellsOf | None = None
) -> Plan:
    """Add a path for each request and host that has none. What the plan has stays as it is."""
    draft = _Draft(plan, hosts_of)
    for request, hosts in hosts_of.items():
        draft.serve(request, hosts, (cells_of or {}).get(request, {}))
    return draft.finished()


def without_nodes(plan: Plan, names: Collection[str]) -> Plan:
    """The plan less these UPFs, SMFs and UE contexts, and less the paths through them."""
    services = tuple(
        service.model_copy(
            update={"paths": tuple(p for p in service.paths if not {p.ue, p.upf} & set(names))}
        )
        for service in plan.services
        if service.ue not in names
    )
    nodes = tuple(node for node in plan.nodes if node.name not in names)
    return plan.model_copy(update={"nodes": nodes, "services": services})


def _requests(scenario: "Scenario", pools: Mapping[str, tuple[int, ...]]) -> dict[str, RequestPlan]:
    # Asked again, since a campaign's arm may have changed the core.
    if cause := too_many((request.slice for request in scenario.requests), scenario.core.smf):
        raise InputError(cause)
    return {
        request.name: RequestPlan(
            policy=request.policy,
            pool=pools.get(request.name, ()),
            app=request.app,
            slice=request.slice,
            chain=chain_of(request.functions) if request.app else (),
        )
        for request in scenario.requests
    }


def _links(scenario: "Scenario") -> tuple[LinkPlan, ...]:
    if not (topology := scenario.topology):
        return ()
    return tuple(
        LinkPlan(name=name, duct=link.duct, alias=topology.joined(ends[::-1]))
        for name, link, ends in zip(
            topology.link_names, topology.links, topology.link_ends, strict=True
        )
    )


def _hosts(scenario: "Scenario", layout: Layout) -> tuple[MecHost, ...]:
    geography, cells = scenario.geography, plan_cells(scenario)
    delays, routed = geography.delays_ms, cells if geography.is_graph else ()
    hosts = [  # each takes the name, zone and link of the scenario's host, and ignores the rest
        MecHost(
            number=number,
            machine=layout.hosts.get(host.name, layout.core),
            delays_ms={cell.gnb: delays[host.name][cell.name] for cell in cells if delays},
            routes={cell.gnb: geography.route_names(cell.name, host.name) for cell in routed},
            **host.model_dump(),
        )
        for number, host in enumerate(scenario.hosts, 1)
    ]
    if scenario.cloud:
        hosts.append(
            MecHost(
                name=unused("cloud", {host.name for host in hosts}),
                number=len(hosts) + 1,
                machine=layout.core,
                delay_ms=scenario.cloud.delay_ms,
            )
        )
    return tuple(hosts)


def _slug_of(host: MecHost) -> str:
    return slug(host.name, f"host{host.number}")


class _Draft:
    """A plan that is being added to."""

    def __init__(self, plan: Plan, hosts_of: Mapping[str, Sequence[str]] | None = None) -> None:
        self.plan = plan
        self.addresses = plan.addresses
        self.nodes = {node.name: node for node in plan.nodes}
        self.services = {service.request: service for service in plan.services}
        self.requests = dict(plan.requests)
        self.upfs = list(plan.with_role("upf"))
        self.issued = plan.issued.model_dump()
        self.upfs_per_smf = _LISTS_PER_SMF // len(plan.supported_slices) * DNNS_PER_LIST
        self.gnbs = [cell.gnb for cell in plan.cells] or ["gnb"]
        there = {
            (service.request, path.host) for service in plan.services for path in service.paths
        }
        asked = ((request, host) for request, hosts in (hosts_of or {}).items() for host in hosts)
        self.paths_to_come = Counter(pair[1] for pair in asked if pair not in there)

    def finished(self) -> Plan:
        parts = {"nodes": tuple(self.nodes.values()), "services": tuple(self.services.values())}
        return self.plan.model_copy(
            update={**parts, "requests": self.requests, "issued": Issued(**self.issued)}
        )

    def _next(self, kind: str) -> int:
        self.issued[kind] += 1
        return int(self.issued[kind])

    def add_fixed_nodes(self, core_roles: Sequence[str], layout: Layout) -> None:
        machines = dict.fromkeys([layout.core, layout.ran, *(h.machine for h in self.plan.hosts)])
        for machine in machines:
            name = "switch" if len(machines) == 1 else f"switch-{slug(machine, 'machine')}"
            self._add(name, "switch", machine)
        on = self.addresses.on
        for position, role in enumerate(core_roles, 1):
            if role == "smf" and self.plan.smf_per_host:
                continue
            ports = {"sbi": on("sbi", position)}
            if role == "amf":
                ports["n2"] = on("n2", 1)
            if role == "smf":
                ports["n4"] = on("n4", 1)
            self._add(role, role, layout.core, ports=ports)
        self._add("dn", "dn", layout.core, ports={"n6": on("n6", 1)})
        for position, name in enumerate(self.gnbs, 1):
            ports = {"radio": on("radio", position), "n3": on("n3", position)}
            if "amf" in core_roles:
                ports["n2"] = on("n2", position + 1)
            self._add(name, "gnb", layout.ran, ports=ports)

    def serve(self, request: str, hosts: Sequence[str], cells: Mapping[str, str]) -> None:
        is_new = request not in self.services
        service = self._add_service(request) if is_new else self.services[request]
        ue = context = self.nodes[service.ue]
        paths = list(service.paths)
        named = {host: gnb_of(self.plan, request, cell) for host, cell in cells.items()}
        gnbs = dict(zip(hosts, cycle(self.gnbs))) | named
        sessions = 1 if self.plan.context_per_path else SESSIONS_PER_UE
        missing = [host for host in hosts if all(path.host != host for path in paths)]
        pool = self.requests[request].pool
        for position, host in enumerate(missing):
            # A registered UE learns of no new DNN, so a repair takes a further context too.
            if not pool and position % sessions == 0 and (position or not is_new):
                context = self._add(ue.name, "ue", ue.machine, shares=ue.name)
            place = self.plan.host(host)
            replica = f"{ue.name.removeprefix('ue-')}-{_slug_of(place)}"
            upf = self._upf(request, replica, place)
            subnet = self.addresses.path(self._next("paths"))
            ends: dict[str, Any] = {"ue": context.name, "gnb": gnbs[host], "upf": upf.name}
            if self.requests[request].app:
                ends["chain"] = self._add_chain(request, replica, place)
                ends["far_end"] = self._add_app(replica, place)
            session = (paths[0].subnet if paths else subnet) if pool else None
            smf = self._smf_of(upf)
            paths.append(Path(host=host, subnet=subnet, smf=smf, session=session, **ends))
            self.paths_to_come[host] -= 1
        self.services[request] = service.model_copy(update={"paths": tuple(paths)})

    def _smf_of(self, upf: Node) -> str | None:
        if not self.plan.smf_per_host:
            return "smf" if "smf" in self.nodes else None
        return next(smf.name for smf in self._smfs(upf.host) if smf.serves(upf))

    def _smfs(self, host: str | None) -> list[Node]:
        return [node for node in self.nodes.values() if node.role == "smf" and node.host == host]

    def _add_service(self, request: str) -> Service:
        number = self._next("services") - 1
        ports = {"radio": self.addresses.ue(number)}
        name = f"ue-{slug(request, f'request{number + 1}')}"
        ue = self._add(name, "ue", self.nodes[self.gnbs[0]].machine, ports=ports)
        subnet = self.addresses.link(number)
        # An older plan leaves out the unserved requests that ask for nothing but the defaults.
        policy = self.requests.setdefault(request, RequestPlan()).policy
        return Service(
            request=request,
            number=number,
            ue=ue.name,
            dn="dn",
            subnet=subnet,
            paths=(),
            policy=policy.name,
            detect=policy.detect,
        )

    def _upf(self, request: str, replica: str, host: MecHost) -> Node:
        if self.plan.shared_upfs and (present := [u for u in self.upfs if u.host == host.name]):
            return present[0]
        if pool := self.requests[request].pool:
            addresses = {upf.ports["n3"] for upf in self.upfs}
            used = [slot for slot in pool if self.addresses.upf("n3", slot) in addresses]
            slot = free_slot(request, pool, used)
        else:
            slot = self._next("upfs")
        if slot > self.plan.upf_slots:
            raise TestbedError(
                f"the lab has used all {self.plan.upf_slots} UPF addresses that its SMF knows. "
                "Run `testbed down` and `testbed up` to start afresh."
            )
        if self.plan.smf_per_host:
            slot = self._slot_on(host)
        ports = {"n3": self.addresses.upf("n3", slot), "n6": self.addresses.upf("n6", slot)}
        if self.plan.smf_per_host or "smf" in self.nodes:
            ports["n4"] = self.addresses.upf("n4", slot)
        dnn = dnn_of(pool[0] if pool else slot)
        name = f"upf-{_slug_of(host) if self.plan.shared_upfs else replica}"
        upf = self._add(name, "upf", host.machine, ports=ports, host=host.name, dnn=dnn)
        self.upfs.append(upf)
        return upf

    def _add_app(self, replica: str, host: MecHost) -> str:
        slots = max(self.issued["upfs"], self.issued["slots"])
        ports = {"n6": self.addresses.app(self._next("apps"), slots)}
        return self._add(f"app-{replica}", "app", host.machine, ports=ports, host=host.name).name

    def _add_chain(self, request: str, replica: str, host: MecHost) -> tuple[str, ...]:
        return tuple(
            self._add(
                f"{slug(each.function, OWN_FUNCTION)}-{replica}",
                OWN_FUNCTION if each.command else each.function.lower(),
                host.machine,
                host=host.name,
            ).name
            for each in self.requests[request].chain
            if each.runs
        )

    def _slot_on(self, host: MecHost) -> int:
        """The next free UPF slot of one of the host's SMFs. With none free, add an SMF."""
        last_slots: dict[str, int] = self.issued["last_slots"]
        for smf in self._smfs(host.name):
            if (slot := last_slots[smf.name] + 1) in smf.slots:
                break
        else:
            smf = self._add_smf(host)
            slot = smf.slots[0]
        last_slots[smf.name] = slot
        return slot

    def _add_smf(self, host: MecHost) -> Node:
        upfs = self.paths_to_come[host.name]
        spare = max(upfs, _FEWEST_SPARE_UPFS_PER_HOST)
        count = 1 if self.plan.shared_upfs else min(upfs + spare, self.upfs_per_smf)
        own, *slots = (self._next("slots") for _ in range(1 + count))
        self.addresses.upf("n4", slots[-1])  # raises if the subnet cannot hold them all
        core = [node for node in self.nodes.values() if "sbi" in node.ports and node.host is None]
        ports = {  # the place of the shared SMF, among those of the core, stays empty
            "sbi": self.addresses.on("sbi", len(core) + 1 + self._next("smfs")),
            "n4": self.addresses.upf("n4", own),
        }
        name = f"smf-{_slug_of(host)}"
        return self._add(name, "smf", host.machine, ports=ports, host=host.name, slots=slots)

    def _add(self, name: str, role: str, machine: str, **fields: Any) -> Node:
        name = unused(name, self.nodes)
        node = Node(name=name, role=role, number=self._next("nodes"), machine=machine, **fields)
        self.nodes[name] = node
        return node
