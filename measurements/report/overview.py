"""The results in brief, as text: for the report and for the terminal."""

import math
from collections import Counter
from collections.abc import Sequence

import pandas as pd

from measurements import apps
from measurements.analysis import silence_of
from measurements.checks.availability import cannot_judge
from measurements.pooling import pooled_delivery, pooled_mean
from measurements.results import Results
from measurements.series import Series

_MOST_DRIFT = 0.01
_POLICY_COLUMNS = (
    *("Series", "Policy", "Longest outage ms", "Survival ms", "Longer outages", "Sent", "Lost"),
    *("p50 ms", "p99 ms", "Bytes per byte", "Restarted"),
)


def figure_text(value: float, digits: int) -> str:
    return "" if math.isnan(value) else f"{value:,.{digits}f}"


def overview(series: Sequence[Series]) -> pd.DataFrame:
    """A row for each series and probability. Columns that would be empty are left out."""
    table = pd.DataFrame(
        [
            _row(each, rows)
            for each in series
            for _, rows in each.rows.groupby("failure_probability", dropna=False)
        ]
    )
    return table.loc[:, (table != "").any()]


def _row(series: Series, rows: pd.DataFrame) -> dict[str, str]:
    pdr, probability = pooled_delivery(rows), rows["failure_probability"].iloc[0]
    restarted = (name for names in rows["restarted"] if names for name in names.split(", "))
    return {
        "Series": ", ".join(series.parts),
        "p": "" if math.isnan(probability) else f"{probability:g}",
        "Sent": figure_text(rows["sent"].sum(min_count=1), 0),
        "Lost": figure_text((rows["sent"] - rows["delivered"]).sum(min_count=1), 0),
        "Unexplained": figure_text(rows["unexplained"].sum(min_count=1), 0),
        "Duplicates": figure_text(rows["duplicates"].sum(min_count=1), 0),
        "Delivery": figure_text(pdr.value, 4),
        "95% interval": "" if math.isnan(pdr.low) else f"{pdr.low:.4f}-{pdr.high:.4f}",
        "By fault log": figure_text(rows["pdr_expected"].mean(), 4),
        "Theory": figure_text(rows["pdr_theory"].mean(), 4),
        "In deadline": figure_text(rows["within_deadline"].mean(), 4),
        "p50 ms": figure_text(rows["delivered_p50_ms"].mean(), 2),
        "p99 ms": figure_text(rows["delivered_p99_ms"].mean(), 2),
        "p99.9 ms": figure_text(rows["delivered_p999_ms"].mean(), 2),
        "With retries ms": figure_text(pooled_mean(rows, "delivery_time").value, 2),
        "Longest outage ms": figure_text(rows["longest_outage_ms"].max(), 0),
        "Bytes per byte": figure_text(rows["bytes_per_payload_byte"].mean(), 1),
        "Restarted": ", ".join(dict.fromkeys(restarted)),
    }


def policy_table(series: Sequence[Series]) -> pd.DataFrame:
    """What each policy saved and what it cost. Columns that would be empty are left out."""
    table = pd.DataFrame(
        [
            {
                **_row(each, each.rows),
                "Policy": each.redundancy,
                "Survival ms": figure_text(each.rows["survival_ms"].min(), 1).removesuffix(".0"),
                "Longer outages": figure_text(each.rows["survival_misses"].sum(min_count=1), 0),
            }
            for each in series
        ],
        columns=_POLICY_COLUMNS,
    )
    return table.loc[:, (table != "").any()]


def app_table(series: Sequence[Series]) -> pd.DataFrame:
    """What the apps answered: a row for each series and probability that asked one."""
    return pd.DataFrame(
        [
            _app_row(each, rows)
            for each in series
            for _, rows in each.rows.dropna(subset="app_asked").groupby(
                "failure_probability", dropna=False
            )
        ]
    )


def _app_row(series: Series, rows: pd.DataFrame) -> dict[str, str]:
    by_host: Counter[str] = Counter()
    for _, measured in series.measured(rows):
        for path in measured.path_rows:
            by_host[path["host"]] += path["app_answered"]
    probability = rows["failure_probability"].iloc[0]
    swept = [] if math.isnan(probability) else [f"p {probability:g}"]
    return {
        "App": ", ".join([*series.parts, *swept]),
        "Asked": figure_text(rows["app_asked"].sum(), 0),
        "Answered": figure_text(rows["app_answered"].sum(), 0),
        "p50 ms": figure_text(rows["app_p50_ms"].mean(), 2),
        "p99 ms": figure_text(rows["app_p99_ms"].mean(), 2),
        "Longest outage ms": figure_text(rows["app_longest_outage_ms"].max(), 0),
        "Answered by": ", ".join(f"{host} {n:,}" for host, n in by_host.most_common() if n),
    }


def warnings(results: Results) -> list[str]:
    """What a reader must know before trusting the numbers."""
    found = []
    if results.run and len(results.analyses) < len(results.run.trials):
        found.append(
            f"Only {len(results.analyses)} of {len(results.run.trials)} trials finished. "
            "`testbed run --resume` runs the rest."
        )
    for analysis in results.analyses:
        for measured in analysis.requests:
            row, load = measured.row, measured.record.load
            notes = list(filter(None, (row["problems"], cannot_judge(measured))))
            silences = [silence_of(path) for path in measured.path_rows if path["silent"]]
            notes += [text for text in silences if text not in row["problems"]]
            if row["unexplained"]:
                which = "lost or late" if measured.record.deadline_ms else "lost"
                notes.append(
                    f"no fault explains {row['unexplained']:,} of the {which} packets, and "
                    f"{row['late']:,} replies came too late; a link may be overloaded"
                )
            if lost := measured.losses.by_machine:
                notes.append(f"{measured.strain.words}, which may have cost {lost:,} packets")
            if measured.record.app:
                notes += apps.notes(row)
            if abs(measured.drift) > _MOST_DRIFT:
                notes.append(
                    f"faults were applied late, which moved delivery by {measured.drift:+.1%}; "
                    "something else keeps this machine or its network devices busy"
                )
            if load and load.uplink_sent_mbps + load.downlink_sent_mbps < 0.95 * load.asked_mbps:
                notes.append("this machine could not send all of the background traffic")
            found += [f"Trial {row['trial']}, {row['request']}: {note}." for note in notes]
    return found
