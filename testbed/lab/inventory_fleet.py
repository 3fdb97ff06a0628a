"""Start a lab on the machines of an inventory."""

import functools
from pathlib import Path

from testbed.agent.checks.preflight import check_machine
from testbed.agent.deployment import Deployment, claim, claimed_overlay
from testbed.agent.network.mtu import try_crossings
from testbed.deploy.choice import Choice, choose
from testbed.files.scenario import Scenario
from testbed.lab.running import Lab
from testbed.notices import notice
from testbed.plan import Plan
from testbed.plan.build import Layout
from testbed.plan.names import slug
from testbed.plan.platform import Setup
from testbed.remote.addressing import plan_overlay
from testbed.remote.cluster import Cluster, failures, raise_for
from testbed.remote.inventory import Inventory, read_inventory
from testbed.remote.machine import Machine
from testbed.remote.playbooks import Order
from testbed.remote.provisioning import Provisioning
from testbed.remote.survey import LABS_FOLDER


def plan_provisioning(
    cluster: Cluster, choice: Choice, smf_per_host: bool = False
) -> tuple[Provisioning, Setup]:
    """The work that readies the machines for the most real runtime and stack that all can run."""
    raise_for(cluster.problems)
    provisioning = Provisioning(cluster, choice.offline, smf_per_host)
    return provisioning, choose(choice, provisioning.setup_for)


class InventoryFleet:
    """The machines of an inventory. A start calls these methods from top to bottom."""

    def __init__(self, path: Path) -> None:
        self._path = path

    @functools.cached_property
    def _inventory(self) -> Inventory:
        return read_inventory(self._path)

    def layout(self, scenario: Scenario) -> Layout:
        return self._inventory.layout([host.name for host in scenario.hosts])

    def prepare(self, scenario: Scenario, choice: Choice) -> Setup:
        """Choose runtime and stack, and get the machines ready for them."""
        layout = self.layout(scenario)
        used = {layout.core, layout.ran, *layout.hosts.values()}
        self._cluster = Cluster(self._inventory, used, docker=choice.runtime != "netns")
        self._overlay = plan_overlay(self._cluster)
        per_host = scenario.core.smf == "per-host"
        self._provisioning, setup = plan_provisioning(self._cluster, choice, per_host)
        self._provisioning.carry_out(setup)
        return setup

    def machines(self, name: str, token: str, plan: Plan) -> tuple[Machine, ...]:
        return tuple(
            Machine(
                name=machine,
                folder=f"{LABS_FOLDER}/{slug(name, 'lab')}-{token[:8]}",
                token=token,
                ssh=self._cluster.hosts[machine].shell(),
                become=("sudo", "-n") if survey.needs_sudo else (),
                python=f"{self._provisioning.wheelhouses[machine].release}/bin/python",
            )
            for machine, survey in self._cluster.surveys.items()
        )

    def deploy(self, lab: Lab) -> None:
        """Create and cable all nodes. Their programs are started afterwards."""
        try:
            raise_for(self._cluster.run("deploy.yml", self.stake_out(lab)))
        finally:
            self._cluster.connections.close()
        check_overlay(lab)

    def stake_out(self, lab: Lab) -> Order:
        """Check each machine and claim its folder. Returns the order to create the nodes."""
        state, claims, work = lab.state, {}, {}
        for machine in state.machines:
            # The lab keeps this agent, so it is the one that uses the connection we already have.
            shared = self._cluster.hosts[machine.name].shell(self._cluster.connections)
            lab.agent(machine.model_copy(update={"ssh": shared}))
        for checked in lab.everywhere(check_machine, list(lab.plan.nodes), state.setup).values():
            checked.result()
        common = {"lab": lab.name, "setup": state.setup, "plan": lab.plan, "overlay": self._overlay}
        for machine in state.machines:
            own = {"machine": machine.name, "token": machine.token, "python": machine.python}
            deployment = Deployment.model_validate(common | own)
            claims[machine.name] = lab.agent(machine).submit(claim, deployment)
            found = {"module": deployment.module, "folder": machine.folder}
            work[machine.name] = {"deployment": own | found}
        raise_for(failures(claims))
        return self._cluster.order(work)


def check_overlay(lab: Lab) -> None:
    tried = lab.everywhere(try_crossings, lab.dn_agent.call(claimed_overlay))
    raise_for(failures(tried))
    for machine, remarks in tried.items():
        for remark in remarks.result():
            notice(f"machine {machine}: {remark}")
