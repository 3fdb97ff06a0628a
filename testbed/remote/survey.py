"""Ask a machine what it has, in one SSH session that changes nothing."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

from pydantic import BaseModel

from testbed.agent import facts
from testbed.errors import TestbedError
from testbed.remote.inventory import InventoryHost
from testbed.remote.ssh import Connections, explain
from testbed.roles import SOFTWARE

INSTALL_FOLDER = "/opt/upf-testbed"
LABS_FOLDER = "/var/lib/upf-testbed"

_PROGRAMS = ("nft", "ip", "ping", "iperf3", "tcpdump", "dockerd", "cc", "mongod")
# The controller's own version comes first, since it has the libraries for that one.
_PYTHONS = f"python3.{sys.version_info.minor} python3 python3.12 python3.11"
_AS_ROOT = (
    'sudo=; if [ "$(id -u)" != 0 ]; then sudo="sudo -n"; command -v sudo || exit 90; '
    "$sudo true </dev/null || exit 91; fi; for python in $1; do "
    '$sudo "$python" -ISc "import sys; assert sys.version_info >= (3, 11)" </dev/null && '
    'exec $sudo "$python" -IS - "$2" "$sudo" "${3:+$SSH_CONNECTION}"; done; exit 92'
)
_BY_STATUS = {
    90: "sudo is not installed. Install it, or set ansible_user=root.",
    91: "{login} cannot use sudo without a password. Allow that (NOPASSWD in sudoers), "
    "or set ansible_user=root.",
    92: "{lack} Python 3.11 or later. Install that, as with `apt install python3`, "
    "or name one in ansible_python_interpreter.",
}
_TIMEOUT_S = 60


class FoundDeployment(BaseModel):
    lab: str
    token: str
    folder: str
    python: str
    module: str = "testbed.machines.share"  # 0.1.0 did not store it


class Survey(BaseModel):
    needs_sudo: bool
    reached_at: str | None
    """The machine's own address on the SSH connection."""
    owns_address: bool
    distribution: list[str]
    """The distribution's name, then those that it derives from."""
    architecture: str
    glibc: str | None
    python: str
    python_version: str
    python_headers: str
    extension_suffix: str
    has: frozenset[str]
    """Programs, and `python-dev`, `compose` and `sctp`."""
    releases: frozenset[str]
    images: dict[str, list[str]] | None
    """The layers of each. None if no Docker engine runs, or none was asked."""
    udp_ports: frozenset[int]
    deployments: list[FoundDeployment]


def survey(host: InventoryHost, connections: Connections, docker: bool) -> Survey:
    programs = [*_PROGRAMS, *(name for part in SOFTWARE.values() for name in part.executables)]
    folders = {"install": INSTALL_FOLDER, "labs": LABS_FOLDER}
    asked = json.dumps({"programs": programs, "address": host.address, "docker": docker, **folders})
    words = ["sh", "-c", _AS_ROOT, "survey", host.python or _PYTHONS, asked, str(host.login or "")]
    command, script = [*host.shell(connections), shlex.join(words)], Path(facts.__file__)
    try:
        done = subprocess.run(
            command, input=script.read_bytes(), capture_output=True, timeout=_TIMEOUT_S
        )
    except FileNotFoundError:
        raise TestbedError(f"{command[0]} is not installed here. Install openssh-client.") from None
    except subprocess.TimeoutExpired:
        raise TestbedError(f"it let us in, but did not answer in {_TIMEOUT_S} s.") from None
    if cause := _BY_STATUS.get(done.returncode):
        lack = f"{host.python} is not" if host.python else "it has no"
        raise TestbedError(cause.format(login=host.login or "this user", lack=lack))
    if done.returncode or not done.stdout:
        raise TestbedError(explain(host.login, done.stderr.decode(errors="replace")))
    found = Survey.model_validate_json(done.stdout.splitlines()[-1])
    if not found.owns_address:
        raise TestbedError(f"testbed_address {host.address} is not one of its addresses.")
    return found
