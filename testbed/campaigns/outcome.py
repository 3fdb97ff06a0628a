"""What `run` leaves the user with: a folder, the figures, the page, and the results in brief."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from itertools import count
from pathlib import Path

from measurements.checks.verdict import WORST_FIRST, Judged
from measurements.report.finding import finding
from measurements.report.junit import Case, case_name, to_junit
from measurements.report.overview import app_table, overview, warnings
from measurements.report.page import write_report
from measurements.results import Results
from measurements.series import split, stacks
from testbed.files.outputs import hand_over
from testbed.notices import notice
from testbed.plan.names import slug
from testbed.terminal import columns, say, wrapped

_COLUMNS = (
    *("Series", "p", "Sent", "Lost", "Unexplained", "Duplicates", "Delivery", "Theory"),
    *("p50 ms", "p99 ms", "Longest outage ms", "Restarted"),
)
_MOST_LINES = 8


def default_folder(name: str, latest: bool = False) -> Path:
    """The first of results/NAME, results/NAME-2, ... that is free, or the `latest` that is not."""
    stem = slug(name, "campaign")
    folder = Path("results", stem)
    for number in count(2):
        following = Path("results", f"{stem}-{number}")
        if not (following if latest else folder).exists():
            break
        folder = following
    return folder


def report(results: Results, folder: Path | str, as_json: bool = False) -> None:
    folder = Path(folder)
    try:
        written = write_report([results], folder)
    finally:
        hand_over(folder)
    found = warnings(results)
    if as_json:
        whole: dict[str, object] = {
            "results": str(folder),
            "verdict": results.outcome,
            "exit_code": results.exit_code,
        }
        whole |= {"verdicts": list(map(_as_json, results.all_verdicts)), "warnings": found}
        print(json.dumps(whole, indent=2))
    else:
        _print(results)
        for path in (folder / "summary.csv", *written):
            print(path)
    for text in found[:_MOST_LINES]:
        notice(f"warning: {text}")
    if len(found) > _MOST_LINES:
        notice(f"warning: and {len(found) - _MOST_LINES} more; see summary.csv and paths.csv")


def junit_of(results: Results) -> str:
    cases = [
        Case(case_name(each.whose, each.promise), each.verdict, each.reason, each.sentence)
        for each in results.all_verdicts
    ]
    found = warnings(results)
    if results.troubled or not cases:  # so that the file tells what the exit code does
        reason = found[0] if results.troubled else "it judged no promise, and its trials were sound"
        cases.append(Case("trials", "inconclusive" if results.troubled else "met", reason, reason))
    seconds = sum(each.trial.probe.duration_s for each in results.analyses)
    return to_junit(results.label, cases, seconds)


def _as_json(verdict: Judged) -> dict[str, object]:
    own = {"promise": verdict.promise, **asdict(verdict)}
    own["restarted"] = verdict.restarted.split(", ") if verdict.restarted else []
    own["outage_ms"] = own.get("longest_outage_ms")
    return {key: None if value != value else value for key, value in own.items()}  # NaN is no JSON


def _print(results: Results) -> None:
    series = split([results])
    table = overview(series).filter(_COLUMNS)
    print(columns(list(table.columns), table.to_numpy().tolist(), right=_COLUMNS[1:-1]))
    if not (apps := app_table(series)).empty:
        names = list(apps.columns)
        print(f"\n{columns(names, apps.to_numpy().tolist(), right=names[1:-1])}")
    say(f"{stacks([results])}.")
    for group in dict.fromkeys(verdict.group for verdict in results.verdicts):
        own = [verdict for verdict in results.verdicts if verdict.group == group]
        _print_verdicts(f"Verdicts{f' for {group}' if group else ''}", own)
    _print_verdicts("Survival times", results.survival)
    _print_verdicts("Interruptions", results.interruptions)
    print(f"\n{wrapped(finding([results], series), hang='')}\n")


def _print_verdicts(heading: str, verdicts: Sequence[Judged]) -> None:
    if counts := Counter(each.verdict for each in verdicts):
        say(f"{heading}: {', '.join(f'{n} {outcome}' for outcome, n in counts.most_common())}")
    for each in sorted(verdicts, key=lambda each: WORST_FIRST.index(each.verdict))[:_MOST_LINES]:
        say(f"  {each.sentence}")
