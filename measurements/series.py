"""The groups of rows that figures and tables compare, each with a label that tells it apart."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from measurements.analysis import Analysis, Measured
from measurements.record.traits import DEFAULT_POLICY
from measurements.results import NUMBER_COLUMNS, TEXT_COLUMNS, Results

MOST_REQUESTS_APART = 4
_KEYS = ("arm", "redundancy", "fault", "swept", "replicas", "paths_allowed")


@dataclass(frozen=True)
class Series:
    parts: tuple[str, ...]
    """The words of its label. Some are names that users chose."""
    rows: pd.DataFrame
    results: Results

    @property
    def swept(self) -> bool:
        return bool(self.rows["failure_probability"].notna().all())

    @property
    def redundancy(self) -> str:
        return str(self.rows["redundancy"].iloc[0])

    def measured(self, rows: pd.DataFrame) -> list[tuple[Analysis, Measured]]:
        """The analyses behind some of its rows. A summary without its folder has none."""
        wanted = set(zip(rows["trial"], rows["request"], strict=True))
        return [
            (analysis, measured)
            for analysis in self.results.analyses
            for measured in analysis.requests
            if (analysis.trial.name, measured.record.name) in wanted
        ]


def split(runs: Sequence[Results]) -> list[Series]:
    """One series for each run, arm, kind of fault and number of paths; and request, if few."""
    found = []
    policies = {name for results in runs for name in _complete(results.summary)["redundancy"]}
    for results in runs:
        table = _complete(results.summary)
        marks = {f"apart {name}": name for name in results.apart}
        table = table.assign(**{key: results.summary[name] for key, name in marks.items()})
        keys = [*_keys(table), *marks]
        for _, rows in _in_order(table).groupby(keys, sort=False, dropna=False):
            first = rows.iloc[0]
            differing = [key for key in ("arm", "request", "fault") if key in keys]
            parts = [first[key] for key in differing if table[key].nunique() > 1]
            if len(policies) > 1 and first["redundancy"] not in parts:
                parts.append(first["redundancy"])
            parts += [f"{name} {_shown(first[key])}" for key, name in marks.items()]
            if pd.notna(first["replicas"]):
                parts.append(_upfs(first["replicas"], first["paths_allowed"]))
            prefix = [results.label] if len(runs) > 1 or not parts else []
            found.append(Series((*prefix, *parts), rows, results))
    return found


def must_stay_apart(summary: pd.DataFrame, columns: Sequence[str]) -> tuple[str, ...]:
    """Those of `columns` that differ between rows which would otherwise become one point."""
    table = _in_order(_complete(summary))
    points = summary.groupby(
        [table[key] for key in (*_keys(table), "failure_probability")], dropna=False
    )
    return tuple(name for name in columns if points[name].nunique(dropna=False).max() > 1)


def _keys(table: pd.DataFrame) -> list[str]:
    return [*_KEYS, *(["request"] if table["request"].nunique() <= MOST_REQUESTS_APART else [])]


def _shown(value: object) -> str:
    if isinstance(value, float):
        return "not given" if pd.isna(value) else f"{value:g}"
    return str(value or "not given")


def stacks(runs: Sequence[Results]) -> str:
    """What the results were measured on, for the foot of each figure."""
    pairs = [
        (_STACKS.get(stack, stack) or "a stack that the file does not name")
        + (f", {runtime} runtime" if runtime else "")
        for results in runs
        for stack, runtime in _complete(results.summary)[["stack", "runtime"]].to_numpy()
    ]
    return f"Measured on {'; '.join(dict.fromkeys(pairs))}"


_STACKS = {"open5gs": "Open5GS and UERANSIM", "builtin": "the builtin stack"}


def _upfs(replicas: float, allowed: float) -> str:
    text = "1 UPF" if replicas == 1 else f"{replicas:g} UPFs"
    return f"{text} of {allowed:g} allowed" if allowed > replicas else text


def _in_order(table: pd.DataFrame) -> pd.DataFrame:
    arm_rank = pd.factorize(table["arm"])[0]
    table = table.assign(rank=arm_rank, swept=table["failure_probability"].notna())
    return table.sort_values(["rank", "replicas"], kind="stable")


def _complete(summary: pd.DataFrame) -> pd.DataFrame:
    numbers = summary.reindex(columns=list(NUMBER_COLUMNS)).astype(float)
    text = summary.reindex(columns=list(TEXT_COLUMNS)).astype(object).fillna("")
    text["redundancy"] = [name or DEFAULT_POLICY for name in text["redundancy"]]
    # Rows that name no trial are taken as independent.
    text["trial"] = [name or f"row {index}" for index, name in enumerate(text["trial"])]
    return pd.concat([text, numbers], axis=1)
