"""A machine's share of a lab. The playbooks run `python -m testbed.machines.share VERB FOLDER`."""

import gc
import sys
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from testbed.agent.protocol import operation
from testbed.agent.site import Site
from testbed.errors import TestbedError
from testbed.machines import overlay as overlays
from testbed.machines.overlay import Overlay
from testbed.network.wiring import wire_nodes
from testbed.plan import Plan
from testbed.runtimes.project import create_nodes, remove_project
from testbed.setup import Setup

SHARE_FILE = "share.json"


class Share(BaseModel):
    """Enough to create the share, and to remove it when the controller's state is lost."""

    model_config = ConfigDict(frozen=True)

    format_version: int = 1
    lab: str
    machine: str
    token: str
    python: str
    setup: Setup
    plan: Plan
    overlay: Overlay


@operation
def claim(site: Site, share: Share) -> None:
    """`down` deletes the claim, so a playbook that outlives its command creates nothing after."""
    site.write(SHARE_FILE, share.model_dump_json(indent=1).encode())


@operation
def claimed_overlay(site: Site) -> Overlay:
    return _read(site.folder).overlay


def _read(folder: Path) -> Share:
    return Share.model_validate_json((folder / SHARE_FILE).read_bytes())


def create(site: Site, share: Share) -> None:
    names = [node.name for node in share.plan.nodes]
    create_nodes(site, share.plan, share.setup, names)
    wire_nodes(site, names)
    overlays.join(site, share.overlay)


def main() -> None:
    verb, folder = sys.argv[1:]
    try:
        share = _read(Path(folder))
        site = Site(Path(folder), share.machine, share.token)
        if verb == "remove":
            remove_project(site, share.setup.runtime)
        else:
            create(site, share)
    except (TestbedError, OSError) as error:
        sys.exit(str(error))
    gc.freeze()  # the playbook waits for this process to end: skip the last collection


if __name__ == "__main__":
    main()
