"""Options that several verbs take."""

from pathlib import Path
from typing import Annotated

import typer

LabName = Annotated[str | None, typer.Option("--name", help="Which lab, when several run.")]
RuntimeOption = Annotated[str, typer.Option("--runtime", help="auto, compose or netns.")]
StackOption = Annotated[str, typer.Option("--stack", help="auto, open5gs or builtin.")]
Offline = Annotated[bool, typer.Option("--offline", help="Pull no image (or TESTBED_OFFLINE=1).")]
Inventory = Annotated[
    Path | None, typer.Option("--inventory", help="An Ansible inventory: run on its machines.")
]
Jobs = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Processes; one per core by default.")
]
OverwriteResults = Annotated[bool, typer.Option("--force", help="Overwrite earlier results.")]
Node = Annotated[str, typer.Argument(help="A node, as `testbed status` names it.")]
Junit = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write the verdicts as JUnit XML.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Algorithm = Annotated[
    str,
    typer.Option(
        "--algorithm",
        metavar="NAME",
        help="How to place: best, exact, greedy, no-availability, an installed algorithm, "
        "or your own FILE.py:FUNCTION.",
    ),
]
PlacementFile = Annotated[
    Path | None,
    typer.Option(
        "--placement",
        metavar="FILE",
        help="A placement made elsewhere: JSON as from `place`, or CSV with request,host.",
    ),
]
Seed = Annotated[int, typer.Option("--seed", min=0, help="The seed of the placement.")]
