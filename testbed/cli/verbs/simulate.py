from pathlib import Path
from typing import Annotated

import typer

from testbed.cli import options


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="A folder for the tables and figures.")],
    runs: Annotated[
        int, typer.Option(metavar="N", min=1, max=10_000, help="Random workloads for each point.")
    ] = 50,
    figures: Annotated[
        str, typer.Option(metavar="LIST", help="Which figures; 3 stands for 3a to 3d.")
    ] = "2,3,4,5,6",
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds the workloads.")] = 0,
    exact_limit: Annotated[
        float, typer.Option(metavar="S", help="Seconds that `exact` gets for each run of Fig. 6.")
    ] = 1.0,
    algorithm: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="One more curve: your FILE.py:FUNCTION, or an installed algorithm. Repeatable.",
        ),
    ] = None,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="S", help="Seconds that your algorithm gets for each run (60)."),
    ] = None,
    jobs: options.Jobs = None,
    force: options.OverwriteResults = False,
) -> None:
    """Reproduce the paper's Figs. 2 to 6.

    The figures also show the algorithm `best`, and any of your own.
    """
    from placement.paper.simulation import plan_runs
    from testbed.cli.simulation import measure_all, own_algorithms, parse_figures, write_results
    from testbed.errors import InputError
    from testbed.files.outputs import claim_folder
    from testbed.notices import suggest

    wanted = parse_figures(figures)
    if not 0 < exact_limit < float("inf"):
        raise InputError(f"--exact-limit {exact_limit}: give a number of seconds above 0.")
    own = own_algorithms(algorithm or (), time_limit)
    claim_folder(out, overwrite=force)
    measured = measure_all(plan_runs(wanted, runs, seed, exact_limit, own, time_limit), jobs)
    for path in write_results(measured, wanted, out):
        print(path)
    suggest("compare", *(f"--algorithm={name}" for name in own))
