from pathlib import Path
from typing import Annotated

import typer


def command(
    scenario: Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario file.")],
    algorithm: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="best, exact, the paper's lp, rounding, greedy or no-availability, "
            "an installed algorithm, or your own FILE.py:FUNCTION.",
        ),
    ] = "best",
    time_limit: Annotated[
        float | None,
        typer.Option(
            metavar="S",
            help="Seconds to spend. Without it, `exact` runs to a proof and your own gets 60.",
        ),
    ] = None,
    work: Annotated[
        int | None,
        typer.Option(metavar="MOVES", help="A budget for `best` that gives repeatable answers."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds the random choices.")] = 0,
    previous: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="An earlier placement, whose surviving replicas stay."),
    ] = None,
    allow_moves: Annotated[
        bool,
        typer.Option(
            "--allow-moves", help="Move surviving replicas if that saves a running request."
        ),
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not tables.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the JSON to this file.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw it as a .png, .pdf or .svg file.")
    ] = None,
    map_file: Annotated[
        Path | None,
        typer.Option("--map", metavar="FILE", help="Draw sites, replicas and paths on the map."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite those files.")] = False,
) -> None:
    """Decide which hosts get the UPFs of each request."""
    from placement import place
    from testbed.cli.placement_table import describe
    from testbed.errors import InputError
    from testbed.files.outputs import claim_file, write_atomically
    from testbed.files.placements import (
        placement_errors,
        read_previous,
        require_deployable,
        to_json,
    )
    from testbed.files.scenario import load_scenario
    from testbed.notices import notice, suggest

    for flag, path in (("--plot", plot), ("--map", map_file)):
        if path and path.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise InputError(f"{flag} {path}: give a name that ends in .png, .pdf or .svg.")
    if allow_moves and not previous:
        raise InputError("--allow-moves needs --previous, the placement to move from.")
    loaded = load_scenario(scenario)
    problem = loaded.problem()
    before = read_previous(previous, problem) if previous else None
    if out and out.resolve() in (scenario.resolve(), plot and plot.resolve()):
        raise InputError(f"--out {out} is also the scenario or the plot. Choose another name.")
    if map_file and map_file.resolve() in (out and out.resolve(), plot and plot.resolve()):
        raise InputError(f"--map {map_file} is also another output. Choose another name.")
    if map_file and not (loaded.topology or any(host.position for host in loaded.hosts)):
        raise InputError(
            f"--map: {scenario} does not say where its hosts are. "
            "Give them `lat` and `lon`, or a `site` of a `topology`."
        )
    for path in filter(None, (out, plot, map_file)):
        claim_file(path, overwrite=force)
    if algorithm == "exact" and time_limit is None and len(problem.requests) > 30:
        notice("A proof can take minutes or far longer. --time-limit S returns the best so far.")
    with placement_errors():
        placement = place(
            problem,
            algorithm,
            time_limit_s=time_limit,
            work=work,
            seed=seed,
            previous=before,
            allow_moves=allow_moves,
        )
    if loaded.network.subnet or loaded.network.ue_subnet:
        from testbed.deploy.subnet_sizes import check_subnet_sizes

        check_subnet_sizes(scenario, loaded, placement)
    if out:
        write_atomically(out, to_json(placement) + "\n")
    if plot:
        from testbed.cli.placement_chart import save_chart

        save_chart(problem, placement, plot)
    if map_file:
        from testbed.cli.placement_map import save_map

        save_map(loaded, placement, map_file)
    print(
        to_json(placement) if as_json else describe(problem, placement, with_moves=bool(previous))
    )
    require_deployable(problem, placement)
    if placement.missed:
        raise typer.Exit(3)
    if not as_json and placement.feasible:
        chosen = [] if algorithm == "best" else ["--algorithm", algorithm]
        chosen = ["--placement", str(out)] if out else chosen + ["--seed", str(seed)] * bool(seed)
        suggest("up", scenario, *chosen)
