"""Privileges through Docker, so that a user of the `docker` group needs no sudo.

The image is empty. This machine's own Python and tools are mounted into it read-only, at their own
paths, so the agent is the same program as under sudo. It shares the machine's process ids, through
which it reaches the nodes' namespaces, and has no network of its own.
"""

import io
import os
import subprocess
import sys
import tarfile
from collections.abc import Sequence
from pathlib import Path

from testbed.agent.idle_group import CONTROL_GROUPS
from testbed.agent.ownership import PROXY_VARIABLES, prefix
from testbed.agent.runtimes.engine import docker_command, engine, engine_address, remove_container
from testbed.agent.site import python_folders
from testbed.errors import TestbedError

_REPOSITORY, _TAG = "upf-testbed/agent", "empty"
_IMAGE = f"{_REPOSITORY}:{_TAG}"
_SYSTEM = ("/bin", "/sbin", "/lib", "/lib64", "/usr", "/opt", "/nix")
_SETTINGS = ("alternatives", "group", "ld.so.cache", "localtime", "passwd", "protocols", "services")
_NEVER_MOUNTED = {"/", "/dev", "/etc", "/proc", "/run", "/sys", "/var"}
_VARIABLES = ("HOME", "LANG", "LD_LIBRARY_PATH", "PATH", "PYTHONPATH", "TERM", "TESTBED_MEMORY_MB")
_PRIVILEGES = (
    "--pid=host",
    "--userns=host",
    "--network=none",
    "--device=/dev/net/tun",
    *(f"--cap-add={name}" for name in ("NET_ADMIN", "SYS_ADMIN", "SYS_NICE", "SYS_PTRACE")),
    # Docker's defaults keep a container from writing the sysctls of the nodes' namespaces.
    "--security-opt=systempaths=unconfined",
    "--security-opt=apparmor=unconfined",
    "--security-opt=label=disable",
)


def once(command: Sequence[str], writable: Sequence[Path], terminal: bool = False) -> list[str]:
    """What runs `command` in a container that ends with it. It starts in `writable[0]`."""
    _provide_image()
    flags = ["--rm", "--interactive", *["--tty"] * terminal]
    return [*docker_command(), "run", *flags, *_options(writable), _IMAGE, *command]


def resident(command: Sequence[str], token: str, folder: Path) -> list[str]:
    """What runs `command` in the lab's standing container, where what it starts can outlive it."""
    import docker

    name, said = _name(token), ""
    with engine() as client:
        if not client.api.containers(all=True, filters={"name": name}):
            _provide_image()
            # The agent needs the machine's control groups, to rank its keep-awake loops last.
            options = ["--cgroupns=host", *_options([folder, CONTROL_GROUPS])]
            create = [*docker_command(), "create", "--name", name, *options, _IMAGE]
            # This also fails if another command has just created it, so starting it is the test.
            said = subprocess.run(
                [*create, "sleep", "infinity"], capture_output=True
            ).stderr.decode()
        try:
            client.api.start(name)
        except docker.errors.NotFound:
            raise TestbedError(f"Docker refused the agent's container: {said.strip()}") from None
    return [*docker_command(), "exec", "--interactive", name, *command]


def remove_resident(token: str) -> None:
    with engine() as client:
        remove_container(client, _name(token))


def _name(token: str) -> str:
    return f"{prefix(token)}.agent"  # no node's name has a dot


def _provide_image() -> None:
    with engine() as client:
        if not client.api.images(_IMAGE):
            archive = io.BytesIO()
            with tarfile.open(fileobj=archive, mode="w") as tar:
                scratch = tarfile.TarInfo("tmp")
                scratch.type, scratch.mode = tarfile.DIRTYPE, 0o1777
                tar.addfile(scratch)
            client.api.import_image_from_data(archive.getvalue(), _REPOSITORY, _TAG)


def _options(writable: Sequence[Path]) -> list[str]:
    writable = [folder for folder in writable if str(folder) not in _NEVER_MOUNTED]
    if engine_address().startswith("unix://"):
        sockets = [Path(engine_address().removeprefix("unix://"))]
    else:
        raise TestbedError("without root it needs a Docker engine on a local socket")
    return [
        *_PRIVILEGES,
        "--log-driver=none",  # or the engine would store all that the agent answers
        f"--workdir={writable[0] if writable else '/'}",
        f"--env=DOCKER_HOST={engine_address()}",
        "--env=PYTHONDONTWRITEBYTECODE=1",
        *(f"--env={name}=" for name in PROXY_VARIABLES),
        *(f"--env={name}" for name in _VARIABLES if name in os.environ),
        *(_mount(path, "readonly") for path in _readable() if path not in writable),
        *(_mount(path) for path in dict.fromkeys([*writable, *sockets])),
    ]


def _mount(path: Path, *flags: str) -> str:
    fields = ["type=bind", f"source={path}", f"target={path}", *flags]
    return "--mount=" + ",".join('"' + field.replace('"', '""') + '"' for field in fields)  # CSV


def _readable() -> list[Path]:
    """The outermost of the folders that hold programs, libraries and Python's modules."""
    searched = f"{os.environ.get('PATH', '')}:{os.environ.get('LD_LIBRARY_PATH', '')}".split(":")
    python = [*python_folders(), *sys.path[1:], str(Path(__file__).parents[2])]
    plugins = os.path.expanduser("~/.docker/cli-plugins")  # noqa: PTH111 - a home may be unknown
    named = [*_SYSTEM, *(f"/etc/{name}" for name in _SETTINGS), *searched, *python, plugins]
    paths = {
        spelling
        for path in map(Path, named)
        if path.is_absolute() and os.path.exists(path)  # noqa: PTH110 - False where it is forbidden
        for spelling in (Path(os.path.normpath(path)), path.resolve())
        if str(spelling) not in _NEVER_MOUNTED
    }
    return sorted(path for path in paths if paths.isdisjoint(path.parents))
