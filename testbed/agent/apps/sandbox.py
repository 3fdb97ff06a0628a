"""What an app or a function sees of its machine, and as whom it runs, in both runtimes."""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from testbed.agent import namespaces
from testbed.agent.apps import sandbox_init
from testbed.agent.ownership import detach
from testbed.agent.site import Site, python_folders
from testbed.errors import TestbedError
from testbed.files.app import SYSTEM_FOLDERS, WORKING_FOLDER
from testbed.plan import Node
from testbed.roles.role import Sandbox

NOBODY = 65534
FOLDER = "apps"
"""In the lab's folder. It holds a folder for each sandboxed node."""
_SUPERVISOR = ("/bin/sh", "/testbed/supervise.sh")
_SYSTEM_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
_SCRATCH = ("/tmp", "/run")
_NEVER_SHOWN = {"/", "/dev", "/proc", "/sys", "/var", "/home", "/root", *_SCRATCH}
# Enough for an image's start-up script to hand its files to a user, and to become that user.
_OF_ROOT = ("CHOWN", "DAC_OVERRIDE", "FOWNER", "KILL", "SETGID", "SETUID")

# Docker gives no capability to a user other than root. So a function that reads frames starts as
# root, and this makes it nobody, with that one capability, before anything of the scenario runs.
_TO_READ_FRAMES = ("NET_RAW", "SETGID", "SETUID")
_AS_READER = (
    *("setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"),
    *("--inh-caps=+net_raw", "--ambient-caps=+net_raw"),
)


class Mount(NamedTuple):
    source: str
    """A relative one is in the lab's folder."""
    target: str
    writable: bool = False


def _supervisor(sandbox: Sandbox) -> list[str]:
    if not sandbox.reads_frames:
        return list(_SUPERVISOR)
    # Root runs this one, so it is not looked for on the user's PATH.
    program = shutil.which(_AS_READER[0], path=_SYSTEM_PATH) or _AS_READER[0]
    return [program, *_AS_READER[1:], *_SUPERVISOR]


def _search_path() -> list[str]:
    written = f"{Path(sys.executable).parent}:{os.environ.get('PATH', '')}:{_SYSTEM_PATH}"
    return [folder for folder in dict.fromkeys(written.split(":")) if folder.startswith("/")]


def _programs() -> list[Mount]:
    """The outermost of the folders that hold this machine's programs and libraries."""
    libraries = os.environ.get("LD_LIBRARY_PATH", "").split(":")
    folders = {
        Path(os.path.normpath(name))
        for name in (*SYSTEM_FOLDERS, *_search_path(), *libraries, *python_folders())
        if name.startswith("/") and os.path.isdir(name)  # noqa: PTH112 - False where forbidden
    } - set(map(Path, _NEVER_SHOWN))
    return [Mount(str(f), str(f)) for f in sorted(folders) if folders.isdisjoint(f.parents)]


def _mounts(node: Node, sandbox: Sandbox) -> list[Mount]:
    own = f"./{FOLDER}/{node.name}"
    return [
        *([] if sandbox.image else _programs()),
        Mount(f"{own}/supervise.sh", _SUPERVISOR[1]),
        Mount(f"{own}/command", "/testbed/command"),
        Mount(f"{own}/hosts", "/etc/hosts"),
        Mount(f"{own}/files", WORKING_FOLDER, writable=True),
        Mount(f"./logs/{node.name}.log", "/testbed/log", writable=True),
        Mount(f"./control/{node.name}", "/testbed/control", writable=True),
    ]


def _environment() -> dict[str, str]:
    """For a program of this machine. The last two variables undo what the base image sets."""
    return {
        "PATH": ":".join(_search_path()),
        "HOME": WORKING_FOLDER,
        "PYTHONUNBUFFERED": "1",
        "LD_LIBRARY_PATH": os.environ.get("LD_LIBRARY_PATH", ""),
        "PYTHONHOME": "",
    }


def compose_service(
    node: Node, sandbox: Sandbox, command: Sequence[str], base: str, marks: Mapping[str, str]
) -> dict[str, Any]:
    """A node's entry in the Compose file, less name and labels. `marks` join its environment."""
    volumes = [
        {"type": "bind", "source": source, "target": target, "read_only": not writable}
        for source, target, writable in _mounts(node, sandbox)
    ]
    capabilities = _TO_READ_FRAMES if sandbox.reads_frames else _OF_ROOT * sandbox.as_root
    return {
        "image": sandbox.image or base,
        "pull_policy": "never",
        "hostname": node.name[:63],
        "entrypoint": _supervisor(sandbox),
        "command": [node.name],
        "user": "0" if capabilities else f"{NOBODY}:{NOBODY}",
        **({"working_dir": WORKING_FOLDER} if command else {}),
        "volumes": volumes,
        "tmpfs": [f"{folder}:exec,mode=1777" for folder in ([] if sandbox.image else _SCRATCH)],
        "network_mode": "none",
        "stop_signal": "SIGKILL",
        "init": False,
        "healthcheck": {"disable": True},
        "cap_drop": ["ALL"],
        "cap_add": list(capabilities),
        "security_opt": ["no-new-privileges:true"],
        "environment": {**({} if sandbox.image else _environment()), **marks},
    }


def start_sandbox(site: Site, node: Node, sandbox: Sandbox, marks: Mapping[str, str]) -> int:
    """Start a node's supervisor in an empty network namespace, and return its process id."""
    root = site.folder / FOLDER / node.name / "root"
    root.mkdir(exist_ok=True)
    settings = {
        "name": node.name,
        "root": str(root),
        "mounts": _mounts(node, sandbox),
        "scratch": _SCRATCH,
        "folder": WORKING_FOLDER,
        "user": 0 if sandbox.reads_frames else NOBODY,
        "command": [*_supervisor(sandbox), node.name],
    }
    with namespaces.inside_new():
        starter = detach(
            [sys.executable, "-I", "-S", sandbox_init.__file__, json.dumps(settings)],
            cwd=site.folder,
            env={**_environment(), **marks},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
    pid, trouble = starter.communicate()
    if trouble:
        raise TestbedError(f"node {node.name} did not start: {trouble.strip()}", node=node.name)
    return int(pid)
