import sys
from collections import deque
from typing import Annotated

import typer

from testbed.cli import options


def command(
    node: options.Node,
    tail: Annotated[int | None, typer.Option(min=0, help="Only the last lines.")] = None,
    name: options.LabName = None,
    records: Annotated[
        bool, typer.Option("--records", help="The flows of a TM, or the alerts of an IDPS.")
    ] = False,
) -> None:
    """Print what a node's program has logged."""
    from testbed.cli.next_steps import suggest_on
    from testbed.lab import open_lab
    from testbed.lab.functions import records_of

    with open_lab(name) as lab:
        if records:
            chunks = (chunk.decode(errors="replace") for chunk in records_of(lab, node))
            lines = (line for chunk in chunks for line in chunk.splitlines(True))
            sys.stdout.writelines(lines if tail is None else deque(lines, tail))
        else:
            print(lab.logs(node, tail), end="")
    suggest_on(lab, "status")
