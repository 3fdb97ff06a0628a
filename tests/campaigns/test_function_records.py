"""A campaign on a chain of functions: its records land in the results, and its failures count."""

import pytest

from tests import functions
from tests.labs import assert_measured, cli, require, rows

pytestmark = pytest.mark.lab


def test_each_trial_gets_its_own_flows_and_a_dead_function_loses_questions(home, tmp_path):
    require("netns", "builtin")
    functions.require_programs()
    functions.write_scenario(tmp_path, arm={"functions": ["NAT", "TM"], "app": "echo"})
    (tmp_path / "c.yaml").write_text(
        "scenario: chains.yaml\nrepetitions: 2\n"
        "fault: {kind: crash, timeline: [{target: nat-arm-east, at_s: 0.3, for_s: 0.4}]}\n"
        "probe: {rate_hz: 50, duration_s: 1.5, timeout_ms: 500}\n"
    )
    out = tmp_path / "out"
    done = cli("run", tmp_path / "c.yaml", "--runtime", "netns", "--stack", "builtin", "--out", out)
    assert_measured(done, out)
    trials = rows(out / "summary.csv")
    assert len(trials) == 2
    for trial in trials:
        answered = int(trial["app_answered"])
        assert 0 < answered < int(trial["app_asked"]) - 10
        flows = rows(out / "trials" / trial["trial"] / "functions" / "tm-arm-east.csv")
        replies = sum(int(flow["PACKETS"]) for flow in flows if flow["DST_IP"] == "10.77.192.1")
        assert answered <= replies < answered + 10  # a reply may come too late to count
