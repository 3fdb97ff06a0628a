"""The controller's part of a playbook under plain ansible-playbook.

`python -m testbed.machines STEP` reads a request on its input, and prints the playbook's order.
"""

import json
import sys
from pathlib import Path

from pydantic import BaseModel

from testbed.errors import InputError, TestbedError
from testbed.files.outputs import claim_folder
from testbed.files.scenario import load_scenario
from testbed.lab import Choice, Lab, open_lab
from testbed.lab import state as states
from testbed.lab.start import bring_up_or_remove, record_lab, removed_on_failure
from testbed.machines import upkeep
from testbed.machines.fleet import InventoryFleet, check_overlay
from testbed.machines.inventory import read_inventory
from testbed.machines.park import Park
from testbed.machines.playbooks import Order
from testbed.machines.preparation import Preparation
from testbed.machines.problems import raise_for

_NOTHING: Order = {"machines": {}, "problems": {}}


class Request(BaseModel, coerce_numbers_to_str=True):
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

    @property
    def inventory(self) -> Path:
        if len(self.inventories) != 1:
            raise InputError("give ansible-playbook one inventory: a file or a folder.")
        return self.inventories[0]

    def park(self) -> Park:
        return Park(read_inventory(self.inventory), docker=self.runtime != "netns")


def _deploy(request: Request) -> Order:
    if not request.scenario:
        raise InputError("name the scenario: -e testbed_scenario=FILE")
    scenario, fleet = load_scenario(Path(request.scenario)), InventoryFleet(request.inventory)
    name, choice = request.lab or scenario.name, _choice(request)
    with states.locked(name), record_lab(scenario, None, name, choice, fleet, reuse=True) as lab:
        if lab.state.phase == "up":
            return _NOTHING
        with removed_on_failure(lab):
            return fleet.stake_out(lab)


def _start(request: Request) -> None:
    def check(lab: Lab) -> None:
        failed = [m.name for m in lab.state.machines if m.name not in request.remaining]
        raise_for(dict.fromkeys(failed, "its nodes were not created, so the lab is removed."))
        check_overlay(lab)

    with open_lab(request.lab or load_scenario(Path(request.scenario)).name) as lab, lab.changing():
        bring_up_or_remove(lab, check)


def _choice(request: Request) -> Choice:
    return Choice(request.runtime, request.stack, request.offline)


def _step(step: str, request: Request) -> Order:
    name = request.lab or None
    if step == "prepare":
        return Preparation(request.park(), _choice(request)).prepare_order()
    if step == "images":
        choice = Choice("compose", request.stack, request.offline)
        return Preparation(request.park(), choice).images_order()
    if step == "deploy":
        return _deploy(request)
    if step == "collect":
        if not request.out:
            raise InputError("name the folder to collect into: -e testbed_out=DIR")
        order = upkeep.collect_order(request.park(), name, Path(request.out))
        claim_folder(Path(request.out), advice="empty it")
        return order
    if step == "remove":
        return upkeep.remove_order(request.park(), name, request.everything)
    if step == "forget":
        upkeep.forget_removed(read_inventory(request.inventory), name, request.remaining)
    if step == "start":
        _start(request)
    return _NOTHING


def main() -> None:
    try:
        print(json.dumps(_step(sys.argv[1], Request.model_validate_json(sys.stdin.read()))))
    except (TestbedError, OSError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
