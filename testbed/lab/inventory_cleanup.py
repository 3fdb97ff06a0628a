"""Collect from labs and remove them, by what is on the machines: their state may be lost."""

from collections.abc import Collection
from pathlib import Path

from testbed.deploy.images.sources import is_packed
from testbed.errors import InputError
from testbed.files.outputs import claim_folder
from testbed.lab import state as states
from testbed.remote.cluster import Cluster, raise_for
from testbed.remote.inventory import Inventory
from testbed.remote.playbooks import Order
from testbed.remote.survey import INSTALL_FOLDER, LABS_FOLDER, FoundDeployment


def _deployments_of(cluster: Cluster, name: str | None) -> dict[str, FoundDeployment]:
    """One lab's part of each machine. Without a name, that of the only lab there."""
    # Find the lab by its token if that is known, as another lab may have the same name.
    known = None if name is None else states.load(name)
    found = [
        (machine, part)
        for machine, survey in cluster.surveys.items()
        for part in survey.deployments
        if (part.token == known.machines[0].token if known else name in (None, part.lab))
    ]
    labs = {part.token: part.lab for _, part in found}
    if len(labs) > 1:
        advice = "Name one." if name is None else "Use the controller that started yours."
        raise InputError(f"the machines have several labs: {', '.join(labs.values())}. {advice}")
    return dict(found)


def collect_order(cluster: Cluster, name: str | None, out: Path) -> Order:
    if not (found := _deployments_of(cluster, name)):
        raise_for(cluster.problems)
        raise InputError(f"the machines have no lab{f' {name!r}' if name else ''}.")
    claim_folder(out, advice="empty it")
    work = {machine: {"folder": part.folder} for machine, part in found.items()}
    return cluster.order(work, out=str(out.absolute()))


def remove_order(cluster: Cluster, name: str | None, everything: bool) -> Order:
    if everything == (name is not None):
        raise InputError("either name the lab to remove, or ask for everything.")
    named, work = {} if everything else _deployments_of(cluster, name), {}
    for machine, survey in cluster.surveys.items():
        parts = [dict(p) for p in survey.deployments if everything or p == named.get(machine)]
        # The controller's images are the originals, which its own labs use.
        images = survey.images if everything and cluster.hosts[machine].login else None
        work[machine] = {"deployments": parts, "images": list(filter(is_packed, images or ()))}
    return cluster.order(work, folders=[LABS_FOLDER, INSTALL_FOLDER] if everything else [])


def forget_removed(inventory: Inventory, name: str | None, cleaned: Collection[str]) -> None:
    """Take the cleaned machines out of the stored labs, since `down` may no longer work there."""
    gone = {host.shell() for host in inventory.hosts if host.name in cleaned}
    for lab in states.lab_names() if name is None else [name]:
        with states.locked(lab):
            if state := states.load(lab):
                left = tuple(machine for machine in state.machines if machine.ssh not in gone)
                if not left:
                    states.forget(lab)
                elif left != state.machines:
                    states.save(state.model_copy(update={"machines": left, "phase": "removing"}))
