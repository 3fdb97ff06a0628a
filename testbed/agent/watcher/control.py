"""An agent's line to the watcher: an abstract socket in the switch, so that it is the lab's own."""

import json
import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from testbed.agent.ownership import detach_module
from testbed.agent.site import Site
from testbed.errors import TestbedError
from testbed.plan import Service

_ADDRESS = "\0testbed-watcher"
_TIMEOUT_S = 30
_LARGEST_MESSAGE_BYTES = 1 << 16


def configure(site: Site, node: str, ends: Mapping[Service, Mapping[str, Any]]) -> None:
    """Hand a node's ends of these services to the watcher, which is started if there is none."""
    _start(site)
    with _line(site) as line:
        for service, settings in ends.items():
            what = {"at_ue": node == service.ue, "settings": settings}
            answer = _ask(line, node, service, what, [site.namespace(node)])
            if answer and "error" in answer:
                said = f"cannot watch the paths of {service.request} in node {node}"
                raise TestbedError(f"{said}: {answer['error']}", node=node)


def report(site: Site, node: str, service: Service) -> dict[str, Any] | None:
    """None if nothing watches that end."""
    with suppress(TestbedError), _line(site) as line:
        return _ask(line, node, service, {}, [])
    return None


def _ask(
    line: socket.socket, node: str, service: Service, what: dict[str, Any], files: list[int]
) -> dict[str, Any] | None:
    message = json.dumps({"node": node, "service": service.number, **what}).encode()
    socket.send_fds(line, [message], files)
    answer: dict[str, Any] | None = json.loads(line.recv(_LARGEST_MESSAGE_BYTES))
    return answer


@contextmanager
def _line(site: Site) -> Iterator[socket.socket]:
    switch = site.plan.switch(site.machine).name
    with site.inside(switch):
        line = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    with line:
        try:
            line.settimeout(_TIMEOUT_S)
            line.connect(_ADDRESS)
            yield line
        except (OSError, json.JSONDecodeError) as error:
            raise TestbedError(
                f"the process that watches the paths does not answer: {error}. "
                f"See `testbed logs {switch}`."
            ) from error


def _start(site: Site) -> None:
    switch = site.plan.switch(site.machine).name
    with site.inside(switch), socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
        try:
            listener.bind(_ADDRESS)
        except OSError:  # a running one holds the address
            return
        listener.listen()
        with site.log(switch).open("a") as log:
            descriptor = listener.fileno()
            detach_module(str(__package__), str(descriptor), pass_fds=[descriptor], stderr=log)
