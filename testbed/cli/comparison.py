"""Runs a comparison of algorithms, and prints and writes its results."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from placement import PlacementError
from placement.comparison.runs import ComparisonResult, ComparisonRun, Workload, measure
from placement.instance import Instance
from placement.placers.lp import replica_counts
from testbed.cli.workers import in_parallel
from testbed.errors import InputError
from testbed.files import limits
from testbed.files.outputs import write_figure, write_tables
from testbed.files.scenario import load_scenario
from testbed.notices import notice
from testbed.terminal import columns, wrapped


def workloads_of(
    scenarios: Sequence[Path], hosts: str | None, requests: str | None
) -> list[Workload]:
    if scenarios and (hosts or requests):
        raise InputError("--hosts and --requests draw problems. Give those, or scenarios.")
    problems = {str(path): load_scenario(path).problem() for path in scenarios}
    return [Workload(name, len(p.hosts), len(p.requests), p) for name, p in problems.items()] or [
        Workload(f"{h} hosts, {r} requests", h, r)
        for h in _counts("hosts", hosts or "10", limits.HOSTS)
        for r in _counts("requests", requests or "50", limits.REQUESTS)
    ]


def _counts(key: str, text: str, most: int) -> list[int]:
    words = text.replace(",", " ").split()
    if not words or not all(w.isdecimal() and len(w) < 10 and 0 < int(w) <= most for w in words):
        raise InputError(f"--{key} {text}: give numbers from 1 to {most:,}, as in --{key} 30,50.")
    return list(dict.fromkeys(map(int, words)))


def usual_rivals(workloads: Sequence[Workload]) -> list[str]:
    """`best`, and the paper's algorithms if every workload is within the paper's model."""
    try:
        for problem in filter(None, (each.given for each in workloads)):
            replica_counts(Instance(problem), "greedy")
    except PlacementError:
        notice("The paper's algorithms are left out, since they need identical, independent hosts.")
        return ["best"]
    return ["best", "rounding", "greedy", "no-availability"]


def compare(runs: Sequence[ComparisonRun], jobs: int | None) -> list[ComparisonResult]:
    """An algorithm that fails is reported at once, and skips the rest of that workload."""
    failed = set()

    def note(outcome: ComparisonResult) -> None:
        if outcome.error and (key := (outcome.workload, outcome.algorithm)) not in failed:
            failed.add(key)
            notice(f"error: {outcome.error}")

    def wanted(run: ComparisonRun) -> bool:
        return (run.workload.name, run.algorithm) not in failed

    return in_parallel(measure, runs, jobs, "Comparing", wanted, note)


def describe(summary: pd.DataFrame, outcomes: Sequence[ComparisonResult], reference: str) -> str:
    header = ("Algorithm", "Reward", "% of bound", "Lead", "Served %", "Violations", "Feasible")
    sections = []
    for workload, part in summary.groupby("workload", sort=False):
        rows = [
            (
                row["algorithm"],
                *(_mean(row, key, 1) for key in ("reward", "bound_percent")),
                "-" if row["algorithm"] == reference else _mean(row, "lead_percent", 1, "+"),
                *(_mean(row, key, 1) for key in ("served_percent", "violations")),
                f"{round(row['feasible_percent'] * row['runs'] / 100)} of {row['runs']}",
                _mean(row, "seconds", 3),
            )
            for row in part.to_dict("records")
        ]
        here = sorted((o for o in outcomes if o.workload == workload), key=lambda o: -o.seed)
        notes = {o.algorithm: f"with seed {o.seed}, {o.breach}" for o in here if o.breach}
        notes |= {o.algorithm: "failed, so it is left out" for o in here if o.error}
        lines = [wrapped(f"{name}: {note}") for name, note in sorted(notes.items())]
        sections.append("\n".join([str(workload), columns((*header, "Time s"), rows), *lines]))
    legend = f"Means ± 95% intervals. Lead: points of the bound above {reference}, run by run."
    return "\n\n".join([*sections, wrapped(legend)])


def _mean(row: dict[Any, Any], key: str, digits: int, sign: str = "") -> str:
    mean, half = row[key], row[f"{key}_ci95"]
    if math.isnan(mean):
        return "-"
    return f"{mean:{sign}.{digits}f}" + ("" if math.isnan(half) else f" ± {half:.{digits}f}")


def write_comparison(summary: pd.DataFrame, runs: pd.DataFrame, out: Path) -> list[Path]:
    from placement.comparison.figure import draw

    tables = write_tables(out, summary=summary, runs=runs)
    return tables + write_figure(draw(summary), out, "comparison")
