"""Put this release's agent on the machines of a lab that another release started."""

import json
import tempfile
from collections.abc import Sequence
from pathlib import Path

from testbed.remote.cluster import Cluster, raise_for
from testbed.remote.inventory import Inventory, InventoryHost
from testbed.remote.machine import Machine
from testbed.remote.provisioning import Provisioning
from testbed.remote.ssh import Login
from testbed.remote.wheelhouse import own_release


def outdated(machines: Sequence[Machine]) -> list[Machine]:
    return [m for m in machines if m.ssh and not m.python.startswith(own_release())]


def _variables(login: Login | None) -> dict[str, str]:
    if login is None:
        return {"ansible_connection": "local"}
    return {"ansible_host": login.host, "ansible_ssh_executable": login.program}


def renewed(machines: Sequence[Machine]) -> tuple[Machine, ...]:
    """Nodes run on as they are. A machine that cannot be reached keeps its agent until it can."""
    hosts = tuple(
        InventoryHost(m.name, Login.of(m.ssh), frozenset({"mec"}), (), python=m.python)
        for m in outdated(machines)
    )
    # A lab does not keep its inventory, so this one is made from how it logs in.
    with tempfile.NamedTemporaryFile("w", prefix="testbed-", suffix=".json") as file:
        mec = {host.name: _variables(host.login) for host in hosts}
        print(json.dumps({"mec": {"hosts": mec}}), file=file, flush=True)
        cluster = Cluster(Inventory(Path(file.name), hosts))
        provisioning = Provisioning(cluster)
        raise_for(cluster.run("prepare.yml", provisioning.prepare_order("netns", handy=False)))
    pythons = {name: f"{w.release}/bin/python" for name, w in provisioning.wheelhouses.items()}
    return tuple(m.model_copy(update={"python": pythons.get(m.name, m.python)}) for m in machines)
