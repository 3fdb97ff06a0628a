from pathlib import Path
from typing import Annotated

import typer

from testbed.notices import suggest

RATED, SCENARIO, CAMPAIGN = "clinic-rates.yaml", "clinic.yaml", "fig8.yaml"


def command(
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", help="Where to write.")] = Path(),
    force: Annotated[bool, typer.Option("--force", help="Replace files that differ.")] = False,
) -> None:
    """Write scenarios and a campaign to start from.

    One scenario has data-sheet figures, for which `verify` gives the minutes of downtime a year.
    The campaign measures delivery with one UPF and with two, as in the paper's Fig. 8.
    """
    from testbed.assets import asset_folder
    from testbed.files.outputs import claim_file, write_atomically

    starters = {
        folder / name: (asset_folder("examples") / name).read_bytes()
        for name in (RATED, SCENARIO, CAMPAIGN)
    }
    for path, content in starters.items():
        claim_file(
            path,
            overwrite=force or (path.is_file() and path.read_bytes() == content),
            advice="pass --force",
        )
    for path, content in starters.items():
        write_atomically(path, content)
        print(path)
    suggest("verify", folder / RATED, "--out", "downtime")
