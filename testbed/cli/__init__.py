"""The `testbed` command. Each module in `verbs` is one subcommand, named after it."""

import importlib
import io
import pkgutil
import sys
from typing import Annotated

import typer

from testbed.cli import verbs
from testbed.cli.help_screens import ProgramHelp, VerbHelp
from testbed.errors import TestbedError
from testbed.signals import stopping_cleanly


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"upf-testbed {version('upf-testbed')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Learn whether a 5G service survives a failure in the network.

    Exit codes: 0 done or met, 1 failed, 2 bad input, 3 a target was missed, 4 inconclusive.

    To begin, try `testbed up`. `testbed COMMAND -h` explains a command, with examples.
    """


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=ProgramHelp,
        no_args_is_help=True,
        rich_markup_mode=None,  # Rich's help would add a third to the start-up time
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    for module in pkgutil.iter_modules(verbs.__path__):
        verb = importlib.import_module(f"{verbs.__name__}.{module.name}")
        app.command(module.name, cls=VerbHelp)(verb.command)
    return app


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # names may be in any script, whatever the locale
        if isinstance(stream, io.TextIOWrapper):
            encoding = "utf-8" if stream.encoding == "ascii" else None
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        with stopping_cleanly():
            build_app()(prog_name="testbed")
    except (TestbedError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(getattr(error, "exit_code", 1))
