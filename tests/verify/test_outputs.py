"""What `verify` writes, and what it refuses before it starts a lab."""

from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from measurements.report.topology import describe
from testbed.cli import build_app
from testbed.errors import InputError
from testbed.verify import folder, picture, words
from testbed.verify.result import CrashResult, Verification
from tests.browser import assert_readable
from tests.labs import CLINIC, scenario_of
from tests.verify.crowded import crowded
from tests.verify.simulated import placed


def invoke(*arguments):
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def result():
    lab = placed(scenario_of(requests=("arm", "<b>")), {"arm": ("east", "west"), "<b>": ("east",)})
    requests = list(lab.verify().values())
    requests.append(
        requests[0].model_copy(update={"request": "cam", "verdict": "inconclusive", "verdicts": {}})
    )
    return Verification(
        **{"scenario": "test", "runtime": "netns", "stack": "builtin", "versions": {}},
        **{"depth": 0, "availability_s": 1, "single_points_s": 0},
        verdict="missed",
        requests=requests,
        rejected={"crane": "no host has room"},
        states=lab.states,
        crashes=[],
        states_tried=len(lab.tried),
    )


def test_junit_passes_only_what_is_met(result):
    cases = ElementTree.fromstring(words.junit(result)).iter("testcase")
    outcomes = {case.get("name"): case[0].tag for case in cases}
    assert outcomes == {"arm": "system-out", "<b>": "failure", "cam": "error", "crane": "failure"}
    assert result.exit_code == 3


def test_plot_opens_the_stored_folder(result, tmp_path):
    folder.store(result, tmp_path / "kept")
    assert folder.read_verification(tmp_path / "kept") == result
    assert invoke("plot", tmp_path / "kept", "--out", tmp_path / "again").exit_code == 0
    assert (tmp_path / "again/figures/failures.png").read_bytes().startswith(b"\x89PNG")
    page = (tmp_path / "again/report.html").read_text()
    assert "missed: availability of &lt;b&gt;: it is not served" in page
    assert "It needs 99.99% and has between 99.5% and 99.500402%" in page
    assert "of crane: it is not placed" in page
    (tmp_path / "kept/verify.json").write_text("{")
    with pytest.raises(InputError, match="is damaged"):
        invoke("plot", tmp_path / "kept")


@pytest.mark.parametrize("count", [2, 12])
def test_the_report_is_readable_with_names_of_40_letters(count, result, tmp_path):
    hosts = [f"host{n}-".ljust(40, "m") for n in range(2)]
    names = [f"request{n}-".ljust(40, "m") for n in range(count)]
    scenario, where = scenario_of(hosts, names), dict.fromkeys(names, tuple(hosts))
    lab = placed(scenario, where)
    requests = list(lab.verify().values())
    outages = dict.fromkeys(names, 12_345)
    crash = CrashResult(
        **{"target": f"smf-{hosts[0]}", "nodes": [], "outage_bounds_ms": {}, "restarted": []},
        outage_ms=outages,
        interrupted=names,
    )
    network = describe(scenario.model_dump(), {"placements": where})
    long = {"requests": requests, "states": lab.states, "crashes": [crash], "network": network}
    page = folder.store(result.model_copy(update=long | {"scenario": "m" * 40}), tmp_path)[-1]
    assert_readable(page, tmp_path, figures=1)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--stack", "builtin"], "--stack is for a new lab"),
        ([CLINIC, "--out", "."], "already holds files"),
        ([CLINIC, "--junit", "notes.txt"], "already exists"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_lost(arguments, said, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match=said):
        invoke("verify", *arguments)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_large_report_draws_the_worst_and_still_names_every_request(tmp_path):
    large = crowded(60)
    (axes,) = picture.draw(large).axes
    rows = [label.get_text() for label in axes.get_yticklabels()]
    assert len(rows) <= 80 and {"nothing down", "host0", "crash of gnb"} <= {*rows}
    assert axes.get_xticklabels()[-1].get_text() == "request59: missed"
    page = folder.store(large, tmp_path)[-1].read_text()
    assert "40 of 60 requests" in page and "40 of 67 crashes" in page
    opened, _, folded = page.partition("<details>")
    assert (opened.count("<h3>"), folded.count("<h3>")) == (40, 20)
    assert "<h3><bdi>request59" in opened
