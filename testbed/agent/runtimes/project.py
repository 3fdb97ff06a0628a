"""A machine's share of a lab: write its folder, create its nodes, and remove both."""

import os
import shutil
import sys

from testbed.agent import log_cap
from testbed.agent.apps import nodes as apps
from testbed.agent.apps.sandbox import FOLDER
from testbed.agent.network.isolation import isolate
from testbed.agent.nodes import CREATED, await_ready
from testbed.agent.ownership import detach
from testbed.agent.protocol import operation
from testbed.agent.runtimes.base import SUPERVISOR, NodeToRun, Runtime
from testbed.agent.runtimes.compose import LOCK_FILE, ComposeRuntime
from testbed.agent.runtimes.netns import NetnsRuntime
from testbed.agent.site import PLAN_FILE, Site
from testbed.agent.teardown import note_namespaces
from testbed.assets import asset_folder
from testbed.errors import TestbedError
from testbed.plan import Node, Plan
from testbed.plan.platform import RuntimeName, Setup
from testbed.roles import STACKS
from testbed.roles.role import Readiness, Sandbox

RUNTIMES: dict[RuntimeName, Runtime] = {"compose": ComposeRuntime(), "netns": NetnsRuntime()}
_CREATE_TIMEOUT_S = 60


def _nodes(plan: Plan, setup: Setup, machine: str) -> list[NodeToRun]:
    stack = STACKS[setup.stack]
    return [(n, stack.program(plan, setup, n)) for n in plan.nodes if n.machine == machine]


def _sandboxed(nodes: list[NodeToRun]) -> list[tuple[Node, Sandbox, tuple[str, ...]]]:
    return [(node, each.sandbox, each.command) for node, each in nodes if each and each.sandbox]


def _by_runtime(setup: Setup, nodes: list[NodeToRun]) -> dict[RuntimeName, list[NodeToRun]]:
    """An app's image needs a container, also in a lab of namespaces."""
    shares: dict[RuntimeName, list[NodeToRun]] = {}
    for node, program in nodes:
        has_image = program and program.sandbox and program.sandbox.image
        shares.setdefault("compose" if has_image else setup.runtime, []).append((node, program))
    return shares


def _used(site: Site, runtime: RuntimeName) -> Runtime:
    """Compose also removes what runs outside containers."""
    return RUNTIMES["compose" if (site.folder / LOCK_FILE).exists() else runtime]


def project_files(plan: Plan, setup: Setup, machine: str, token: str) -> dict[str, bytes]:
    """Every file of a machine's folder, by its path there."""
    nodes = _nodes(plan, setup, machine)
    files = {SUPERVISOR: (asset_folder("compose") / SUPERVISOR).read_bytes()}
    files |= STACKS[setup.stack].files(plan, setup)
    for each in _sandboxed(nodes):
        files |= apps.sandbox_files(*each)
    for runtime, share in _by_runtime(setup, nodes).items():
        files |= RUNTIMES[runtime].files(share, setup, token)
    return files | {PLAN_FILE: plan.model_dump_json(indent=1).encode()}


@operation
def create_nodes(site: Site, plan: Plan, setup: Setup, names: list[str]) -> None:
    """Write the folder for `plan`, and create those of the named nodes that are this machine's.

    They have no devices yet, and their programs are not started.
    """
    nodes = [entry for entry in _nodes(plan, setup, site.machine) if entry[0].name in names]
    own = {f"config/{node.name}" for node, _ in nodes}
    for path, content in project_files(plan, setup, site.machine, site.token).items():
        # A running node keeps the files it started with, or that its user has edited since.
        if path.rpartition(".")[0] in own or not path.startswith(("config/", f"{FOLDER}/")):
            site.write(path, content)
    for folder in ("logs", "control", "database"):
        (site.folder / folder).mkdir(exist_ok=True)
    for node, _ in nodes:
        os.mkfifo(site.control(node.name), 0o600)
    for each in _sandboxed(nodes):
        apps.prepare(site, *each)
    apps.publish_names(site)
    if not nodes:
        isolate(site)  # a path may have changed cells
        return
    for runtime, share in _by_runtime(setup, nodes).items():
        site.record_supervisors(RUNTIMES[runtime].create(site, share))
    created = {node.name: Readiness(pattern=CREATED) for node, _ in nodes}
    await_ready(site, created, _CREATE_TIMEOUT_S)
    if unseen := [name for name in created if site.supervisor(name) is None]:
        raise TestbedError(
            f"the process of node {unseen[0]} cannot be seen from here. The Docker engine has to "
            "run on this machine's own kernel, not in a virtual machine or on another host."
        )
    note_namespaces(site, [node.name for node, _ in nodes if not node.shares])
    for node, sandbox, _ in _sandboxed(nodes):
        apps.start_gate(site, node, sandbox)
    if (switch := plan.switch(site.machine).name) in names:
        with site.inside(switch):
            detach([sys.executable, "-I", "-S", log_cap.__file__, site.folder / "logs"], cwd="/")


@operation
def remove_nodes(site: Site, runtime: RuntimeName, names: list[str]) -> None:
    _used(site, runtime).remove(site, names)
    for name in names:
        site.forget(name)


@operation
def remove_project(site: Site, runtime: RuntimeName) -> None:
    _used(site, runtime).remove(site)
    if site.folder.exists():
        shutil.rmtree(site.folder)
