"""Which hosts and cells have failed, going by the faults that are known and the silent paths."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from testbed.lab.health import node_states
from testbed.lab.running import Lab
from testbed.plan import Path, Plan
from testbed.plan.targets import Targets


@dataclass(frozen=True)
class Failed:
    hosts: frozenset[str] = frozenset()
    cells: frozenset[str] = frozenset()
    links: frozenset[str] = frozenset()
    """Only known faults name links: silence cannot tell which link of a route is cut."""

    def __or__(self, other: "Failed") -> "Failed":
        return Failed(self.hosts | other.hosts, self.cells | other.cells, self.links | other.links)

    def __sub__(self, other: "Failed") -> "Failed":
        return Failed(self.hosts - other.hosts, self.cells - other.cells, self.links - other.links)

    def breaks(self, plan: Plan, path: Path) -> bool:
        cell = plan.cell_of(path)
        is_cut = not self.links.isdisjoint(plan.links_of(path.route))
        return is_cut or path.host in self.hosts or (cell is not None and cell.name in self.cells)


def failed_by(plan: Plan, targets: Iterable[str]) -> Failed:
    """What goes down with these targets, whether or not a path leads through it."""
    known = Targets(plan)
    hit = [known[name] for name in targets if name in known]  # a repair may remove a node
    nodes = {node.name for target in hit for node in target.nodes}
    hosts = frozenset(host for target in hit for host in target.hosts)
    within = {name for target in hit if target.is_on_routes for name in known.within(target.name)}
    links = frozenset(link for link, name in known.links.items() if name in within)
    return Failed(hosts, frozenset(cell.name for cell in plan.cells if cell.gnb in nodes), links)


def find_failed(lab: Lab, known: Failed) -> Failed:
    """`known`, the cells whose gNB does not run, and what explains the other silent paths."""
    plan = lab.plan
    states = node_states(lab, [plan.node(cell.gnb) for cell in plan.cells])
    known |= Failed(cells=frozenset(c.name for c in plan.cells if states[c.gnb] != "running"))
    tried = [path for path in plan.paths if not known.breaks(plan, path)]
    # A session that waits for the core to move it says nothing against the other hosts.
    silent = lab.silent_paths([path for path in tried if not path.session])
    silent += lab.silent_upfs([path for path in tried if path.session])
    return known | blame(plan, tried, set(silent))


def blame(plan: Plan, tried: Collection[Path], silent: Collection[Path]) -> Failed:
    """A cell has failed if none of its paths answers, although one of their hosts does through
    another cell. A host has failed if none of its paths through the other cells answers."""
    answering = [path for path in tried if path not in silent]
    live_hosts, live_gnbs = {path.host for path in answering}, {path.gnb for path in answering}
    gnbs = {path.gnb for path in silent if path.host in live_hosts} - live_gnbs
    cells = {cell.gnb: cell.name for cell in plan.cells if cell.gnb in gnbs}
    hosts = {path.host for path in silent if path.gnb not in cells} - live_hosts
    return Failed(frozenset(hosts), frozenset(cells.values()))
