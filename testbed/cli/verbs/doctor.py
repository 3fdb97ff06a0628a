import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli import options
from testbed.notices import suggest


def command(
    scenario: Annotated[
        Path | None, typer.Argument(help="Check memory and subnets for this scenario.")
    ] = None,
    runtime: options.RuntimeOption = "auto",
    stack: options.StackOption = "auto",
    offline: options.Offline = False,
    name: Annotated[
        str | None, typer.Option(help="Of the running labs, look only at this one.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Check what this machine can run, and say how to fix the rest.

    It also says why any path of a running lab is silent. It exits with 1 if no allowed pair of
    runtime and stack can run, or if a lab has lost a node of its core, its gNB or a UE.
    """
    from testbed.assets import asset_folder
    from testbed.deploy.choice import Choice
    from testbed.deploy.images.sources import is_offline
    from testbed.doctor.labs import check_labs
    from testbed.doctor.machine import survey, usable
    from testbed.files.scenario import load_scenario
    from testbed.terminal import columns, say

    choice = Choice(runtime, stack, is_offline(offline))
    loaded = load_scenario(scenario or asset_folder("examples") / "clinic.yaml")
    of_labs = check_labs(name)
    findings = survey(loaded, choice)
    pairs = usable(findings, choice.pairs())
    if as_json:
        listed = [asdict(finding) for finding in findings + of_labs]
        can_run = [{"runtime": runtime, "stack": stack} for runtime, stack in pairs]
        print(json.dumps({"findings": listed, "usable": can_run}, indent=2))
    else:
        rows = []
        for finding in findings + of_labs:
            first, *more = (line.strip() for line in finding.detail.splitlines())
            more += [f"fix: {finding.fix}"] if finding.fix else []
            rows += [(finding.state, finding.check, first), *(("", "", line) for line in more)]
        print(columns(("", "", ""), rows))
        names = ", ".join(f"{stack} in {runtime}" for runtime, stack in pairs)
        say(f"\nCan run: {names or 'nothing, until the problems above are fixed'}.")
        if pairs:
            suggest("up", *filter(None, [scenario]))
    if not pairs or any(finding.check == "node" for finding in of_labs):
        raise typer.Exit(1)
