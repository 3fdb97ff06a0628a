"""Start a lab, or leave nothing behind."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from placement import Placement, place
from testbed.agent.checks.preflight import check_machine
from testbed.deploy.choice import Choice, check_stack, choose
from testbed.deploy.overrides import require_applicable
from testbed.deploy.subnets import check_subnets, pick_addresses, taken_subnets
from testbed.errors import TestbedError
from testbed.files.placements import placement_errors
from testbed.files.scenario import Scenario
from testbed.files.slices import Slice
from testbed.lab import state as states
from testbed.lab.apps import await_apps
from testbed.lab.bring_up import create_and_wire, start_nodes
from testbed.lab.diagnosis import diagnosed
from testbed.lab.health import node_states, require_alive
from testbed.lab.running import Lab, renew_agents
from testbed.lab.state import LabState
from testbed.notices import notice
from testbed.plan import LOCAL, Plan, build_plan
from testbed.plan.build import Layout, cells_by_request, hosts_by_request
from testbed.plan.cells import changed_paths
from testbed.plan.platform import Setup
from testbed.remote.machine import Machine
from testbed.remote.prestart import new_token
from testbed.roles import STACKS

if TYPE_CHECKING:
    from testbed.lab.inventory_fleet import InventoryFleet

Fleet: TypeAlias = "ThisMachine | InventoryFleet"

_PATIENCE_S = 2


class ThisMachine:
    """Without an inventory, it stands in for an `InventoryFleet`."""

    def layout(self, scenario: Scenario) -> Layout:
        return Layout()

    def prepare(self, scenario: Scenario, choice: Choice) -> Setup:
        return choose(choice)

    def machines(self, name: str, token: str, plan: Plan) -> tuple[Machine, ...]:
        return (Machine(name=LOCAL, folder=str(states.folder_of(name) / "project"), token=token),)

    def deploy(self, lab: Lab) -> None:
        create_and_wire(lab, lab.plan.nodes)


def _fleet_for(inventory: Path | str | None) -> Fleet:
    if inventory is None:
        return ThisMachine()
    from testbed.lab.inventory_fleet import InventoryFleet

    return InventoryFleet(Path(inventory))


def default_placement(scenario: Scenario, algorithm: str = "best", seed: int = 0) -> Placement:
    with placement_errors():
        return place(scenario.problem(), algorithm, seed=seed)


def start_lab(
    scenario: Scenario,
    placement: Placement | None = None,
    *,
    name: str | None = None,
    choice: Choice | None = None,
    inventory: Path | str | None = None,
    reuse: bool = False,
) -> Lab:
    """Start a lab, and return once a packet has crossed every path.

    What a killed command or a reboot left under the same name is removed first. If that lab still
    runs, it is an error, unless `reuse` is set and it is the lab that was asked for, in
    working order.
    """
    name = scenario.name if name is None else name
    choice = choice or Choice()
    choice.pairs()  # a mistyped runtime or stack is reported before any work is done
    fleet = _fleet_for(inventory)
    with states.locked(name):
        lab = record_lab(scenario, placement, name, choice, fleet, reuse)
        if lab.state.phase != "up":
            if inventory is None:
                _preflight(lab)
            bring_up_or_remove(lab, fleet.deploy)
    return lab


def record_lab(
    scenario: Scenario,
    placement: Placement | None,
    name: str,
    choice: Choice,
    fleet: Fleet,
    reuse: bool,
) -> Lab:
    """The lab to reuse, or a stored one that has no nodes yet. The caller holds the lock."""
    if stored := states.load(name):
        with Lab(renew_agents(stored)) as old:
            if _still_runs(old):
                if reuse and _is_as_asked(stored, scenario, choice, fleet):
                    _require_as_new(old, placement)
                    notice(f"lab {name} is already up")
                    return old
                raise TestbedError(
                    f"a different lab is already running as {name!r}. "
                    "Remove it with `testbed down`, or give this one another --name."
                )
            notice(f"removing what was left of lab {name}")
            old.remove()
    lab = Lab(_first_state(scenario, placement or default_placement(scenario), name, choice, fleet))
    states.save(lab.state)
    return lab


def bring_up_or_remove(lab: Lab, deploy: Callable[[Lab], None]) -> None:
    with removed_on_failure(lab):
        deploy(lab)
        with diagnosed(lab, lab.plan.paths):
            start_nodes(lab, lab.plan.nodes)
        lab.use_paths()
        await_apps(lab)
        lab.update(phase="up")


def _first_state(
    scenario: Scenario, placement: Placement, name: str, choice: Choice, fleet: Fleet
) -> LabState:
    layout = fleet.layout(scenario)
    # Bad input is reported before any image is pulled.
    build_plan(scenario, placement, (), layout, pick_addresses(scenario.network, {}))
    check_stack(scenario, (stack for _, stack in choice.pairs()))
    require_applicable(scenario, placement)
    setup = fleet.prepare(scenario, choice)
    check_stack(scenario, [setup.stack])
    taken = taken_subnets(ask_docker=setup.runtime == "compose") if layout.core == LOCAL else {}
    addresses = pick_addresses(scenario.network, taken)
    if (subnets := check_subnets(scenario.network, taken)).state != "ok":
        notice(subnets.detail)
    plan = build_plan(scenario, placement, STACKS[setup.stack].core_roles, layout, addresses)
    if scenario.core.smf == "per-host" and not plan.smf_per_host:
        notice(f"the {setup.stack} stack has no control plane, so the hosts get no SMFs")
    if plan.supported_slices != (Slice(),) and not STACKS[setup.stack].core_roles:
        notice(f"the {setup.stack} stack has no control plane, so `slice` has no effect")
    if plan.config and not STACKS[setup.stack].settings:
        notice(f"the {setup.stack} stack has no config files, so `config` has no effect")
    machines = tuple(
        machine.model_copy(update={"through_docker": not machine.ssh and os.geteuid() != 0})
        for machine in fleet.machines(name, new_token(), plan)
    )
    return LabState(
        name=name,
        phase="starting",
        scenario=scenario,
        placement=placement,
        setup=setup,
        plan=plan,
        machines=machines,
        in_use={s.request: [path.upf for path in s.paths] for s in plan.services},
    )


def _preflight(lab: Lab) -> None:
    """A machine that fails this may not be able to remove a lab either, and has none to remove."""
    (machine,) = lab.state.machines
    try:
        lab.agent(machine).call(check_machine, list(lab.plan.nodes), lab.state.setup)
    except BaseException:
        lab.close()
        machine.release()
        states.forget(lab.name)
        raise


def _still_runs(lab: Lab) -> bool:
    return lab.state.phase == "up" and any(
        state in ("running", "unreachable") for state in node_states(lab).values()
    )


def _require_as_new(lab: Lab, placement: Placement | None) -> None:
    lead, running = f"lab {lab.name} is already running, but ", lab.hosts_in_use()
    asked = running if placement is None else hosts_by_request(placement, lab.plan.hosts)
    for request in {**asked, **running}:
        has, wants = (", ".join(sorted(of.get(request, ["no host"]))) for of in (running, asked))
        if has != wants:
            raise TestbedError(
                f"{lead}with another placement: {request} is on {has}, and would be on {wants}. "
                "Remove it with `testbed down`, or give this one another --name."
            )
    cells = cells_by_request(lab.state.scenario, placement, lab.plan.hosts) if placement else {}
    if moved := [path for paths in changed_paths(lab.plan, cells) for path in paths]:
        raise TestbedError(
            f"{lead}with another placement: the path through {moved[0].upf} is in another cell. "
            "Remove it with `testbed down`, or give this one another --name."
        )
    require_alive(lab, lead)
    paths = [path for service in lab.plan.services for path in lab.paths_in_use(service)]
    if silent := lab.silent_paths(paths, _PATIENCE_S + lab.plan.round_trip_s):
        upfs = ", ".join(dict.fromkeys(path.upf for path in silent))
        raise TestbedError(
            f"{lead}no packet gets through {upfs}. Run `testbed heal`, or `testbed down` first."
        )


def _is_as_asked(state: LabState, scenario: Scenario, choice: Choice, fleet: Fleet) -> bool:
    layout, plan = fleet.layout(scenario), state.plan
    return (
        state.scenario == scenario
        and (state.setup.runtime, state.setup.stack) in choice.pairs()
        and (plan.core_machine, plan.ran_machine) == (layout.core, layout.ran)
        and all(host.machine == layout.hosts.get(host.name, layout.core) for host in plan.hosts)
    )


@contextmanager
def removed_on_failure(lab: Lab) -> Iterator[None]:
    try:
        yield
    except BaseException:
        try:
            lab.remove()
        except TestbedError as error:
            notice(str(error))  # the first failure is the one to raise
        raise
