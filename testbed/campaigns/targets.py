"""The names by which a fault log knows a plan's UPFs, hosts and zones."""

from collections import Counter

from testbed.errors import InputError
from testbed.files.messages import shown, suggestion
from testbed.plan import Path, Plan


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
        if written in known:
            return written
        if name in (names := {"host": self.hosts, "zone": self.zones}.get(level, {})):
            return names[name]
        if written in self.hosts:
            raise InputError(
                f"{shown(written)} names several things. Write host:{written} or zone:{written}."
            )
        raise InputError(f"{shown(written)} is no UPF, host or zone. {suggestion(written, known)}")
