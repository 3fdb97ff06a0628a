"""What the compose runtime needs: a local engine, Compose, images, and a CPU that runs them."""

import os
import platform
import re
import subprocess
from pathlib import Path
from typing import Any

from testbed.agent.checks.findings import Finding
from testbed.agent.checks.versions import check_tag
from testbed.agent.runtimes.engine import DockerDenied, compose_command, engine, is_snap
from testbed.deploy.images import sources
from testbed.deploy.images.contents import missing_programs, repository
from testbed.errors import TestbedError
from testbed.plan.platform import ImageKind
from testbed.roles import SOFTWARE, STACKS

_COMPOSE = ("compose",)
_OLDEST_COMPOSE = (1, 29)


class PackedImage(Finding):
    """An image that would hold this machine's own programs and libraries."""


def check_cpu(architecture: str, flags: str) -> Finding:
    if architecture != "x86_64":
        titles = " and ".join(part.title for part in SOFTWARE.values())
        detail = f"{architecture}. The published {titles} images are for x86_64 only"
        fix = "Install both on this machine; they are then packed into images."
        return Finding("CPU", "note", detail, fix)
    if "avx" not in flags.split():
        detail = "x86_64 without AVX, which MongoDB needs from 5.0. The mongo:4.4 image is used"
        return Finding("CPU", "note", detail, "In a virtual machine, pass the host's CPU through.")
    return Finding("CPU", "ok", "x86_64 with AVX")


def check_containers(offline: bool, home: Path) -> list[Finding]:
    """`home` is where labs are kept."""
    try:
        with engine() as client:
            docker = check_engine(client.api.info(), home)
            images = [
                check_image(client, kind, offline) for kind in (*SOFTWARE, "database", "base")
            ]
    except TestbedError as error:
        fix = (
            "Run `sudo usermod -aG docker $USER` and log in again, or use sudo."
            if isinstance(error, DockerDenied)
            else "Install Docker Engine, and start it with `sudo systemctl start docker`."
        )
        docker, images = Finding("Docker", "problem", str(error), fix, _COMPOSE), []
    return [docker, check_compose(), *images]


def check_engine(info: dict[str, Any], home: Path) -> Finding:
    fix = "Install Docker Engine on this machine, and unset DOCKER_HOST; or use `--runtime netns`."
    if any("rootless" in option for option in info.get("SecurityOptions") or ()):
        return Finding("Docker", "problem", "a rootless engine cannot cable a lab", fix, _COMPOSE)
    if info.get("KernelVersion") != platform.release():
        detail = "the engine runs on another kernel: in a virtual machine, or on another host"
        return Finding("Docker", "problem", detail, fix, _COMPOSE)
    if is_snap(info) and (found := _check_snap(home)):
        return found
    return Finding("Docker", "ok", f"engine {info.get('ServerVersion')}")


def _check_snap(home: Path) -> Finding | None:
    """A snap has its own /usr and /tmp. Of its caller's home it sees all but the hidden folders."""
    otherwise = "Or install Docker Engine with apt, or use `--runtime netns`."
    fix = f'Run `sudo env "PATH=$PATH" TESTBED_HOME=/root/upf-testbed testbed ...`. {otherwise}'
    if os.geteuid() != 0:
        detail = "Docker is a snap, which cannot lend this machine's programs to a user's agent"
        return Finding("Docker", "problem", detail, fix, _COMPOSE)
    folder, roots_home = home.resolve(), Path("~root").expanduser().resolve()
    in_sight = folder.is_relative_to("/var/snap/docker") or (
        folder.is_relative_to(roots_home) and not str(folder).startswith(f"{roots_home}/.")
    )
    if in_sight:
        return None
    detail = f"Docker is a snap, which cannot read the labs in {home}"
    return Finding("Docker", "problem", detail, fix, _COMPOSE)


def check_compose() -> Finding:
    fix = (
        "Install the package docker-compose-v2 (Ubuntu), docker-compose (Debian) or "
        "docker-compose-plugin (Docker's own), not PyPI's docker-compose."
    )
    try:
        command = [*compose_command(), "version", "--short"]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    except (TestbedError, OSError) as error:
        return Finding("Compose", "problem", str(error), fix, _COMPOSE)
    if done.returncode or not (version := re.search(r"(\d+)\.(\d+)\S*", done.stdout)):
        said = done.stderr.strip().rpartition("\n")[2]
        return Finding("Compose", "problem", f"{command[0]} fails: {said}", fix, _COMPOSE)
    if (int(version[1]), int(version[2])) < _OLDEST_COMPOSE:
        return Finding("Compose", "problem", f"{version[0]} is older than 1.29", fix, _COMPOSE)
    return Finding("Compose", "ok", version[0])


def check_image(client: Any, kind: ImageKind, offline: bool) -> Finding:
    """What `up` would do for this image. Nothing is pulled or packed."""
    check, setting = f"{kind} image", sources.SETTINGS[kind]
    named = os.environ.get(setting)
    image = named or sources.published(kind)
    packable = not named and _is_installed(kind)
    if packable and kind != "database" and client.api.images(repository(kind)):
        return PackedImage(check, "ok", f"{repository(kind)}, packed from this machine's files")
    users = [name for name, stack in STACKS.items() if kind != "base" and kind in stack.images]
    if named and kind in SOFTWARE and (tag := check_tag(SOFTWARE[kind], named)) and tag.fix:
        return Finding(check, tag.state, tag.detail, tag.fix, (*_COMPOSE, *users))
    if image and sources.is_present(client, image):
        return Finding(check, "ok", image)
    ahead = "`testbed images` does that ahead of time."
    if image and not offline:
        return Finding(check, "note", f"{image} will be pulled at first use", ahead)
    if packable:
        return PackedImage(check, "ok", "packed from this machine's files when needed")
    detail = f"{image} is not here and pulls are off" if image else "none is published for this CPU"
    fix = f"Allow pulls, load it with `docker load`, install its programs, or set {setting}."
    return Finding(check, "problem", detail, fix, (*_COMPOSE, *users))


def _is_installed(kind: ImageKind) -> bool:
    if kind == "database":
        try:
            sources.installed_database()
        except TestbedError:
            return False
    return kind not in SOFTWARE or not missing_programs(SOFTWARE[kind].executables)
