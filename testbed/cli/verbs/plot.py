from pathlib import Path
from typing import Annotated

import typer


def command(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="DIR_OR_CSV...", help="Results folders, or summaries as CSV."),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Where to write. Default: into the one results folder, or a new results/plot.",
        ),
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace the figures and report that --out holds.")
    ] = False,
) -> None:
    """Draw figures and a report from stored results. Several are overlaid."""
    from testbed.campaigns.replot import replot

    for path in replot(sources, out, force):
        print(path)
