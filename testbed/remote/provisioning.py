"""What each machine lacks for a runtime and a stack, as orders for the playbooks."""

import functools
import platform

from testbed.agent.runtimes.engine import engine
from testbed.deploy.images import sources
from testbed.home import home
from testbed.plan.platform import RuntimeName, Setup, StackName
from testbed.remote.cluster import Cluster, raise_for
from testbed.remote.playbooks import Order
from testbed.remote.wheelhouse import Wheelhouse, cached, digest
from testbed.roles import STACKS

_HANDY = ["ip", "ping", "iperf3", "tcpdump"]  # for `exec` and some probes


class Provisioning:
    """This class changes nothing on the machines: the playbooks do."""

    def __init__(self, cluster: Cluster, offline: bool = False, smf_per_host: bool = False) -> None:
        self._smf_per_host = smf_per_host
        cache = home() / "shipping"  # where wheels and images for other machines are kept
        self._cluster, self._cache, self._offline = cluster, cache, sources.is_offline(offline)
        self.wheelhouses = {
            name: Wheelhouse(cluster.hosts[name], survey, cache)
            for name, survey in cluster.surveys.items()
        }
        lacks = {name: self._cannot_install(name, "netns") for name in cluster.surveys}
        raise_for({name: f"{why}. Install that there." for name, why in lacks.items() if why})

    def _missing(self, machine: str, runtime: RuntimeName) -> list[str]:
        survey, wheels = self._cluster.surveys[machine], self.wheelhouses[machine]
        needed = ["nft"] + ["dockerd", "compose"] * (runtime == "compose")
        if not (wheels.repacks or wheels.is_installed):
            needed += ["cc", "python-dev"]
        return [name for name in needed if name not in survey.has]

    def _gets_packages(self, machine: str) -> bool:
        return "debian" in self._cluster.surveys[machine].distribution and not self._offline

    def _cannot_install(self, machine: str, runtime: RuntimeName) -> str:
        if self._gets_packages(machine) or not (missing := self._missing(machine, runtime)):
            return ""
        why = "only Debian and Ubuntu get packages"
        why = "--offline forbids installing" if self._offline else why
        return f"it lacks {', '.join(missing)}, and {why}"

    def _cannot_run(self, machine: str, runtime: RuntimeName, stack: StackName) -> str:
        survey, groups = self._cluster.surveys[machine], self._cluster.hosts[machine].groups
        if runtime == "compose" and survey.architecture != platform.machine():
            return f"it is {survey.architecture}, and the images are for {platform.machine()}"
        if runtime == "netns" and (software := STACKS[stack].software):
            needed = [
                n for part in software for g in sorted(groups) for n in part.programs.get(g, ())
            ]
            if self._smf_per_host and "mec" in groups:
                needed += [name for part in software for name in part.per_host]
            needed += ["mongod"] * ("core" in groups and not self.wheelhouses[machine].has_database)
            return next((f"{n} is not on root's PATH" for n in needed if n not in survey.has), "")
        return self._cannot_install(machine, runtime)

    def setup_for(self, runtime: RuntimeName, stack: StackName, offline: bool) -> Setup:
        """Raises unless all machines can run this pair."""
        raise_for(self._cluster.problems)
        for machine in self._cluster.hosts:
            raise_for({machine: self._cannot_run(machine, runtime, stack)})
        images = {}
        if runtime == "compose":
            with engine() as client:
                images = {k: sources.provide(client, k, offline) for k in STACKS[stack].images}
        if not STACKS[stack].software:
            return Setup(runtime=runtime, stack=stack, images=images)
        layout, surveys = self._cluster.inventory.layout([]), self._cluster.surveys
        has_mongod = "mongod" in surveys[layout.core].has
        if runtime == "compose":
            is_packed = sources.is_packed(images["database"])
            has_mongod = not is_packed or sources.installed_database() == "mongod"
        return Setup(
            runtime=runtime,
            stack=stack,
            n2="sctp" if "sctp" in surveys[layout.core].has & surveys[layout.ran].has else "tcp",
            database="mongod" if has_mongod else "embedded",
            images=images,
        )

    def carry_out(self, setup: Setup) -> None:
        raise_for(self._cluster.run("prepare.yml", self.prepare_order(setup.runtime)))
        raise_for(self._cluster.run("images.yml", self.images_order(setup)))

    def prepare_order(self, runtime: RuntimeName, handy: bool = True) -> Order:
        """Machines that lack nothing are left out."""
        work = {}
        for name, survey in self._cluster.surveys.items():
            wheels, missing = self.wheelhouses[name], self._missing(name, runtime)
            if handy and self._gets_packages(name):
                missing += [program for program in _HANDY if program not in survey.has]
            archives = [] if wheels.is_installed else wheels.archives(self._offline)
            start_docker = runtime == "compose" and survey.images is None
            if missing or archives or start_docker:
                work[name] = {
                    "missing": missing,
                    "start_docker": start_docker,
                    "release": wheels.release,
                    "wheelhouse": list(map(str, archives)),
                    "compiles": not wheels.repacks,
                }
        return self._cluster.order(work)

    def images_order(self, setup: Setup) -> Order:
        work: dict[str, dict[str, list[str]]] = {}
        for kind, image in setup.images.items():
            users = {
                role.group for role in STACKS[setup.stack].roles.values() if role.image == kind
            }
            with engine() as client:
                found = client.images.get(image)
                archive = self._cache / f"image-{digest(image, found.id)}.tar"
                for name, host in self._cluster.hosts.items():
                    there = self._cluster.surveys[name].images or {}
                    layers = there.get(image) or there.get(f"{image}:latest")
                    runs_it = kind == "base" or not host.groups.isdisjoint(users)
                    if runs_it and layers != found.attrs["RootFS"]["Layers"]:
                        cached(archive, functools.partial(client.api.get_image, image))
                        work.setdefault(name, {"archives": []})["archives"].append(str(archive))
        return self._cluster.order(work)
