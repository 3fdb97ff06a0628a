from pathlib import Path
from typing import Annotated

import typer

from testbed.cli import options
from testbed.notices import suggest


def command(
    scenario: Annotated[Path, typer.Argument(help="A scenario file.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")],
    stack: options.StackOption = "auto",
    algorithm: options.Algorithm = "best",
    placement_file: options.PlacementFile = None,
    seed: options.Seed = 0,
    force: Annotated[bool, typer.Option("--force", help="Write into a folder in use.")] = False,
) -> None:
    """Write the Compose project and the configs, and start nothing."""
    from testbed.deploy.overrides import with_checked_settings
    from testbed.deploy.preview import preview
    from testbed.files.outputs import claim_folder, write_folder
    from testbed.files.placements import choose_placement
    from testbed.files.scenario import load_scenario

    loaded = with_checked_settings(load_scenario(scenario), scenario)
    placement = choose_placement(loaded.problem(), algorithm, placement_file, seed)
    files = preview(loaded, placement, stack)
    claim_folder(out, overwrite=force)
    write_folder(out, files)
    print(out / "compose.yaml")
    suggest("up", scenario, "--runtime", "compose")
