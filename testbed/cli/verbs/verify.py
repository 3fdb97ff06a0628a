from pathlib import Path
from typing import Annotated

import typer

from testbed.cli import options
from testbed.errors import InputError


def command(
    scenario: Annotated[
        Path | None,
        typer.Argument(help="A scenario file, for a lab of its own. Default: the running lab."),
    ] = None,
    depth: Annotated[
        int,
        typer.Option(min=0, metavar="K", help="Also try every combination of up to K failures."),
    ] = 0,
    as_json: options.Json = False,
    junit: options.Junit = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Store the results, with a picture.")
    ] = None,
    runtime: options.RuntimeOption = "auto",
    stack: options.StackOption = "auto",
    inventory: options.Inventory = None,
    name: Annotated[
        str | None,
        typer.Option(help="Which running lab; or the new one's name, by default SCENARIO-verify."),
    ] = None,
    algorithm: options.Algorithm = "best",
    placement_file: options.PlacementFile = None,
    seed: options.Seed = 0,
    offline: options.Offline = False,
) -> None:
    """Check each availability target, and name the single points.

    It puts the lab in each failure state that matters, sees with packets who is still served, and
    weighs each state by its probability. A running lab is left as it was found.
    """
    from measurements.report.junit import is_junit
    from testbed.deploy.overrides import with_checked_settings
    from testbed.files.outputs import claim_file, claim_folder, write_atomically
    from testbed.files.placements import choose_placement
    from testbed.files.scenario import load_scenario
    from testbed.lab import Choice, open_lab
    from testbed.notices import notice, suggest, suggest_reading
    from testbed.terminal import wrapped
    from testbed.verify import folder, words
    from testbed.verify.runner import verify, verify_scenario

    for_new_lab = {
        "--runtime": runtime != "auto",
        "--stack": stack != "auto",
        "--inventory": inventory is not None,
        "--algorithm": algorithm != "best",
        "--placement": placement_file is not None,
        "--seed": seed != 0,
    }
    if scenario is None and (given := [flag for flag, used in for_new_lab.items() if used]):
        raise InputError(f"{given[0]} is for a new lab. Name a scenario, or leave {given[0]} out.")
    loaded = with_checked_settings(load_scenario(scenario), scenario) if scenario else None
    if out:
        claim_folder(out, advice="empty it")
    if junit:
        claim_file(junit, overwrite=is_junit(junit), advice="remove it")
    if loaded:
        placement = choose_placement(loaded.problem(), algorithm, placement_file, seed)
        choice = Choice(runtime, stack, offline)
        result = verify_scenario(
            loaded, placement, depth=depth, name=name, choice=choice, inventory=inventory
        )
    else:
        with open_lab(name) as lab:
            result = verify(lab, depth)
    print(result.to_json() if as_json else wrapped(words.text(result)), flush=True)
    if junit:
        write_atomically(junit, words.junit(result))
    for path in folder.store(result, out) if out else ():
        (notice if as_json else print)(str(path))
    if out and not as_json:
        suggest_reading(out / "report.html")
    elif not as_json:
        which = [scenario] if scenario else ["--name", name] if name else []
        suggest("verify", *which, "--depth", max(depth + 1, 2), "--out", "results/verify")
    raise typer.Exit(result.exit_code)
