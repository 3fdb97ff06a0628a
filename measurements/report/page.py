"""Draw the figures of one or several runs, and write the page that shows them."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from measurements.checks.verdict import overall
from measurements.figures import comparison, fig8, policies, tails, timeline, verdicts
from measurements.report.finding import finding
from measurements.report.html import write_page
from measurements.report.overview import app_table, overview, policy_table, warnings
from measurements.report.pictures import Drawing, draw_all
from measurements.results import Results
from measurements.series import Series, split, stacks


def write_report(runs: Sequence[Results], folder: Path | str) -> list[Path]:
    """Write figures/ and report.html, and return the PNG files and the page."""
    folder, series = Path(folder), split(runs)
    drawings: dict[str, Drawing] = {
        "fig8": lambda: fig8.draw(series),
        "comparison": lambda: comparison.draw(series),
        "policies": lambda: policies.draw(series),
        "verdicts": lambda: verdicts.draw(runs),
        "tails": lambda: tails.draw(series),
        "timeline": lambda: timeline.draw(series),
    }
    pictures = draw_all(drawings, folder, stacks(runs), _names(runs, series))
    write_page(
        folder / "report.html",
        __package__,
        "page.html",
        runs=runs,
        stacks=stacks(runs),
        finding=finding(runs, series),
        pictures=pictures,
        overview=overview(series),
        apps=app_table(series),
        policies=policy_table(policies.compared(series)),
        outcome=overall(run.outcome for run in runs if run.outcome and run.all_verdicts),
        warnings=[(results.label, text) for results in runs for text in warnings(results)],
    )
    return [*(each.png for each in pictures.values()), folder / "report.html"]


def _names(runs: Sequence[Results], series: Sequence[Series]) -> Iterator[str]:
    for each in series:
        yield from (*each.parts, *each.rows["request"], *each.rows["arm"], each.results.label)
    for analysis in (analysis for results in runs for analysis in results.analyses):
        yield from analysis.spans
        yield from (path.host for request in analysis.trial.requests for path in request.paths)
