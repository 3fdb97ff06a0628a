"""Which of a trial's faults each path feels, and how. The names are those of the fault log."""

from collections import defaultdict
from collections.abc import Collection

from measurements.record.faults import place_of
from testbed.plan import Path
from testbed.plan.faults import Impairment, cables
from testbed.plan.kinds import Kind
from testbed.plan.targets import Targets

Planned = tuple[str, Impairment]
"""A target, and what is done to it."""


class Exposure:
    """Faults hit the nodes that `targets` knows, and so none that a repair adds later."""

    def __init__(self, targets: Targets, faults: Collection[Planned]) -> None:
        self.faults = faults
        self._in_the_way: dict[str, list[Planned]] = defaultdict(list)
        self._on_n4: dict[str, list[Planned]] = defaultdict(list)
        self._aside: dict[str, list[Planned]] = defaultdict(list)
        for fault in faults:
            name, how = fault
            met = targets.in_the_way(name, how)
            for node in targets[name].hit_by(how):
                (self._in_the_way if node.name in met else self._aside)[node.name].append(fault)
                if node.name not in met and "n4" in (cables(how, node) or node.ports):
                    self._on_n4[node.name].append(fault)
        nodes = targets.plan.nodes
        self._core = [n.name for n in nodes if "sbi" in n.ports and "n4" not in n.ports]

    def met_by(self, path: Path) -> list[Planned]:
        """The faults that its packets meet."""
        return list(dict.fromkeys(f for node in path.nodes for f in self._in_the_way[node]))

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

    def points(self, path: Path, kind: Kind) -> dict[str, tuple[str, ...]]:
        """Where on a path that kind acts. Its faults add up over points, but not at one."""
        found: dict[str, list[Planned]] = defaultdict(list)
        for node in path.nodes:
            for name, how in self._in_the_way[node]:
                if how.kind == kind:
                    found[place_of(node, how.interface)].append((name, how))
        return {point: _places(faults) for point, faults in found.items()}


def _places(faults: Collection[Planned]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(place_of(name, how.interface) for name, how in faults))
