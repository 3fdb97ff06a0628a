from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.notices import notice, suggest

if TYPE_CHECKING:
    from testbed.files.scenario import Scenario


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A scenario or a campaign.")],
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the file as it was understood, with defaults.")
    ] = False,
) -> None:
    """Check a scenario or a campaign, and the files it names."""
    from testbed.errors import InputError
    from testbed.files.documents import kind_of
    from testbed.files.scenario import scenario_from
    from testbed.files.yaml_tree import read_yaml

    if file.suffix.lower() in (".csv", ".tsv"):
        raise InputError(f"{file}: a table is checked with its scenario. Validate that file.")
    tree = read_yaml(file)
    if kind_of(tree) == "campaign":
        from testbed.campaigns.cost import cost_of
        from testbed.campaigns.design import load_design, place_arms

        design = load_design(file)
        cost = cost_of(design, place_arms(design, run_code=False))
        summary = f"{file}: a valid campaign ({cost})"
        print(design.campaign.model_dump_json(indent=2) if as_json else summary)
        _list_apps([arm.scenario for arm in design.arms], as_json)
        for text in cost.warnings:
            notice(f"warning: {text}")
        if not as_json:
            suggest("run", file)
        return
    scenario = scenario_from(tree)
    if scenario.network.subnet or scenario.network.ue_subnet:
        from testbed.deploy.subnet_sizes import check_subnet_sizes  # loads the solvers

        check_subnet_sizes(file, scenario)
    if scenario.config:
        from testbed.deploy.overrides import check_config

        check_config(file, scenario)
    sizes: dict[str, tuple[object, ...]]
    sizes = {"host": scenario.hosts, "zone": scenario.zones, "request": scenario.requests}
    sizes["site"] = scenario.topology.sites if scenario.topology else ()
    counts = [f"{len(each)} {noun}{'s' * (len(each) > 1)}" for noun, each in sizes.items() if each]
    summary = f"{file}: a valid scenario ({', '.join(counts)})"
    print(scenario.model_dump_json(indent=2) if as_json else summary)
    _list_apps([scenario], as_json)
    if not as_json:
        suggest("place", file)


def _list_apps(scenarios: list["Scenario"], as_json: bool) -> None:
    """A file may come from someone else, so say what starting its lab would run."""
    from testbed.files.functions import chain_of

    lines: dict[str, None] = {}
    for request in (request for scenario in scenarios for request in scenario.requests):
        if app := request.app:
            files = ", ".join(repr(file.path) for file in app.carried)
            lines[f"  {request.name}: {app}{f', with {files}' if files else ''}"] = None
            for function in chain_of(request.functions):
                lines[f"    {request.name}, {function}"] = None
        elif any(each.rules or each.command for each in chain_of(request.functions)):
            notice(f"warning: the functions of {request.name} are not run, as it has no `app`")
    if lines and not as_json:
        print("Its lab runs these apps:", *lines, sep="\n")
