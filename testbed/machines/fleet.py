"""Start a lab on the machines of an inventory."""

import functools
from collections.abc import Mapping
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from testbed.agent.machine import Machine
from testbed.doctor.preflight import check_machine
from testbed.files.scenario import Scenario
from testbed.lab.choice import Choice
from testbed.lab.running import Lab
from testbed.machines.addressing import plan_overlay
from testbed.machines.inventory import Inventory, read_inventory
from testbed.machines.mtu import judge, try_crossings
from testbed.machines.overlay import Overlay
from testbed.machines.park import Park
from testbed.machines.playbooks import Order
from testbed.machines.preparation import Preparation
from testbed.machines.problems import raise_for
from testbed.machines.share import Share, claim, claimed_overlay
from testbed.machines.survey import LABS_FOLDER
from testbed.notices import notice
from testbed.plan import Plan
from testbed.plan.build import Layout
from testbed.plan.names import slug
from testbed.setup import Setup


class InventoryFleet:
    """Its methods are called in the order they stand in."""

    _park: Park
    _preparation: Preparation
    _overlay: Overlay

    def __init__(self, path: Path) -> None:
        self._path = path

    @functools.cached_property
    def _inventory(self) -> Inventory:
        return read_inventory(self._path)

    def layout(self, scenario: Scenario) -> Layout:
        return self._inventory.layout([host.name for host in scenario.hosts])

    def prepare(self, scenario: Scenario, choice: Choice) -> Setup:
        layout = self.layout(scenario)
        used = {layout.core, layout.ran, *layout.hosts.values()}
        self._park = park = Park(self._inventory, used, docker=choice.runtime != "netns")
        raise_for(park.problems)
        self._overlay = plan_overlay(park.hosts, park.surveys)
        self._preparation = Preparation(park, choice)
        self._preparation.carry_out()
        return self._preparation.setup

    def machines(self, name: str, token: str, plan: Plan) -> tuple[Machine, ...]:
        return tuple(
            Machine(
                name=machine,
                folder=f"{LABS_FOLDER}/{slug(name, 'lab')}-{token[:8]}",
                token=token,
                ssh=self._inventory.host(machine).shell(),
                become=("sudo", "-n") if survey.needs_sudo else (),
                python=self._preparation.python(machine),
            )
            for machine, survey in self._park.surveys.items()
        )

    def deploy(self, lab: Lab) -> None:
        try:
            raise_for(self._park.run("deploy.yml", self.stake_out(lab)))
        finally:
            self._park.connections.close()
        check_overlay(lab)

    def stake_out(self, lab: Lab) -> Order:
        """Check each machine and claim its folder. Returns the order to create the nodes."""
        state, claims, work = lab.state, {}, {}
        for machine in state.machines:
            # The lab keeps this agent, so it is the one that uses the connection we already have.
            shared = self._inventory.host(machine.name).shell(self._park.connections)
            lab.agent(machine.model_copy(update={"ssh": shared}))
        for checked in lab.everywhere(check_machine, list(lab.plan.nodes), state.setup).values():
            checked.result()
        for machine in state.machines:
            share = Share(
                lab=lab.name,
                machine=machine.name,
                token=machine.token,
                python=machine.python,
                setup=state.setup,
                plan=lab.plan,
                overlay=self._overlay,
            )
            claims[machine.name] = lab.agent(machine).submit(claim, share)
            work[machine.name] = {"release_python": machine.python, "folder": machine.folder}
        _results(claims)
        return self._park.order(work, token=state.machines[0].token)


def check_overlay(lab: Lab) -> None:
    overlay, problems = lab.agent_of("dn").call(claimed_overlay), {}
    for machine, crossings in _results(lab.everywhere(try_crossings, overlay)).items():
        for is_usable, remark in (judge(overlay, crossing) for crossing in crossings):
            if not is_usable:
                problems[machine] = remark
            elif remark:
                notice(f"machine {machine}: {remark}")
    raise_for(problems)


def _results(started: Mapping[str, Future[Any]]) -> dict[str, Any]:
    raise_for({name: str(error) for name, each in started.items() if (error := each.exception())})
    return {name: each.result() for name, each in started.items()}
