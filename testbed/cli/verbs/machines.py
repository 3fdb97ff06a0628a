from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli import options


class Action(StrEnum):
    prepare = "prepare"
    collect = "collect"
    remove = "remove"


def command(
    action: Action,
    inventory: Annotated[Path, typer.Option("--inventory", help="An Ansible inventory.")],
    name: Annotated[str | None, typer.Option(help="collect, remove: which lab.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="collect: the folder for the files.")
    ] = None,
    everything: Annotated[
        bool, typer.Option("--everything", help="remove: every lab, and upf-testbed itself.")
    ] = False,
    runtime: options.RuntimeOption = "auto",
    stack: options.StackOption = "auto",
    offline: options.Offline = False,
) -> None:
    """Prepare an inventory's machines, collect a lab's logs from them, or clean them."""
    from testbed.errors import InputError
    from testbed.files.outputs import claim_folder, hand_over
    from testbed.lab import Choice
    from testbed.machines import upkeep
    from testbed.machines.inventory import read_inventory
    from testbed.machines.park import Park
    from testbed.machines.preparation import Preparation
    from testbed.machines.problems import raise_for
    from testbed.notices import notice

    choice = Choice(runtime, stack, offline)
    choice.pairs()
    if (action is Action.collect) != (out is not None):
        raise InputError("--out DIR goes with collect, which needs it.")
    if action is Action.remove and everything == (name is not None):
        raise InputError("say what to remove: --name LAB, or --everything.")
    park = Park(read_inventory(inventory), docker=runtime != "netns")
    if action is Action.prepare:
        Preparation(park, choice).carry_out()
        notice(f"ready: {', '.join(park.surveys)}")
    elif out is not None:
        order = upkeep.collect_order(park, name, out)
        claim_folder(out, advice="empty it")
        try:
            raise_for(park.problems | park.run("collect.yml", order))
        finally:
            hand_over(out)
    else:
        failed = park.run("remove.yml", upkeep.remove_order(park, name, everything))
        upkeep.forget_removed(park.inventory, name, park.surveys.keys() - failed.keys())
        raise_for(park.problems | failed)
