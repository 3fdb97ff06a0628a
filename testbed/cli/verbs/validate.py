import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.notices import notice, suggest

if TYPE_CHECKING:
    from testbed.files.scenario import Scenario


def command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A scenario, a campaign or an inventory.")
    ],
    inventory: Annotated[
        Path | None,
        typer.Option(help="Also check that this inventory has a machine for each host."),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the file as it was understood, with defaults.")
    ] = False,
) -> None:
    """Check a scenario, a campaign or an inventory.

    The files that it names are checked too. No machine is contacted.
    """
    from testbed.errors import InputError
    from testbed.files.documents import kind_of
    from testbed.files.scenario import scenario_from
    from testbed.files.yaml_tree import read_yaml
    from testbed.remote.inventory import is_inventory

    if file.suffix.lower() in (".csv", ".tsv"):
        raise InputError(f"{file}: a table is checked with its scenario. Validate that file.")
    if is_inventory(file):
        if inventory:
            raise InputError(f"{file} is an inventory. With --inventory, name a scenario.")
        _show_inventory(file, as_json)
        return
    tree = read_yaml(file)
    if kind_of(tree) == "campaign":
        from testbed.campaigns.cost import cost_of
        from testbed.campaigns.design import load_design, place_arms

        design = load_design(file)
        cost = cost_of(design, place_arms(design, run_code=False))
        _check_machines(inventory, [arm.scenario for arm in design.arms])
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
    _check_machines(inventory, [scenario])
    sizes: dict[str, tuple[object, ...]]
    sizes = {"host": scenario.hosts, "zone": scenario.zones, "request": scenario.requests}
    sizes["site"] = scenario.topology.sites if scenario.topology else ()
    counts = [f"{len(each)} {noun}{'s' * (len(each) > 1)}" for noun, each in sizes.items() if each]
    summary = f"{file}: a valid scenario ({', '.join(counts)})"
    print(scenario.model_dump_json(indent=2) if as_json else summary)
    _list_apps([scenario], as_json)
    if not as_json:
        suggest("place", file)


def _show_inventory(file: Path, as_json: bool) -> None:
    from testbed.remote.inventory import GROUPS, read_inventory

    hosts = read_inventory(file, static=True).hosts
    machines = [
        {
            "name": host.name,
            "ssh_host": host.login and host.login.host,
            "groups": [group for group in GROUPS if group in host.groups],
            "hosts": host.serves,
            "address": host.address,
        }
        for host in hosts
    ]
    if as_json:
        print(json.dumps({"machines": machines}, indent=2))
        return
    print(f"{file}: a valid inventory ({len(hosts)} machine{'s' * (len(hosts) > 1)})")
    for host in hosts:
        runs = sorted(host.groups - {"mec"})
        runs += [f"the host {name}" for name in host.serves]
        print(f"  {host.name} ({host.login.host if host.login else 'here'}): {', '.join(runs)}")
    suggest("machines", "prepare", "--inventory", file)


def _check_machines(inventory: Path | None, scenarios: list["Scenario"]) -> None:
    from testbed.remote.inventory import read_inventory

    if inventory:
        machines = read_inventory(inventory, static=True)
        for scenario in scenarios:
            machines.layout([host.name for host in scenario.hosts])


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
