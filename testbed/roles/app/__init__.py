"""The user's program, on one replica's host. It is the same on every stack."""

import re
import shlex
from pathlib import Path

from testbed.assets import asset_folder
from testbed.plan import Node, Plan
from testbed.plan.platform import Setup
from testbed.roles.role import Program, Readiness, Role

LISTENING = "testbed: the app listens"
"""What the agent adds to the log once the program has opened its port."""
FOLDER = "apps"
_ECHO = "echo.py"


class AppRole(Role):
    # It binds the service's address, which exists once the first programs have been started.
    name, group, after, memory_mb = "app", "mec", ("gnb",), 30

    def program(self, plan: Plan, setup: Setup, node: Node) -> Program:
        app = plan.app_of(node)
        words = ("python3", "-I", "-S", _ECHO, "{port}", app.protocol)
        command = filled(words if app.is_echo else app.command, plan, node)
        return Program(command, Readiness(pattern=LISTENING))

    def files(self, plan: Plan, setup: Setup) -> dict[str, bytes]:
        files: dict[str, bytes] = {}
        for node in plan.with_role(self.name):
            app = plan.app_of(node)
            own = {file.path: file.content for file in app.carried}
            if app.is_echo:
                own[_ECHO] = Path(__file__).with_name(_ECHO).read_bytes()
            files |= sandbox_files(node, self.program(plan, setup, node).command, own)
        return files


def filled(words: tuple[str, ...], plan: Plan, node: Node, **more: str) -> tuple[str, ...]:
    """A user's command, as one of a replica's nodes runs it."""
    service = plan.served_by(node.name)
    values = {
        "address": str(service.address),
        "request": service.request,
        "host": str(node.host),
        "port": str(plan.app_for(service).port),
        **more,
    }
    return tuple(
        re.sub(r"\{(\w+)\}", lambda found: values.get(found[1], found[0]), word) for word in words
    )


def sandbox_files(node: Node, command: tuple[str, ...], own: dict[str, bytes]) -> dict[str, bytes]:
    """By their paths in the lab's folder. `own` are those in the program's working directory."""
    files = {f"files/{path}": content for path, content in own.items()}
    files["supervise.sh"] = (asset_folder("compose") / "supervise-app.sh").read_bytes()
    files["command"] = command_file(command)
    return {f"{FOLDER}/{node.name}/{path}": content for path, content in files.items()}


def command_file(words: tuple[str, ...]) -> bytes:
    """In a file, since Compose would fill in each $NAME of a command."""
    return f"set -- {shlex.join(words)}\n".encode()
