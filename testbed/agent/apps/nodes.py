"""What a sandboxed node needs before and after its runtime creates it."""

import json
import os
import shlex
import shutil
from collections.abc import Sequence

from testbed.agent.apps import gate
from testbed.agent.apps.sandbox import FOLDER, NOBODY
from testbed.agent.faults.effects import rule_requests
from testbed.agent.faults.netlink import BLACKHOLE
from testbed.agent.ownership import detach_module, marks
from testbed.agent.runtimes.engine import compose_command, engine
from testbed.agent.site import Site
from testbed.assets import asset_folder
from testbed.errors import TestbedError
from testbed.plan import Node
from testbed.plan.hostnames import hosts_file
from testbed.roles.role import Sandbox

_GATE_PRIORITY = 50


def sandbox_files(node: Node, sandbox: Sandbox, command: Sequence[str]) -> dict[str, bytes]:
    """By their paths in the lab's folder."""
    files = {f"files/{path}": content for path, content in sandbox.files.items()}
    files["supervise.sh"] = (asset_folder("compose") / "supervise-app.sh").read_bytes()
    # In a file, since Compose would fill in each $NAME of a command.
    files["command"] = f"set -- {shlex.join(command)}\n".encode()
    return {f"{FOLDER}/{node.name}/{path}": content for path, content in files.items()}


def prepare(site: Site, node: Node, sandbox: Sandbox, command: Sequence[str]) -> None:
    """Give a new node its files, and what it writes to. Its FIFO exists."""
    if sandbox.image:
        own = _command_of(site, node, sandbox.image)
        if not (command := command or own):
            said = f"the image {sandbox.image} has no command. Give the app a `command`."
            raise TestbedError(said)
    folder = site.folder / FOLDER / node.name
    shutil.rmtree(folder, ignore_errors=True)  # left by a repair that was given up
    for name, content in sandbox_files(node, sandbox, command).items():
        site.write(name, content)
    (folder / "files").mkdir(exist_ok=True)
    site.log(node.name).touch()
    for path in (folder / "files", *(folder / "files").rglob("*")):
        path.chmod(0o755)
        os.chown(path, NOBODY, NOBODY)
    for path in (site.log(node.name), site.control(node.name)):
        os.chown(path, NOBODY, NOBODY)
    for name in ("command", "supervise.sh"):
        (folder / name).chmod(0o644)


def _command_of(site: Site, node: Node, image: str) -> tuple[str, ...]:
    """What an image runs when it is given no command."""
    import docker

    lead = f"node {node.name} needs the image {image} on {site.where}"
    try:
        compose_command()
        with engine() as client:
            try:
                config = client.images.get(image).attrs["Config"] or {}
            except docker.errors.NotFound:
                advice = "Apps are never pulled: use `docker pull` or `docker load` there."
                raise TestbedError(f"it is not there. {advice}") from None
    except TestbedError as error:
        raise TestbedError(f"{lead}, but {error}", node=node.name) from error
    return (*(config.get("Entrypoint") or ()), *(config.get("Cmd") or ()))


def publish_names(site: Site) -> None:
    """Rewritten in place, since running apps have the file mounted."""
    for node in site.nodes:
        if (folder := site.folder / FOLDER / node.name).is_dir():
            (folder / "hosts").write_text(hosts_file(site.plan, node))
            (folder / "hosts").chmod(0o644)


def start_gate(site: Site, node: Node, sandbox: Sandbox) -> None:
    if sandbox.gate is None:
        return
    shut, opened = (
        rule_requests(site.plan.addresses.sessions, _GATE_PRIORITY, BLACKHOLE)[present].hex()
        for present in (True, False)
    )
    supervisor, reader = site.supervisor(node.name) or 0, NOBODY if sandbox.reads_frames else None
    settings = gate.GateSettings(
        supervisor, str(site.log(node.name)), reader, (shut, opened), *sandbox.gate
    )
    with site.inside(node.name), site.log(node.name).open("a") as log:
        environment = os.environ | marks(site.token, node.name)
        detach_module(gate.__name__, json.dumps(settings), env=environment, stderr=log)
