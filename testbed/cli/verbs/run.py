from pathlib import Path
from typing import Annotated

import typer

from testbed.cli import options


def command(
    campaign: Annotated[Path, typer.Argument(help="A campaign file.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The results folder. Default: a new one in results/."),
    ] = None,
    runtime: options.RuntimeOption = "auto",
    stack: options.StackOption = "auto",
    inventory: options.Inventory = None,
    name: Annotated[
        str | None, typer.Option(help="The lab's name. Default: the campaign's, with -run.")
    ] = None,
    offline: options.Offline = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Keep the finished trials, and run the rest.")
    ] = False,
    as_json: options.Json = False,
    junit: options.Junit = None,
) -> None:
    """Run a campaign: measure a lab under faults, and write a report.

    It starts a lab of its own, and removes it at the end.
    """
    from measurements.report.junit import is_junit
    from testbed.campaigns.design import load_design
    from testbed.campaigns.outcome import default_folder, junit_of, report
    from testbed.campaigns.runner import Where, run_campaign
    from testbed.files.outputs import claim_file, write_atomically
    from testbed.lab import Choice
    from testbed.notices import suggest_reading

    design = load_design(campaign)
    folder = out or default_folder(design.campaign.name, resume)
    where = Where(Choice(runtime, stack, offline), inventory, name)
    if junit:
        claim_file(junit, overwrite=is_junit(junit), advice="remove it")
    results = run_campaign(design, folder, where, resume)
    if junit:
        write_atomically(junit, junit_of(results))
    report(results, folder, as_json)
    if not as_json:
        suggest_reading(folder / "report.html")
    raise typer.Exit(results.exit_code)
