import json
from contextlib import suppress
from functools import partial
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
    advise: Annotated[
        bool,
        typer.Option(
            "--advise",
            help="Rank changes, and verify the cheapest design that keeps every promise.",
        ),
    ] = False,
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
    from testbed.verify.designs import words as advised
    from testbed.verify.designs.runner import Advisor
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
    in_new_lab = partial(verify_scenario, depth=depth, inventory=inventory)
    if loaded:
        placement = choose_placement(loaded.problem(), algorithm, placement_file, seed)
        choice = Choice(runtime, stack, offline)
        if advise and not (placement.placements or placement.cloud):
            # There is no lab to verify, which is an error. The advice may still say what to do.
            with suppress(InputError):
                advisor = Advisor(partial(in_new_lab, name=name, choice=choice), out)
                advice = advisor.advise_unplaced(loaded, placement)
                as_text = wrapped(advised.text(advice))
                print(json.dumps({"advice": advice.model_dump()}, indent=2) if as_json else as_text)
                if out and advice.file:
                    notice(str(out / advice.file))
        result = in_new_lab(loaded, placement, name=name, choice=choice)
    else:
        with open_lab(name) as lab:
            result = verify(lab, depth)
            loaded, placement = lab.state.scenario, lab.state.placement
    if not as_json:
        print(wrapped(words.text(result)), flush=True)
    if junit:
        write_atomically(junit, words.junit(result))
    try:
        if advise:
            same = Choice(result.runtime, result.stack, offline)
            other = f"{name or loaded.name}-advised"
            advisor = Advisor(partial(in_new_lab, name=other, choice=same), out)
            result.advice = advisor.advise(loaded, placement, result)
    finally:  # Ctrl-C during the advice must not lose what has been verified
        if as_json:
            print(result.to_json(), flush=True)
        elif result.advice:
            print(wrapped(advised.text(result.advice)), flush=True)
        stored = folder.store(result, out) if out else []
    if out and result.advice and result.advice.file:
        stored.append(out / result.advice.file)
    for path in stored:
        (notice if as_json else print)(str(path))
    if out and not as_json:
        suggest_reading(out / "report.html")
    elif not as_json:
        which = [scenario] if scenario else ["--name", name] if name else []
        more = ["--advise"] if advise else ["--depth", max(depth + 1, 2)]
        suggest("verify", *which, *more, "--out", "results/verify")
    raise typer.Exit(result.exit_code)
