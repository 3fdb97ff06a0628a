from typing import Annotated

import typer

from testbed.cli import options


def command(
    node: options.Node,
    words: Annotated[
        list[str], typer.Argument(metavar="-- COMMAND...", help="The program and its arguments.")
    ],
    name: options.LabName = None,
) -> None:
    """Run one of this machine's programs in a node's network.

    Its exit status is the program's.
    """
    import os
    import sys

    from testbed.lab import open_lab

    entering = open_lab(name).command_in(node, words, sys.stdin.isatty() and sys.stdout.isatty())
    os.execvp(entering[0], entering)
