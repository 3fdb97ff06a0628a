"""The names by which faults know a plan's UPFs, hosts and zones."""

from collections import Counter

from testbed.errors import InputError
from testbed.files.messages import shown, suggestion
from testbed.plan import Node, Path, Plan


class Targets:
    """A host or zone goes by its own name, or by host:NAME or zone:NAME where two share one."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.upfs = [upf.name for upf in plan.with_role("upf")]
        hosts = [host.name for host in plan.hosts]
        zones = list(dict.fromkeys(host.zone for host in plan.hosts if host.zone))
        uses = Counter([*self.upfs, *hosts, *zones])
        self.hosts = {name: name if uses[name] == 1 else f"host:{name}" for name in hosts}
        self.zones = {name: name if uses[name] == 1 else f"zone:{name}" for name in zones}

    def at(self, level: str) -> list[str]:
        names = {"upf": self.upfs, "host": self.hosts.values(), "zone": self.zones.values()}
        return list(names[level])

    def of(self, path: Path) -> tuple[str, ...]:
        """What takes a path down, from the UPF outwards."""
        zone = self.plan.host(path.host).zone
        return (path.upf, self.hosts[path.host], *([self.zones[zone]] if zone else []))

    def resolve(self, written: str) -> str:
        known = [*self.upfs, *self.hosts.values(), *self.zones.values()]
        level, _, name = written.partition(":")
        levels = {"upf": {upf: upf for upf in self.upfs}, "host": self.hosts, "zone": self.zones}
        if written in known:
            return written
        if name in levels.get(level, {}):
            return levels[level][name]
        if written in self.hosts:
            raise InputError(
                f"{shown(written)} names several things. Write host:{written} or zone:{written}."
            )
        raise InputError(f"{shown(written)} is no UPF, host or zone. {suggestion(written, known)}")

    def hosts_in(self, target: str) -> list[str]:
        """The hosts that fail as a whole with a target: none for a UPF."""
        target = self.resolve(target)
        return [
            host.name
            for host in self.plan.hosts
            if target in (self.hosts[host.name], self.zones.get(host.zone or ""))
        ]

    def within(self, target: str) -> set[str]:
        """A target, with the hosts and UPFs that it holds."""
        hosts = [self.hosts[host] for host in self.hosts_in(target)]
        return {self.resolve(target), *hosts, *(upf.name for upf in self.upfs_in(target))}

    def upfs_in(self, target: str) -> list[Node]:
        target, hosts = self.resolve(target), self.hosts_in(target)
        return [u for u in self.plan.with_role("upf") if u.name == target or u.host in hosts]
