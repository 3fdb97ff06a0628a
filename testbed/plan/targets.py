"""What can fail in a plan, by name: its nodes, cells, hosts and zones."""

from collections import Counter
from dataclasses import dataclass

from testbed.errors import InputError
from testbed.files.messages import shown, suggestion
from testbed.plan.faults import Impairment, cables, fits
from testbed.plan.kinds import KINDS, Kind
from testbed.plan.model import Plan
from testbed.plan.parts import Node, Path

_SIGNALLING = frozenset({"sbi", "n2", "n4"})


@dataclass(frozen=True)
class Target:
    """A name that can fail, and what fails with it."""

    name: str
    level: str
    """upf, node (any other), cell, host or zone."""
    nodes: tuple[Node, ...]
    hosts: tuple[str, ...] = ()
    """The hosts that fail as a whole: none for a node or a cell."""

    @property
    def is_place(self) -> bool:
        return self.level in ("host", "zone")

    @property
    def default_kind(self) -> Kind:
        return (self._kinds or list(KINDS))[0]

    @property
    def _kinds(self) -> list[Kind]:
        """The kinds of fault that fit it."""
        faults = (Impairment.model_construct(kind=kind) for kind in KINDS)
        return [fault.kind for fault in faults if self.is_place or fits(fault, self.nodes[0])]

    def hit_by(self, impairment: Impairment) -> tuple[Node, ...]:
        """Raises InputError if that fault makes no sense for it."""
        nodes = tuple(node for node in self.nodes if fits(impairment, node))
        if self.is_place and impairment.traits.effect == "degrades" and not impairment.interface:
            nodes = tuple(node for node in nodes if node.is_user_plane)  # once for each packet
        if nodes or (self.is_place and not (self.nodes and impairment.interface)):
            return nodes
        raise InputError(self._refusal(impairment))

    def _refusal(self, impairment: Impairment) -> str:
        name, kinds = shown(self.name), self._kinds
        if not kinds:
            return f"{name} only joins the lab's cables. Fail a host, or a node's interface."
        if impairment.interface:
            own = {network for node in self.nodes for network in node.ports} - {"radio"}
            advice = f"It has {', '.join(sorted(own))}." if own else "No fault touches the radio."
            if any(node.role in ("gnb", "upf") for node in self.nodes) and own <= {"n3", "n6"}:
                advice += " N2, N4 and SBI need --stack open5gs."
            return f"{name} has no interface {impairment.interface}. {advice}"
        why = "runs no program"
        if impairment.traits.on_cables:
            why = "has only its radio link, which no fault touches"
        elif not impairment.traits.stops_program:
            why = "is no UPF or gNB"
        return f"{name} {why}, so the kind {impairment.kind} does not fit. Use {', '.join(kinds)}."


class Targets:
    """Where several things share a name, they go by host:NAME, zone:NAME, cell:NAME, node:NAME."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        hosts, cells = [host.name for host in plan.hosts], [cell.name for cell in plan.cells]
        placed = [*(host.zone for host in plan.hosts), *(cell.zone for cell in plan.cells)]
        zones = list(dict.fromkeys(filter(None, placed)))
        uses = Counter([*(upf.name for upf in plan.upfs), *hosts, *zones, *cells])
        self.hosts = {name: name if uses[name] == 1 else f"host:{name}" for name in hosts}
        self.zones = {name: name if uses[name] == 1 else f"zone:{name}" for name in zones}
        self.cells = {name: name if uses[name] == 1 else f"cell:{name}" for name in cells}
        self._all = {upf.name: Target(upf.name, "upf", (upf,)) for upf in plan.upfs}
        self.nodes = {upf.name: upf.name for upf in plan.upfs}
        groups = [("host", self.hosts[host], [host], set[str]()) for host in hosts] + [
            (
                "zone",
                self.zones[zone],
                [host.name for host in plan.hosts if host.zone == zone],
                {cell.gnb for cell in plan.cells if cell.zone == zone},
            )
            for zone in zones
        ]
        for level, name, held, gnbs in groups:
            nodes = tuple(node for node in plan.nodes if node.host in held or node.name in gnbs)
            self._all[name] = Target(name, level, nodes, tuple(held))
        for cell in plan.cells:
            name = self.cells[cell.name]
            self._all[name] = Target(name, "cell", (plan.node(cell.gnb),))
        for node in plan.nodes:
            if node.name not in self.nodes:  # a host that is called `db` keeps its name
                name = self.nodes[node.name] = f"node:{node.name}" if uses[node.name] else node.name
                self._all[name] = Target(name, "node", (node,))

    def __contains__(self, name: str) -> bool:
        return name in self._all

    def __getitem__(self, written: str) -> Target:
        if written in self._all:
            return self._all[written]
        levels = {"host": self.hosts, "zone": self.zones, "cell": self.cells, "node": self.nodes}
        level, _, name = written.partition(":")
        if name in levels.get(level, ()):
            return self._all[levels[level][name]]
        if name in self._all and self._all[name].level == level:
            return self._all[name]
        if meant := [names[written] for names in levels.values() if written in names]:
            raise InputError(f"{shown(written)} names several things. Write {' or '.join(meant)}.")
        advice = suggestion(written, self._all)
        if not self.plan.has_control_plane:
            advice += " Core functions need --stack open5gs."
        raise InputError(f"{shown(written)} is no node, cell, host or zone of the lab. {advice}")

    def at(self, level: str) -> list[str]:
        return [target.name for target in self._all.values() if target.level == level]

    def of(self, path: Path) -> tuple[str, ...]:
        """The targets that take a path down: its UPF, host and zone, then its cell and zone."""
        zone = self.plan.host(path.host).zone
        names = [path.upf, self.hosts[path.host], zone and self.zones[zone]]
        if cell := self.plan.cell_of(path):
            names += [self.cells[cell.name], cell.zone and self.zones[cell.zone]]
        return tuple(dict.fromkeys(filter(None, names)))

    def resolve(self, written: str) -> str:
        return self[written].name

    def within(self, written: str) -> set[str]:
        """A target, with the hosts, cells and nodes that it holds."""
        target = self[written]
        nodes = {node.name for node in target.nodes}
        return {
            target.name,
            *(self.hosts[host] for host in target.hosts),
            *(self.cells[cell.name] for cell in self.plan.cells if cell.gnb in nodes),
            *(self.nodes[name] for name in nodes),
        }

    def in_the_way(self, written: str, impairment: Impairment) -> set[str]:
        """The nodes at which a fault meets the user's packets."""
        return {
            node.name
            for node in self[written].hit_by(impairment)
            if not _SIGNALLING.issuperset(cables(impairment, node) or node.ports)
            or (node.shares and not node.ports)
            or node.is_function
        }

    def out_of_reach(self, written: str, impairment: Impairment) -> set[str]:
        """The nodes that a fault keeps from signalling."""
        hit = self[written].hit_by(impairment)
        if impairment.traits.stops_program:
            return {node.name for node in hit}
        if impairment.traits.effect == "cuts" or impairment.loss == 1:
            return {n.name for n in hit if _SIGNALLING & set(cables(impairment, n))}
        return set()
