"""A container per node. Compose creates them; the Docker SDK finds and removes them by label."""

import fcntl
import os
import subprocess
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from testbed.agent import apparmor, ownership
from testbed.agent.apps.sandbox import compose_service
from testbed.agent.idle_group import IdleGroup
from testbed.agent.runtimes.base import NodeToRun
from testbed.agent.runtimes.engine import compose_command, engine, engine_address, remove_container
from testbed.agent.site import Site
from testbed.agent.teardown import kill_nodes
from testbed.errors import TestbedError
from testbed.plan.platform import Setup
from testbed.roles import STACKS
from testbed.templates import fill

LAB_LABEL = "upf-testbed.lab"
NODE_LABEL = "upf-testbed.node"
_COMPOSE_FILE = "compose.yaml"
LOCK_FILE = "compose.lock"
_REMOVALS_AT_ONCE = 8


def _security() -> list[str]:
    """Without this, an agent that has a profile could not crash a node."""
    return ["apparmor:unconfined"] if apparmor.profile() else []


def _sandboxed(nodes: Sequence[NodeToRun], base: str, token: str) -> dict[str, dict[str, Any]]:
    services = {}
    for node, program in nodes:
        if program and program.sandbox:
            marks = dict.fromkeys(ownership.PROXY_VARIABLES, "") | ownership.marks(token, node.name)
            service = compose_service(node, program.sandbox, program.command, base, marks)
            services[node.name] = service | {
                "container_name": f"{ownership.prefix(token)}-{node.name}",
                "security_opt": [*service["security_opt"], *_security()],
                "labels": {LAB_LABEL: token, NODE_LABEL: node.name},
            }
    return services


class ComposeRuntime:
    def files(self, nodes: Sequence[NodeToRun], setup: Setup, token: str) -> dict[str, bytes]:
        sandboxed = _sandboxed(nodes, setup.images.get("base", ""), token)
        text = fill(
            "compose.yaml.j2",
            nodes=[entry for entry in nodes if entry[0].name not in sandboxed],
            apps=sandboxed,
            security=_security(),
            roles=STACKS[setup.stack].roles,
            images=setup.images,
            project=ownership.prefix(token),
            token=token,
            token_variable=ownership.LAB_VARIABLE,
            node_variable=ownership.NODE_VARIABLE,
            proxy_variables=ownership.PROXY_VARIABLES,
            lab_label=LAB_LABEL,
            node_label=NODE_LABEL,
        )
        return {_COMPOSE_FILE: text}

    def create(self, site: Site, nodes: Sequence[NodeToRun]) -> dict[str, int]:
        names = [node.name for node, _ in nodes]
        with ThreadPoolExecutor(1) as pool:
            creating = pool.submit(_compose_up, site, names)
            with engine() as client:  # the SDK loads while Compose works
                creating.result()
                found = {c["Labels"][NODE_LABEL]: c["Id"] for c in _containers(client, site.token)}
                return {
                    name: _supervisor(client, name, found[name]) for name in names if name in found
                }

    def remove(self, site: Site, nodes: Collection[str] | None = None) -> None:
        # The engine would finish a container after its Compose was killed, unseen by the search.
        with _creating(site):
            if site.stopping.is_set():  # our command was killed, and we would kill the next one's
                raise TestbedError("stopped while waiting for Compose")
            # AppArmor may leave the containers to the engine. What runs outside them comes after.
            with suppress(*[PermissionError] if apparmor.profile() else []):
                kill_nodes(site, nodes)
        with engine() as client, ThreadPoolExecutor(_REMOVALS_AT_ONCE) as pool:
            found = _containers(client, site.token)
            chosen = [c for c in found if nodes is None or c["Labels"][NODE_LABEL] in nodes]
            list(pool.map(lambda container: remove_container(client, container["Id"]), chosen))
        if apparmor.profile():
            kill_nodes(site, nodes)
        if nodes is None:
            IdleGroup(site.token).remove()  # left by a campaign that was killed


@contextmanager
def _creating(site: Site) -> Iterator[int]:
    """A lock that Compose inherits, and so holds for as long as it runs."""
    site.folder.mkdir(parents=True, exist_ok=True)
    with (site.folder / LOCK_FILE).open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield lock.fileno()


def _compose_up(site: Site, names: Sequence[str]) -> None:
    environment = {k: v for k, v in os.environ.items() if not k.startswith("COMPOSE_")} | {
        "DOCKER_HOST": engine_address(),  # the SDK's engine, whatever the CLI's context
        "COMPOSE_HTTP_TIMEOUT": "600",
        # Compose 1.29 takes two slots per service, and hangs when it runs out.
        "COMPOSE_PARALLEL_LIMIT": str(2 * len(names) + 8),
    }
    command = [*compose_command(), "-f", _COMPOSE_FILE, "-p", ownership.prefix(site.token)]
    # A file, not a pipe: Compose must be able to finish if this process is killed.
    with _creating(site) as lock, (site.folder / "compose.log").open("w+") as said:
        status = subprocess.call(
            [*command, "up", "--detach", "--no-deps", "--no-recreate", *names],
            cwd=site.folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=said,
            stderr=said,
            pass_fds=[lock],
        )
        said.seek(0)
        lines = [line.strip() for line in said if line.strip()]
    if status:
        errors = [line for line in lines if "error" in line.lower()] or lines
        details = "".join(f"\n  {line}" for line in list(dict.fromkeys(errors))[-10:])
        raise TestbedError(f"Compose could not create the nodes:{details}")


def _containers(client: Any, token: str) -> list[dict[str, Any]]:
    return list(client.api.containers(all=True, filters={"label": f"{LAB_LABEL}={token}"}))


def _supervisor(client: Any, name: str, container: str) -> int:
    state = client.api.inspect_container(container)["State"]
    if not state["Running"]:
        said = client.api.logs(container, tail=12).decode(errors="replace").strip()
        raise TestbedError(
            f"node {name} did not start: its container exited with status {state['ExitCode']}. "
            f"Its last log lines:\n  {said}"
        )
    return int(state["Pid"])
