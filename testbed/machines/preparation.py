"""Choose a runtime and a stack that all machines can run, and order what each still lacks."""

import functools
import platform
from typing import Any

from testbed.errors import TestbedError
from testbed.images import sources
from testbed.lab.choice import IMAGES_OF, Choice, choose
from testbed.machines import needs
from testbed.machines.inventory import Host
from testbed.machines.park import Park
from testbed.machines.playbooks import Order
from testbed.machines.problems import raise_for
from testbed.machines.shipping import Release, image_archive, takes_copies
from testbed.runtimes.engine import engine
from testbed.setup import ImageKind, RuntimeName, Setup, StackName


class Preparation:
    """Making one changes nothing on the machines. `carry_out` does."""

    def __init__(self, park: Park, choice: Choice) -> None:
        self.park, self.release = park, Release()
        self._offline = sources.is_offline(choice.offline)
        raise_for(park.problems)
        raise_for({h.name: why for h in park.hosts if (why := self._cannot_prepare(h))})
        self.setup = choose(choice, self._setup_for)

    def carry_out(self) -> None:
        """Machines that lack nothing are not touched, and if none does, Ansible is not started."""
        raise_for(self.park.run("prepare.yml", self.prepare_order()))
        raise_for(self.park.run("images.yml", self.images_order()))

    def python(self, machine: str) -> str:
        return f"{self.release.folder(self.park.surveys[machine])}/bin/python"

    def _compiles(self, host: Host) -> bool:
        survey = self.park.surveys[host.name]
        builds = host.builds or not takes_copies(survey)
        return builds and self.release.folder(survey) not in survey.installed

    def _cannot_prepare(self, host: Host) -> str:
        """What rules out every runtime."""
        survey, compiles = self.park.surveys[host.name], self._compiles(host)
        has_libraries = self.release.libraries_folder(survey) in survey.installed
        if compiles and self._offline and not has_libraries:
            return (
                f"its Python {survey.python_version} ({survey.architecture}, {survey.libc}) has to "
                "get the libraries from pip, and --offline forbids that. Prepare it once without."
            )
        why = needs.cannot_install(survey, "netns", compiles, self._offline)
        return why and f"{why}. Install that there."

    def _setup_for(self, runtime: RuntimeName, stack: StackName, offline: bool) -> Setup:
        for host in self.park.hosts:
            if why := self._cannot_run(host, runtime, stack):
                raise TestbedError(f"machine {host.name}: {why}")
        images = {}
        if runtime == "compose":
            with engine() as client:
                images = {kind: sources.provide(client, kind, offline) for kind in IMAGES_OF[stack]}
        if stack == "builtin":
            return Setup(runtime=runtime, stack=stack, images=images)
        core, ran = (
            next(self.park.surveys[host.name] for host in self.park.hosts if group in host.groups)
            for group in ("core", "ran")
        )
        if runtime == "netns":
            has_mongod = "mongod" in core.programs
        else:
            is_packed = sources.is_packed(images["database"])
            has_mongod = not is_packed or sources.installed_database() == "mongod"
        return Setup(
            runtime=runtime,
            stack=stack,
            n2="sctp" if core.has_sctp and ran.has_sctp else "tcp",
            database="mongod" if has_mongod else "embedded",
            images=images,
        )

    def _cannot_run(self, host: Host, runtime: RuntimeName, stack: StackName) -> str:
        survey = self.park.surveys[host.name]
        if runtime == "netns":
            missing = stack == "open5gs" and needs.missing_program(host, survey)
            return f"{missing} is not on root's PATH" if missing else ""
        if survey.architecture != platform.machine():
            return f"it is {survey.architecture}, and the images are for {platform.machine()}"
        return needs.cannot_install(survey, runtime, False, self._offline)

    def prepare_order(self) -> Order:
        work = {host.name: work for host in self.park.hosts if (work := self._work_for(host))}
        return self.park.order(
            work, requirements=self.release.requirements, c_modules=self.release.c_modules
        )

    def _work_for(self, host: Host) -> dict[str, Any] | None:
        survey, release, compiles = self.park.surveys[host.name], self.release, self._compiles(host)
        missing = needs.to_install(survey, self.setup.runtime, compiles, self._offline)
        start_docker = self.setup.runtime == "compose" and not survey.engine_runs
        folder, libraries = release.folder(survey), release.libraries_folder(survey)
        has_release, has_libraries = folder in survey.installed, libraries in survey.installed
        if has_release and has_libraries and not missing and not start_docker:
            return None
        copies_libraries = not has_libraries and not compiles
        return {
            "missing": missing,
            "distribution": survey.distribution,
            "start_docker": start_docker,
            "python_version": survey.python_version,
            "python_headers": survey.python_headers,
            "extension_suffix": survey.extension_suffix,
            "compiles": compiles,
            "release": folder,
            "project_archive": "" if has_release else str(release.project_archive()),
            "libraries": libraries,
            "libraries_archive": str(release.libraries_archive()) if copies_libraries else "",
            "needs_libraries": not has_libraries,
        }

    def images_order(self) -> Order:
        if self.setup.runtime != "compose":
            return self.park.order({})
        with engine() as client:
            describe = functools.cache(client.api.inspect_image)

            def lacks(host: Host, kind: ImageKind) -> bool:
                image, there = self.setup.images[kind], self.park.surveys[host.name].images
                layers = ",".join(describe(image)["RootFS"]["Layers"])
                return layers not in (there.get(image), there.get(f"{image}:latest"))

            work = {}
            for host in self.park.hosts:
                kinds = [k for k in needs.images_for(host, self.setup.stack) if lacks(host, k)]
                if images := [self.setup.images[kind] for kind in kinds]:
                    archives = [str(image_archive(client, image)) for image in images]
                    work[host.name] = {"archives": archives}
        return self.park.order(work)
