from pathlib import Path
from typing import Annotated

import typer

from testbed.cli import options


def command(
    scenario: Annotated[
        Path | None, typer.Argument(help="A scenario file. Default: the two-host example.")
    ] = None,
    runtime: options.RuntimeOption = "auto",
    stack: options.StackOption = "auto",
    inventory: options.Inventory = None,
    name: Annotated[
        str | None, typer.Option(help="The lab's name. Default: the scenario's.")
    ] = None,
    algorithm: options.Algorithm = "best",
    placement_file: options.PlacementFile = None,
    seed: options.Seed = 0,
    offline: options.Offline = False,
) -> None:
    """Place the UPFs of a scenario, and start its lab.

    It returns once a packet has crossed every path. The lab runs until `testbed down`.
    """
    from testbed.remote.prestart import start_early

    start_early()
    from testbed.assets import asset_folder
    from testbed.cli.next_steps import suggest_ping
    from testbed.cli.status_table import status_text
    from testbed.deploy.overrides import with_checked_settings
    from testbed.files.placements import choose_placement
    from testbed.files.scenario import load_scenario
    from testbed.lab import Choice, start_lab
    from testbed.lab.status import status
    from testbed.notices import notice

    scenario = scenario or asset_folder("examples") / "clinic.yaml"
    loaded = with_checked_settings(load_scenario(scenario), scenario)
    placement = choose_placement(loaded.problem(), algorithm, placement_file, seed)
    choice = Choice(runtime, stack, offline)
    with start_lab(
        loaded, placement, name=name, choice=choice, inventory=inventory, reuse=True
    ) as lab:
        print(status_text(status(lab)))
    if count := len(placement.rejected):
        why = f"{placement_file} leaves them out" if placement_file else "`testbed place` says why"
        notice(f"{count} of the requests are not served; {why}")
    suggest_ping(lab)
