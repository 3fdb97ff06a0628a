"""Which of a trial's faults each path feels, and how. The names are those of the fault log."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable

from measurements.record.faults import RESTART, Switch, place_of
from measurements.record.model import PathRecord
from testbed.plan import Path
from testbed.plan.faults import cables
from testbed.plan.kinds import FaultKind
from testbed.plan.parts import Route
from testbed.plan.schedule import Planned
from testbed.plan.targets import Targets


class Exposure:
    """Faults hit the nodes that `targets` knows, and so none that a repair adds later."""

    def __init__(self, targets: Targets, faults: Collection[Planned]) -> None:
        self.faults, self._targets = faults, targets
        self._in_the_way: dict[str, list[Planned]] = defaultdict(list)
        self._on_n4: dict[str, list[Planned]] = defaultdict(list)
        self._aside: dict[str, list[Planned]] = defaultdict(list)
        self._on_route: dict[Route, list[Planned]] = defaultdict(list)
        for fault in faults:
            name, how = fault
            for route in targets[name].routes:
                self._on_route[route].append(fault)
            met = targets.in_the_way(name, how)
            for node in targets[name].hit_by(how):
                (self._in_the_way if node.name in met else self._aside)[node.name].append(fault)
                if node.name not in met and "n4" in (cables(how, node) or node.ports):
                    self._on_n4[node.name].append(fault)
        nodes = targets.plan.nodes
        self._core = [n.name for n in nodes if "sbi" in n.ports and "n4" not in n.ports]

    def met_by(self, path: Path) -> list[Planned]:
        """The faults that its packets meet."""
        at_nodes = (fault for node in path.nodes for fault in self._in_the_way[node])
        return list(dict.fromkeys([*at_nodes, *self._on_route[path.route]]))

    def cutting(self, path: Path) -> tuple[str, ...]:
        return _places(self.met_by(path))

    def ending_session(self, path: Path) -> tuple[str, ...]:
        """Those that keep its SMF and its UPF apart, while its packets pass."""
        faults = [f for node in (path.upf, path.smf or "") for f in self._on_n4[node]]
        return tuple(name for name in _places(faults) if name not in self.cutting(path))

    def of_control_plane(self, path: Path) -> tuple[str, ...]:
        """Those that hit what has set the path up, while its packets pass."""
        nodes = (*self._core, path.smf or "", *path.nodes)
        faults = [fault for node in nodes for fault in self._aside[node]]
        return tuple(name for name in _places(faults) if name not in self.cutting(path))

    def describe(self, path: Path, since_ns: int | None, restarted: Collection[str]) -> PathRecord:
        targets = self._targets

        def among_restarted(nodes: Iterable[str]) -> list[str]:
            return [name for node in nodes if (name := targets.nodes.get(node, node)) in restarted]

        own = targets.of(path) if since_ns is None else [path.upf]
        names = dict.fromkeys([*own, *self.cutting(path), *among_restarted(path.nodes)])
        control = [*self.of_control_plane(path), *among_restarted([*self._core, path.smf or ""])]
        return PathRecord(
            host=path.host,
            upf=path.upf,
            targets=tuple(names),
            session_targets=self.ending_session(path),
            core_targets=tuple(dict.fromkeys(control)),
            loss_points=self.points(
                path, lambda kind: kind.effect == "degrades" and not kind.delays
            ),
            since_ns=since_ns,
            round_trip_ms=2 * targets.plan.host(path.host).delay_from(path.gnb),
        )

    def has_spared(self, added: Path, since_ns: int, log: Iterable[Switch], now: Targets) -> bool:
        """Whether a fault hit a repaired path's host or zone, and knew nothing of the path."""
        places = set(now.of(added)) - {name for name, _ in self.met_by(added)}
        return any(
            s.target in places and s.kind != RESTART and s.applied_ns > since_ns for s in log
        )

    @property
    def added_delay_ms(self) -> float:
        """The most that the faults are likely to add each way."""
        longest_ms = max((how.longest_delay_ms for _, how in self.faults), default=0)
        paths = self._targets.plan.paths if longest_ms else ()
        in_a_row = (len(self.points(path, lambda kind: kind.delays)) for path in paths)
        return max([1, *in_a_row]) * longest_ms

    def points(self, path: Path, wanted: Callable[[FaultKind], bool]) -> dict[str, tuple[str, ...]]:
        """Where on a path such kinds act. Their faults add up over points, but not at one."""
        found: dict[str, list[Planned]] = defaultdict(list)
        for node in path.nodes:
            for name, how in self._in_the_way[node]:
                if wanted(how.traits):
                    found[place_of(node, how.interface)].append((name, how))
        return {point: _places(faults) for point, faults in found.items()}


def _places(faults: Collection[Planned]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(place_of(name, how.interface) for name, how in faults))
