"""The controller's part of a playbook under plain ansible-playbook.

Run as a module with a STEP, it reads a request on its input, and prints the playbook's order.
"""

import json
import sys
from pathlib import Path

from pydantic import BaseModel

from testbed.errors import InputError, TestbedError
from testbed.files.scenario import load_scenario
from testbed.lab import Choice, Lab, inventory_cleanup, open_lab
from testbed.lab import state as states
from testbed.lab.inventory_fleet import InventoryFleet, check_overlay, plan_provisioning
from testbed.lab.start import bring_up_or_remove, record_lab, removed_on_failure
from testbed.remote.cluster import Cluster, raise_for
from testbed.remote.inventory import read_inventory
from testbed.remote.playbooks import Order

_NOTHING: Order = {"machines": {}, "problems": {}}


class PlayVariables(BaseModel, coerce_numbers_to_str=True):
    inventories: list[Path]
    scenario: str
    lab: str
    runtime: str
    stack: str
    offline: bool
    out: str
    everything: bool
    remaining: list[str]
    """The machines on which the play has not failed."""


def _deploy(request: PlayVariables, fleet: InventoryFleet, choice: Choice) -> Order:
    if not request.scenario:
        raise InputError("name the scenario: -e testbed_scenario=FILE")
    scenario = load_scenario(Path(request.scenario))
    name = request.lab or scenario.name
    with states.locked(name), record_lab(scenario, None, name, choice, fleet, reuse=True) as lab:
        if lab.state.phase == "up":
            return _NOTHING
        with removed_on_failure(lab):
            return fleet.stake_out(lab)


def _start(request: PlayVariables) -> None:
    def check(lab: Lab) -> None:
        failed = [m.name for m in lab.state.machines if m.name not in request.remaining]
        raise_for(dict.fromkeys(failed, "its nodes were not created, so the lab is removed."))
        check_overlay(lab)

    with open_lab(request.lab or load_scenario(Path(request.scenario)).name) as lab, lab.changing():
        bring_up_or_remove(lab, check)


def _step(step: str, request: PlayVariables) -> Order:
    if len(request.inventories) != 1:
        raise InputError("give ansible-playbook one inventory: a file or a folder.")
    path, name = request.inventories[0], request.lab or None
    runtime = "compose" if step == "images" else request.runtime
    choice = Choice(runtime, request.stack, request.offline)
    if step == "deploy":
        return _deploy(request, InventoryFleet(path), choice)
    if step == "start":
        _start(request)
        return _NOTHING
    if step == "forget":
        inventory_cleanup.forget_removed(read_inventory(path), name, request.remaining)
        return _NOTHING
    cluster = Cluster(read_inventory(path), docker=runtime != "netns")
    if step == "remove":
        return inventory_cleanup.remove_order(cluster, name, request.everything)
    if step == "collect":
        if not request.out:
            raise InputError("name the folder to collect into: -e testbed_out=DIR")
        return inventory_cleanup.collect_order(cluster, name, Path(request.out))
    work, setup = plan_provisioning(cluster, choice)
    return work.images_order(setup) if step == "images" else work.prepare_order(setup.runtime)


if __name__ == "__main__":
    try:
        print(json.dumps(_step(sys.argv[1], PlayVariables.model_validate_json(sys.stdin.read()))))
    except (TestbedError, OSError) as error:
        sys.exit(f"error: {error}")
