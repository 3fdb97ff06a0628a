"""Runs the paper's simulation on all cores, and writes its tables and figures."""

from collections.abc import Sequence
from pathlib import Path

from placement import ALGORITHMS
from placement.own.source import locate
from placement.paper.simulation import FIGURES, SWEEPS, Measurement, SimulationRun, measure
from testbed.cli.workers import in_parallel
from testbed.errors import InputError
from testbed.files.outputs import write_figure, write_tables
from testbed.files.placements import placement_errors


def parse_figures(text: str) -> list[str]:
    wanted: set[str] = set()
    for word in text.lower().replace(",", " ").split() or [text]:
        if word != "3" and word not in FIGURES:
            raise InputError(
                f"--figures: there is no figure {word!r}. Choose from 2, 3, 3a to 3d, 4, 5 and 6, "
                "as in --figures 2,3a."
            )
        wanted.update(SWEEPS if word == "3" else [word])
    return [name for name in FIGURES if name in wanted]


def own_algorithms(names: Sequence[str], limit_s: float | None) -> list[str]:
    """The algorithms that are not ours. A mistake in a name shows here, before any work."""
    if limit_s is not None and not 0 < limit_s < float("inf"):
        raise InputError(f"--time-limit {limit_s}: give a number of seconds above 0.")
    with placement_errors():
        return [locate(name).name for name in dict.fromkeys(names) if name not in ALGORITHMS]


def measure_all(runs: Sequence[SimulationRun], jobs: int | None) -> list[Measurement]:
    with placement_errors():
        done = in_parallel(measure, runs, jobs, "Simulating")
    return [measurement for each in done for measurement in each]


def write_results(measured: Sequence[Measurement], figures: Sequence[str], out: Path) -> list[Path]:
    # Imported here, since every worker imports this module and needs neither pandas nor matplotlib.
    from placement.paper.figures import draw
    from placement.paper.summary import summarise, tabulate

    runs = tabulate(measured, figures)
    summary = summarise(runs)
    written = write_tables(out, summary=summary, runs=runs)
    for name in figures:
        written += write_figure(draw(summary, name), out / "figures", f"fig{name}")
    return written
