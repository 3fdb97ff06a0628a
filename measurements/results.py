"""A campaign's results as tables: made from a stored folder, or from a summary alone."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd

from measurements.analysis import Analysis, analyse
from measurements.record.cells import to_cell
from measurements.record.folder import finished_trials, read_run, read_trial, replacing
from measurements.record.model import Run
from measurements.verdicts import Verdict, judge

TEXT_COLUMNS = ("trial", "request", "fault", "arm", "schedule", "runtime", "stack", "problems")
NUMBER_COLUMNS = (
    *("replicas", "paths_allowed", "failure_probability", "repetition", "sent", "delivered"),
    *("duplicates", "pdr", "pdr_low", "pdr_high", "pdr_expected", "pdr_theory"),
    *("effective_samples", "latency_mean_ms", "latency_margin_ms", "delivered_p50_ms"),
    *("delivered_p99_ms", "delivered_p999_ms", "delivery_time_mean_ms", "delivery_time_margin_ms"),
    *("within_deadline", "longest_outage_ms", "missed_sends", "bytes_per_payload_byte"),
    *("slot_ms", "retry_ms", "rate_hz"),
)
"""The columns that figures and the report use. A summary from elsewhere may lack most of them."""


@dataclass(frozen=True)
class Results:
    label: str
    summary: pd.DataFrame
    run: Run | None = None
    analyses: Sequence[Analysis] = ()
    verdicts: Sequence[Verdict] = ()


def open_results(folder: Path) -> Results:
    """Analyse every finished trial in a results folder. Raises RecordError if one is damaged."""
    run = read_run(folder)
    return collect(
        run, [analyse(read_trial(folder, name)) for name in finished_trials(folder, run)]
    )


def collect(run: Run, analyses: Sequence[Analysis]) -> Results:
    rows = [
        {**measured.row, "runtime": run.runtime, "stack": run.stack}
        for analysis in analyses
        for measured in analysis.requests
    ]
    verdicts = judge(analyses, complete=len(analyses) == len(run.trials))
    return Results(run.name, pd.DataFrame(rows), run, analyses, verdicts)


def write_tables(results: Results, folder: Path) -> None:
    paths = [row for each in results.analyses for one in each.requests for row in one.path_rows]
    tables = {
        "summary.csv": results.summary,
        "paths.csv": pd.DataFrame(paths),
        "verdicts.csv": pd.DataFrame(map(asdict, results.verdicts)),
    }
    for name, table in tables.items():
        if not table.empty:
            write_table(table, folder / name)


def write_table(table: pd.DataFrame, path: Path) -> None:
    text = table.select_dtypes(exclude=["number", "bool"]).map(
        lambda value: to_cell(value) if isinstance(value, str) else value
    )
    with replacing(path) as draft:
        table.assign(**{str(name): column for name, column in text.items()}).to_csv(
            draft, index=False, float_format="%.12g", lineterminator="\n"
        )
