"""The machines that one command works on: what they have, and how to reach them."""

import shlex
from collections.abc import Collection, Mapping
from typing import Any

from testbed.machines.inventory import Inventory
from testbed.machines.playbooks import Order, carry_out
from testbed.machines.ssh import KEPT_OPEN, Connections
from testbed.machines.survey import survey_all


class Park:
    def __init__(
        self, inventory: Inventory, names: Collection[str] | None = None, docker: bool = False
    ) -> None:
        self.inventory = inventory
        self.hosts = [host for host in inventory.hosts if names is None or host.name in names]
        self.connections = Connections()
        self.surveys, self.problems = survey_all(self.hosts, self.connections, docker)

    def order(self, work: Mapping[str, Mapping[str, Any]], **common: Any) -> Order:
        """Each machine's work, with what Ansible needs to log in there as the agents do."""
        machines = {}
        for name, entry in work.items():
            login, survey = self.inventory.host(name).login, self.surveys[name]
            options = login.options(KEPT_OPEN) if login else []
            machines[name] = {
                "ssh_args": shlex.join(options),
                "become": survey.needs_sudo,
                "python": survey.python,
                **entry,
            }
        return {"machines": machines, "problems": self.problems, **common}

    def run(self, playbook: str, order: Order) -> dict[str, str]:
        return carry_out(playbook, self.inventory.path, order, self.connections.path)
