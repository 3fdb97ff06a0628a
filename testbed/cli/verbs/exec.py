from typing import Annotated

import typer

from testbed.cli import options


def command(
    node: Annotated[str, typer.Argument(help="A node, as `testbed status` names it.")],
    words: Annotated[list[str], typer.Argument(metavar="-- CMD...")],
    name: options.LabName = None,
) -> None:
    """Run one of the machine's programs in a node's network, and exit with its status."""
    import os
    import sys

    from testbed.lab import open_lab

    entering = open_lab(name).command_in(node, words, sys.stdin.isatty() and sys.stdout.isatty())
    os.execvp(entering[0], entering)
