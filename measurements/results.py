"""A campaign's results as tables: made from a stored folder, or from a summary alone."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd

from measurements import apps
from measurements.analysis import Analysis, analyse
from measurements.checks.availability import Verdict, cannot_judge, judge
from measurements.checks.interruptions import InterruptionsVerdict, judge_interruptions
from measurements.checks.survival import SurvivalVerdict, judge_survival
from measurements.checks.unplaced import judge_unplaced
from measurements.checks.verdict import Judged, Outcome, exit_code, overall
from measurements.record.cells import to_cell
from measurements.record.folder import finished_trials, read_run, read_trial, replacing
from measurements.record.model import Run

TEXT_COLUMNS = (
    *("trial", "request", "fault", "arm", "schedule", "runtime", "stack", "problems"),
    *("redundancy", "restarted"),
)
NUMBER_COLUMNS = (
    *("replicas", "paths_allowed", "failure_probability", "repetition", "sent", "delivered"),
    *("duplicates", "pdr", "pdr_low", "pdr_high", "pdr_expected", "pdr_theory"),
    *("effective_samples", "latency_mean_ms", "latency_margin_ms", "delivered_p50_ms"),
    *("delivered_p99_ms", "delivered_p999_ms", "delivery_time_mean_ms", "delivery_time_margin_ms"),
    *("within_deadline", "longest_outage_ms", "missed_sends", "bytes_per_payload_byte"),
    *("slot_ms", "retry_ms", "rate_hz", "unexplained", "survival_ms", "survival_misses"),
    *apps.COLUMNS,
)
"""The columns that figures and the report use. A summary from elsewhere may lack most of them."""
SETTING_COLUMNS = (
    *("runtime", "stack", "schedule", "slot_ms", "tool", "rate_hz", "size_bytes"),
    *("deadline_ms", "retry_ms"),
)
"""Rows that differ in one of these are different experiments."""
OTHER_COLUMNS = (
    *("late", "reordered", "latency_min_ms", "pdv_p99_ms", "ipdv_mean_ms", "never_delivered"),
    *("delivery_time_p99_ms", "outages", "mean_outage_ms", "late_sends", "uplink_pdr"),
    *("downlink_pdr", "uplink_duplicates", "upfs", "carried_bytes", "fault_lateness_p99_ms"),
    *("silent_paths", "duration_s", "lost_to_machine", "interruptions", "downtime_s"),
    *(f"load_{way}{sent}_mbps" for way in ("uplink", "downlink") for sent in ("", "_sent")),
    *(
        f"{leg}_{rank}_ms"
        for leg in ("latency", "uplink", "downlink", "turnaround")
        for rank in ("p50", "p99", "p999")
    ),
)
"""The rest of summary.csv. Rows that differ in these may be pooled."""


@dataclass(frozen=True)
class Results:
    label: str
    summary: pd.DataFrame
    run: Run | None = None
    analyses: Sequence[Analysis] = ()
    verdicts: Sequence[Verdict] = ()
    apart: tuple[str, ...] = ()
    """Further columns of the summary, whose values must not be pooled."""
    survival: Sequence[SurvivalVerdict] = ()
    interruptions: Sequence[InterruptionsVerdict] = ()

    @property
    def all_verdicts(self) -> list[Judged]:
        return [*self.verdicts, *self.survival, *self.interruptions]

    @property
    def troubled(self) -> bool:
        """Whether some trial gives a reason to distrust its numbers."""
        measured = (one for each in self.analyses for one in each.requests)
        return any(each.row["problems"] or cannot_judge(each) for each in measured)

    @property
    def outcome(self) -> Outcome | None:
        doubt: list[Outcome] = ["inconclusive"] if self.troubled else []
        return overall([*(each.verdict for each in self.all_verdicts), *doubt])

    @property
    def exit_code(self) -> int:
        return exit_code(self.outcome)


def open_results(folder: Path | str) -> Results:
    """Analyse every finished trial in a results folder. Raises RecordError if one is damaged."""
    run = read_run(folder)
    analyses = [analyse(read_trial(folder, name)) for name in finished_trials(folder, run)]
    return collect(run, analyses)


def collect(run: Run, analyses: Sequence[Analysis]) -> Results:
    rows = [
        {**measured.row, "runtime": run.runtime, "stack": run.stack}
        for analysis in analyses
        for measured in analysis.requests
    ]
    complete = len(analyses) == len(run.trials)
    found = [
        *judge(analyses, complete),
        *judge_survival(analyses, complete),
        *judge_interruptions(analyses),
    ]
    found += judge_unplaced(run, bool(found))
    return Results(
        run.name,
        pd.DataFrame(rows),
        run,
        analyses,
        verdicts=[each for each in found if isinstance(each, Verdict)],
        survival=[each for each in found if isinstance(each, SurvivalVerdict)],
        interruptions=[each for each in found if isinstance(each, InterruptionsVerdict)],
    )


def write_tables(results: Results, folder: Path | str) -> None:
    paths = [row for each in results.analyses for one in each.requests for row in one.path_rows]
    verdicts = [{**asdict(each), "promise": each.promise} for each in results.all_verdicts]
    tables = {
        "summary.csv": results.summary,
        "paths.csv": pd.DataFrame(paths),
        "verdicts.csv": pd.DataFrame(verdicts),
    }
    for name, table in tables.items():
        if not table.empty:
            write_table(table, Path(folder, name))


def write_table(table: pd.DataFrame, path: Path | str) -> None:
    text = table.select_dtypes(exclude=["number", "bool"]).map(
        lambda value: to_cell(value) if isinstance(value, str) else value
    )
    with replacing(path) as draft:
        table.assign(**{str(name): column for name, column in text.items()}).to_csv(
            draft, index=False, float_format="%.12g", lineterminator="\n"
        )
