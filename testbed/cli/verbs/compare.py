from pathlib import Path
from typing import Annotated

import typer

from testbed.cli import options


def command(
    scenarios: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[SCENARIO]...", help="Default: workloads drawn as in the paper."),
    ] = None,
    algorithm: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="As for `place`; repeatable. If none is ours, `best` and the paper's are added.",
        ),
    ] = None,
    hosts: Annotated[
        str | None, typer.Option(metavar="LIST", help="Numbers of hosts to draw (10).")
    ] = None,
    requests: Annotated[
        str | None, typer.Option(metavar="LIST", help="Numbers of requests to draw (50).")
    ] = None,
    runs: Annotated[
        int, typer.Option(metavar="N", min=1, max=10_000, help="Seeds for each workload.")
    ] = 20,
    seed: Annotated[int, typer.Option(metavar="N", help="Picks other seeds.")] = 0,
    time_limit: Annotated[
        float | None,
        typer.Option(
            metavar="S", help="Seconds for each run. Without it, `exact` gets 10 and your own 60."
        ),
    ] = None,
    jobs: options.Jobs = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder for the CSV files and the figure.")
    ] = None,
    as_json: options.Json = False,
    force: options.OverwriteResults = False,
) -> None:
    """Compare placement algorithms, yours too, on the same problems."""
    from placement.comparison.runs import ComparisonRun
    from placement.comparison.summary import summarise, tabulate
    from placement.paper.simulation import seeds_from
    from testbed.cli import comparison
    from testbed.cli.simulation import own_algorithms
    from testbed.errors import InputError
    from testbed.files.outputs import claim_folder, hand_over
    from testbed.notices import notice, suggest

    for path in scenarios or ():
        if path.suffix == ".py" or ".py:" in path.name:
            raise InputError(f"{path} is not a scenario. Write --algorithm {path}.")
    names = list(dict.fromkeys(algorithm or ()))
    own = own_algorithms(names, time_limit)
    workloads = comparison.workloads_of(scenarios or (), hosts, requests)
    if own == names:
        names = [*comparison.usual_rivals(workloads), *own]
    if out:
        claim_folder(out, overwrite=force)
    seeds = seeds_from(seed, runs)
    planned = [
        ComparisonRun(w, name, s, time_limit) for w in workloads for s in seeds for name in names
    ]
    outcomes = comparison.compare(planned, jobs)
    table = tabulate(outcomes, [each.name for each in workloads], names)
    if not table.empty:
        summary = summarise(table)
        if as_json:
            print(summary.to_json(orient="records", indent=2, force_ascii=False))
        else:
            print(comparison.describe(summary, outcomes, names[0]))
        if out:
            for path in comparison.write_comparison(summary, table, out):
                notice(f"wrote {path}")
            hand_over(out)
    if any(each.error for each in outcomes):
        raise typer.Exit(InputError.exit_code)
    if not as_json:
        suggest("simulate", "--out", "results/paper", *(f"--algorithm={name}" for name in own))
