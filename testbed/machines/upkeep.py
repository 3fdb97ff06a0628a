"""Collect from labs and remove them, by what is on the machines: their state may be lost."""

from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path

from testbed.errors import InputError
from testbed.images.sources import is_packed
from testbed.lab import state as states
from testbed.machines.inventory import Inventory
from testbed.machines.park import Park
from testbed.machines.playbooks import Order
from testbed.machines.problems import raise_for
from testbed.machines.survey import INSTALL_FOLDER, LABS_FOLDER, FoundShare


def _shares_of(park: Park, name: str | None) -> dict[str, FoundShare]:
    """One lab's share of each machine. Without a name, that of the only lab there."""
    found = [(machine, share) for machine, s in park.surveys.items() for share in s.shares]
    if name is not None:
        # Someone else's lab may have the same name.
        known = states.load(name)
        found = [
            (machine, share)
            for machine, share in found
            if (share.token == known.machines[0].token if known else share.lab == name)
        ]
    labs = {share.token: share.lab for _, share in found}
    if len(labs) > 1:
        advice = "Name one." if name is None else "Use the controller that started yours."
        raise InputError(f"the machines have several labs: {', '.join(labs.values())}. {advice}")
    return dict(found)


def collect_order(park: Park, name: str | None, out: Path) -> Order:
    shares = _shares_of(park, name)
    if not shares:
        raise_for(park.problems)
        raise InputError(f"the machines have no lab{f' {name!r}' if name else ''}.")
    work = {machine: {"folder": share.folder} for machine, share in shares.items()}
    return park.order(work, out=str(out.absolute()))


def remove_order(park: Park, name: str | None, everything: bool) -> Order:
    if everything == (name is not None):
        raise InputError("either name the lab to remove, or ask for everything.")
    shares = {} if everything else _shares_of(park, name)
    work = {
        machine: {
            "shares": [asdict(s) for s in survey.shares if everything or s == shares.get(machine)],
            # On the controller they are the originals, which its own labs use.
            "images": [image for image in survey.images if is_packed(image)]
            if everything and park.inventory.host(machine).login
            else [],
        }
        for machine, survey in park.surveys.items()
    }
    return park.order(work, folders=[LABS_FOLDER, INSTALL_FOLDER] if everything else [])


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
