"""Ask all machines at once what they have. One SSH session each, which changes nothing."""

import json
import shlex
import subprocess
import sys
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from testbed.errors import TestbedError
from testbed.machines.inventory import Host
from testbed.machines.ssh import Connections, explain
from testbed.stacks.open5gs import OPEN5GS_PROGRAMS, UERANSIM_PROGRAMS

INSTALL_FOLDER = "/opt/upf-testbed"
LABS_FOLDER = "/var/lib/upf-testbed"

_PROGRAMS = ("nft", "ip", "ping", "iperf3", "tcpdump", "dockerd", "cc", "mongod")
_AS_ROOT = (
    'echo; echo "connection=$SSH_CONNECTION"; [ "$(id -u)" = 0 ] && exec sh -s -- "$@"; '
    'echo sudo=yes; exec sudo -n sh -s -- "$@"'
)
_TIMEOUT_S = 60


@dataclass(frozen=True)
class FoundShare:
    lab: str
    token: str
    python: str
    folder: str


@dataclass(frozen=True)
class Survey:
    needs_sudo: bool
    reached_at: str | None
    """The machine's own address on the SSH connection."""
    distribution: tuple[str, ...]
    """Its name, then those it derives from."""
    architecture: str
    libc: str
    python: str
    python_version: str
    python_headers: str
    extension_suffix: str
    programs: frozenset[str]
    installed: frozenset[str]
    has_sctp: bool
    engine_runs: bool
    images: dict[str, str]
    """The layers of each."""
    udp_ports: frozenset[int]
    shares: tuple[FoundShare, ...]


def survey_all(
    hosts: Sequence[Host], connections: Connections, docker: bool = False
) -> tuple[dict[str, Survey], dict[str, str]]:
    """The survey of each machine that can be used, and the problem of each other one."""
    with ThreadPoolExecutor(len(hosts)) as pool:
        asked = {host.name: pool.submit(_survey, host, connections, docker) for host in hosts}
    surveys, problems = {}, {}
    for name, answer in asked.items():
        try:
            surveys[name] = answer.result()
        except TestbedError as error:
            problems[name] = str(error)
    return surveys, problems


def _survey(host: Host, connections: Connections, docker: bool) -> Survey:
    # The controller's own version comes first, since its libraries can be copied for that one.
    pythons = host.python or f"python3.{sys.version_info.minor} python3 python3.12 python3.11"
    programs = " ".join(_PROGRAMS + OPEN5GS_PROGRAMS + UERANSIM_PROGRAMS)
    arguments = [pythons, programs, INSTALL_FOLDER, LABS_FOLDER, host.address or ""]
    remote = shlex.join(["sh", "-c", _AS_ROOT, "survey", *arguments, "docker" * docker])
    prefix = host.shell(connections)
    try:
        done = subprocess.run(
            [*prefix, remote],
            input=Path(__file__).with_suffix(".sh").read_text(),
            capture_output=True,
            errors="replace",
            timeout=_TIMEOUT_S,
            check=False,
        )
    except FileNotFoundError:
        raise TestbedError(f"{prefix[0]} is not installed here. Install openssh-client.") from None
    except subprocess.TimeoutExpired:
        raise TestbedError(f"it let us in, but did not answer in {_TIMEOUT_S} s.") from None
    if done.returncode:
        raise TestbedError(explain(host.login, done.stderr))
    return _parse(host, done.stdout)


def _parse(host: Host, said: str) -> Survey:
    every: dict[str, list[str]] = defaultdict(list)
    for line in said.splitlines():
        key, _, value = line.partition("=")
        every[key].append(value)
    one = defaultdict(str, {key: values[-1] for key, values in every.items()})
    if not one["python"]:
        lack = f"{host.python} is not" if host.python else "it has no"
        raise TestbedError(
            f"{lack} Python 3.11 or later. Install that, as with `apt install python3`, "
            "or name one in ansible_python_interpreter."
        )
    if one["foreign_address"]:
        raise TestbedError(f"testbed_address {host.address} is not one of its addresses.")
    connection = one["connection"].split() if host.login else []
    return Survey(
        needs_sudo=bool(one["sudo"]),
        reached_at=connection[2].removeprefix("::ffff:") if connection else None,
        distribution=tuple(one["distribution"].split()),
        architecture=one["architecture"],
        libc=one["libc"],
        python=one["python"],
        python_version=one["version"],
        python_headers=one["include"],
        extension_suffix=one["suffix"],
        programs=frozenset(every["program"]),
        installed=frozenset(every["installed"]),
        has_sctp=bool(one["sctp"]),
        engine_runs=bool(one["engine"]),
        images={tag: layers for layers, *tags in map(str.split, every["image"]) for tag in tags},
        udp_ports=frozenset(map(int, every["port"])),
        shares=tuple(FoundShare(**json.loads(share)) for share in every["share"]),
    )
