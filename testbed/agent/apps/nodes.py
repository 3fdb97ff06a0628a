"""What an app's node needs before and after its runtime creates it."""

import json
import os
import sys
from collections.abc import Sequence

from testbed.agent.apps import gate
from testbed.agent.apps.sandbox import NOBODY
from testbed.agent.faults import netlink
from testbed.agent.ownership import LAB_VARIABLE, NODE_VARIABLE, detach
from testbed.agent.runtimes.engine import compose_command, engine
from testbed.agent.site import Site
from testbed.errors import TestbedError
from testbed.plan import LOCAL, Node
from testbed.plan.hostnames import hosts_file
from testbed.roles.app import FOLDER, LISTENING, command_file

_GATE_PRIORITY = 50


def prepare(site: Site, nodes: Sequence[Node]) -> None:
    """Give these new apps what they write to. Their files and their FIFOs exist."""
    for node in nodes:
        app, folder = site.plan.app_of(node), site.folder / FOLDER / node.name
        if app.image:
            own = _command_of(site, node, app.image)
            if not app.command:
                (folder / "command").write_bytes(command_file(own))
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

    where = "this machine" if site.machine == LOCAL else f"machine {site.machine}"
    lead = f"node {node.name} needs the image {image} on {where}"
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
    words = (*(config.get("Entrypoint") or ()), *(config.get("Cmd") or ()))
    if not (words or site.plan.app_of(node).command):
        raise TestbedError(f"the image {image} has no command. Give the app a `command`.")
    return words


def publish_names(site: Site) -> None:
    """Rewritten in place, since running apps have the file mounted."""
    for node in site.nodes:
        if node.is_walled and (folder := site.folder / FOLDER / node.name).is_dir():
            (folder / "hosts").write_text(hosts_file(site.plan, node))
            (folder / "hosts").chmod(0o644)


def start_gate(site: Site, node: Node) -> None:
    plan, app = site.plan, site.plan.app_of(node)
    pool = plan.addresses.sessions
    shut, opened = (
        netlink.rule(present, _GATE_PRIORITY, netlink.BLACKHOLE, pool.prefixlen, src=str(pool[0]))
        for present in (True, False)
    )
    settings = gate.AppGateSettings(
        supervisor=site.supervisor(node.name) or 0,
        log=str(site.log(node.name)),
        listening=LISTENING,
        protocol=app.protocol,
        address=str(plan.served_by(node.name).address),
        port=app.port,
        shut=shut.hex(),
        opened=opened.hex(),
    )
    detach_gate(site, node, gate.__name__, settings)


def detach_gate(site: Site, node: Node, module: str, settings: tuple[object, ...]) -> None:
    with site.inside(node.name), site.log(node.name).open("a") as log:
        detach(
            [sys.executable, "-P", "-m", module, json.dumps(settings)],
            env=os.environ | {LAB_VARIABLE: site.token, NODE_VARIABLE: node.name},
            cwd="/",
            stderr=log,
        )
