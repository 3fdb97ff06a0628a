"""What can fail in a plan, by name: its nodes, cells, hosts, zones, links and ducts."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import product

from testbed.errors import InputError
from testbed.files.messages import shown, suggestion
from testbed.plan.faults import Impairment, cables, fits
from testbed.plan.kinds import KINDS, Kind
from testbed.plan.model import Plan
from testbed.plan.names import unused
from testbed.plan.parts import Node, Path, Route

_SIGNALLING = frozenset({"sbi", "n2", "n4"})
_ON_ROUTES = ("link", "duct", "route")


@dataclass(frozen=True)
class Target:
    """A name that can fail, and what fails with it."""

    name: str
    level: str
    """upf, node (any other), cell, host, zone, link, duct or route."""
    nodes: tuple[Node, ...]
    hosts: tuple[str, ...] = ()
    """The hosts that fail as a whole: none for a node or a cell."""
    routes: tuple[Route, ...] = ()
    """What a link or a duct cuts: its routes to the hosts that have UPFs. It hits no node."""

    @property
    def is_on_routes(self) -> bool:
        return self.level in _ON_ROUTES

    @property
    def is_place(self) -> bool:
        return self.level in ("host", "zone")

    @property
    def default_kind(self) -> Kind:
        return (self._kinds or list(KINDS))[0]

    @property
    def _kinds(self) -> list[Kind]:
        """The kinds of fault that fit it."""
        if self.is_on_routes:
            return [
                n for n, kind in KINDS.items() if kind.effect == "cuts" and not kind.stops_program
            ]
        faults = (Impairment.model_construct(kind=kind) for kind in KINDS)
        return [fault.kind for fault in faults if self.is_place or fits(fault, self.nodes[0])]

    def hit_by(self, impairment: Impairment) -> tuple[Node, ...]:
        """Raises InputError if that fault makes no sense for it."""
        if self.is_on_routes:
            if impairment.kind in self._kinds and not impairment.interface:
                return ()
            raise InputError(
                f"{shown(self.name)} is a {self.level}, which is either whole or cut. Leave out "
                f"the interface, and the kind unless it is {' or '.join(self._kinds)}."
            )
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
    """Where several things share a name, they go by their level, as in host:NAME or link:NAME."""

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
        self.links: dict[str, str] = {}
        self.ducts: dict[str, str] = {}
        if plan.links:
            self._add_links({*uses, *self._all})

    def _add_links(self, taken: set[str]) -> None:
        """A link or a duct leaves a plain name to anything else that has it."""
        plan, used = self.plan, {upf.host for upf in self.plan.upfs}
        over: dict[str, list[Route]] = {link.name: [] for link in plan.links}
        for cell, host in product(plan.cells, plan.hosts):
            if host.name in used and (links := host.routes.get(cell.gnb)):
                route = Route(cell.gnb, host.name)
                self._all[route.name] = Target(route.name, "route", (), routes=(route,))
                for link in links:
                    over[link].append(route)
        through: dict[str, list[Route]] = {}
        for each in plan.links:
            if each.duct:
                through.setdefault(each.duct, []).extend(over[each.name])
        for level, names, found in (("link", self.links, over), ("duct", self.ducts, through)):
            for own, routes in found.items():
                is_shared = own in taken or (own in over and own in through)
                name = names[own] = unused(f"{level}:{own}" if is_shared else own, self._all)
                self._all[name] = Target(name, level, (), routes=tuple(dict.fromkeys(routes)))

    def __contains__(self, name: str) -> bool:
        return name in self._all

    def __getitem__(self, written: str) -> Target:
        if written in self._all:
            return self._all[written]
        levels = {"host": self.hosts, "zone": self.zones, "cell": self.cells, "node": self.nodes}
        links = {each.alias or "": self.links[each.name] for each in reversed(self.plan.links)}
        levels |= {"link": links | self.links, "duct": self.ducts}
        level, _, name = written.partition(":")
        if name in levels.get(level, ()):
            return self._all[levels[level][name]]
        if name in self._all and self._all[name].level == level:
            return self._all[name]
        if meant := [names[written] for names in levels.values() if written in names]:
            if len(meant) == 1:  # a link, from its other end
                return self._all[meant[0]]
            raise InputError(f"{shown(written)} names several things. Write {' or '.join(meant)}.")
        advice = suggestion(written, self._all)
        if not self.plan.has_control_plane:
            advice += " Core functions need --stack open5gs."
        levels_known = "host, zone, link or duct" if self.links else "host or zone"
        raise InputError(f"{shown(written)} is no node, cell, {levels_known} of the lab. {advice}")

    def at(self, level: str) -> list[str]:
        return [target.name for target in self._all.values() if target.level == level]

    def of(self, path: Path) -> tuple[str, ...]:
        """The targets that take a path down: its UPF, host and zone, cell and zone, and links."""
        zone = self.plan.host(path.host).zone
        names = [path.upf, self.hosts[path.host], zone and self.zones[zone]]
        if cell := self.plan.cell_of(path):
            names += [self.cells[cell.name], cell.zone and self.zones[cell.zone]]
        for link in self.plan.links_of(path.route):
            names += [self.links[link], self._duct_of.get(link)]
        return tuple(dict.fromkeys(filter(None, names)))

    @cached_property
    def _duct_of(self) -> dict[str, str]:
        return {link.name: self.ducts[link.duct] for link in self.plan.links if link.duct}

    def stopped_by(self, written: str) -> tuple[str, ...]:
        """The names of a target's nodes, or of those of its routes that some path takes."""
        target = self[written]
        routes = (route.name for route in target.routes if route in self._routes_taken)
        return *(node.name for node in target.nodes), *routes

    @cached_property
    def _routes_taken(self) -> set[Route]:
        return {path.route for path in self.plan.paths}

    def resolve(self, written: str) -> str:
        return self[written].name

    def within(self, written: str) -> set[str]:
        """A target, with the hosts, cells, nodes and links that it holds."""
        target = self[written]
        nodes = {node.name for node in target.nodes}
        return {
            target.name,
            *(self.hosts[host] for host in target.hosts),
            *(self.cells[cell.name] for cell in self.plan.cells if cell.gnb in nodes),
            *(self.nodes[name] for name in nodes),
            *(self.links[link] for link, duct in self._duct_of.items() if duct == target.name),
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
