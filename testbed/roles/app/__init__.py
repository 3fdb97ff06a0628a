"""The user's program, on one replica's host. It is the same on every stack."""

import re
from pathlib import Path

from testbed.plan import Node, Plan
from testbed.plan.platform import Setup
from testbed.roles.role import Gate, Program, Readiness, Role, Sandbox

_LISTENING = "testbed: the app listens"
_ECHO = "echo.py"


class AppRole(Role):
    # The app binds the service's address, which exists once the first programs have been started.
    name, group, after, memory_mb = "app", "mec", ("gnb",), 30

    def needs(self, plan: Plan, node: Node) -> set[str]:
        return set()  # the address stays, whichever programs run

    def program(self, plan: Plan, setup: Setup, node: Node) -> Program:
        service = plan.served_by(node.name)
        app = plan.app_for(service)
        words, files = app.command, {file.path: file.content for file in app.carried}
        if app.is_echo:
            words = ("python3", "-I", "-S", _ECHO, "{port}", app.protocol)
            files[_ECHO] = Path(__file__).with_name(_ECHO).read_bytes()
        where = f"on {app.protocol} {service.address}:{app.port}"
        gate = Gate(
            opened=f"{_LISTENING} {where}",
            waiting=f"testbed: waiting for the app to listen {where}",
            listener=(app.protocol, str(service.address), app.port),
        )
        sandbox = Sandbox(files, gate, app.image, as_root=app.user == "root")
        return Program(filled(words, plan, node), Readiness(pattern=_LISTENING), sandbox=sandbox)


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
