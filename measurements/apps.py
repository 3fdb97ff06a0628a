"""What an app's answers add to a trial's rows. They are measured as the probe's packets are."""

from collections.abc import Sequence
from typing import Any

from measurements.checks.verdict import UNASKED
from measurements.record.answers import Answers
from measurements.record.model import RequestRecord, Trial
from measurements.record.packets import NEVER

_FROM_THE_PROBES = {
    "app_asked": "sent",
    "app_answered": "delivered",
    "app_unexplained": "unexplained",
    "app_mean_ms": "latency_mean_ms",
    "app_p50_ms": "delivered_p50_ms",
    "app_p99_ms": "delivered_p99_ms",
    "app_within_deadline": "within_deadline",
    "app_longest_outage_ms": "longest_outage_ms",
    "app_survival_misses": "survival_misses",
}
COLUMNS = (*_FROM_THE_PROBES, "app_wrong")


def as_probed(trial: Trial, request: RequestRecord) -> tuple[Trial, RequestRecord]:
    """The records that a probe at the pace of the app's questions would have left."""
    assert request.app
    probe = trial.probe.model_copy(update={"tool": "app", "rate_hz": request.app.rate_hz})
    paths = tuple(path.model_copy(update={"counters": None}) for path in request.paths)
    own = {"sent": request.app.sent, "phase_ns": request.app.phase_ns, "problems": ()}
    return trial.model_copy(update={"probe": probe}), request.model_copy(
        update={**own, "paths": paths}
    )


def add_columns(
    row: dict[str, Any], path_rows: Sequence[dict[str, Any]], app: dict[str, Any], answers: Answers
) -> None:
    """`app` is the row of the questions. A reason to distrust it becomes one of `row`'s."""
    row |= {name: app[source] for name, source in _FROM_THE_PROBES.items()}
    row["app_wrong"] = wrong = int(answers.wrong.sum())
    hosts = answers.host[answers.answered_ns != NEVER]
    for path in path_rows:
        path["app_answered"] = int((hosts == path["host"]).sum())
    problems = [f"asking its app, {app['problems']}; lower app_rate_hz"] if app["problems"] else []
    if app["sent"] and not app["delivered"] and row["delivered"]:
        got = f" ({wrong:,} got a wrong reply)" if wrong else ""
        problems.append(
            f"its app answered none of {app['sent']:,} questions{got}; check its `probe` and logs"
        )
    app["problems"] = "; ".join(problems)
    row["problems"] = "; ".join(filter(None, (row["problems"], *problems)))


def notes(row: dict[str, Any]) -> list[str]:
    """For the reader of a request that has an app."""
    if "app_asked" not in row:
        return [UNASKED]
    if not (row["app_unexplained"] and row["app_answered"]):
        return []
    return [
        f"no fault explains {row['app_unexplained']:,} of the questions that its app did not "
        f"answer in time, and {row['app_wrong']:,} replies were wrong"
    ]
