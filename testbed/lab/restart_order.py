"""Which nodes to restart next, so that no service is interrupted that need not be.

The roles say what has to be restarted after what, and what each node needs. Nothing here acts.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass

from testbed.plan import Path, Plan
from testbed.roles.stack import Stack


def carriers(path: Path) -> set[str]:
    """The nodes whose restart interrupts a path."""
    return {*path.nodes, *filter(None, [path.smf])}


@dataclass(frozen=True)
class Situation:
    due: Set[str]
    """The nodes that have to be restarted."""
    out: Set[str]
    """The nodes that cannot signal, and are not to be restarted now."""
    working: Set[Path]
    failed: Set[Path]
    """The paths that a fault is in the way of."""


class RestartOrder:
    def __init__(self, plan: Plan, stack: Stack, in_use: Iterable[Sequence[Path]]) -> None:
        """`in_use` holds the paths of each service."""
        roles = [(node, stack.roles[node.role]) for node in plan.nodes if node.has_program]
        self.followers = {node.name: role.restart_after(plan, node) for node, role in roles}
        self.needs = {node.name: role.needs(plan, node) for node, role in roles}
        self._services = list(in_use)
        self._carriers = {path: carriers(path) for path in plan.paths}
        self.on_paths = set[str]().union(*self._carriers.values())

    def with_followers(self, names: Iterable[str]) -> set[str]:
        found, new = set[str](), set(names)
        while new:
            found |= new
            new = {follower for name in new for follower in self.followers.get(name, ())} - found
        return found

    def outdated(self, started_ns: Mapping[str, tuple[int, int]]) -> set[str]:
        """The programs that are surely older than one which they have to follow.

        `started_ns` has the earliest and the latest time at which each can have begun.
        """
        return {
            follower
            for leader, (earliest_ns, _) in started_ns.items()
            for follower in self.followers.get(leader, ())
            if follower in started_ns and started_ns[follower][1] < earliest_ns
        }

    def paths_of(self, names: Collection[str]) -> set[Path]:
        return {path for path, own in self._carriers.items() if not own.isdisjoint(names)}

    def lacks(self, name: str, absent: Set[str]) -> set[str]:
        """The absent nodes that keep a node from serving."""
        own = [nodes - {name} for path, nodes in self._carriers.items() if path.ue == name]
        # A UE that needs nobody has no sessions to ask for. Any other is of use with just one.
        no_session = self.needs[name] and all(nodes & absent for nodes in own)
        return set(self.needs[name].union(*own if no_session else ()) & absent)

    def next_step(self, now: Situation) -> set[str]:
        """The nodes to restart together. Empty if the rest has to wait for a fault to end."""
        able = self._able(now.due - now.out, now)
        if core := self._able(able - self.on_paths, now):
            return core
        roots = [name for name in self.followers if name in able]
        groups = [self.with_followers([name]) & now.due for name in roots]
        # A follower that went ahead of its leader would only have to be restarted twice.
        groups = [group for group in groups if not any(group < other for other in groups)]
        harmless = [group for group in groups if not self.paths_of(group) & now.working]
        if step := self._able(set[str]().union(*harmless) - now.out, now):
            return step
        for choices in (groups, _merged(groups)):
            for group in choices:
                if self._comes_back(group, now) and not self._interrupted(group, now):
                    return group - now.out
        # Last, all at once: groups may need each other.
        for group in (*_merged(groups), self.with_followers(able) & now.due):
            if self._comes_back(group, now) and not self._better_later(group, now):
                return group - now.out
        return set()

    def reasons(self, now: Situation) -> dict[str, str]:
        """Why each node that is due is not in the next step, when that is empty."""
        found = {}
        for name in (name for name in self.followers if name in now.due - now.out):
            wanted = set[str]().union(*(self.needs[n] for n in self.with_followers([name])))
            blockers = (wanted | self.lacks(name, now.out)) & now.out or now.out
            found[name] = (
                f"waiting for {', '.join(sorted(blockers))}"
                if blockers
                else "that would interrupt a request whose other paths are failed"
            )
        return found

    def _able(self, step: Set[str], now: Situation) -> set[str]:
        """The part of a step that can get ready."""
        able = set(step)
        while stuck := {n for n in able if self.lacks(n, (now.out | now.due) - able)}:
            able -= stuck
        return able

    def _comes_back(self, group: Set[str], now: Situation) -> bool:
        """Whether the working paths that the group's restart interrupts can be set up again."""
        able = self._able(group - now.out, now)
        absent = (now.out | now.due) - able
        lost = self.paths_of(group) & now.working
        return able == group - now.out and not any(self._carriers[p] & absent for p in lost)

    def _interrupted(self, group: Set[str], now: Situation) -> list[Sequence[Path]]:
        """The services that restarting the group would leave without a working path."""
        kept = now.working - self.paths_of(group)
        return [s for s in self._services if now.working & set(s) and not kept & set(s)]

    def _better_later(self, group: Set[str], now: Situation) -> bool:
        """Whether the restart brings no path back, and would spare a service if made later."""
        own = self.paths_of(group)
        spares = any(set(service) - own for service in self._interrupted(group, now))
        return spares and own <= now.working | now.failed


def _merged(groups: Iterable[set[str]]) -> list[set[str]]:
    """Groups that share a node become one."""
    merged: list[set[str]] = []
    for group in groups:
        apart = [other for other in merged if not other & group]
        merged = [*apart, group.union(*(other for other in merged if other & group))]
    return merged
