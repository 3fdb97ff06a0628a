"""Campaigns and `verify` judge a request that has an app by the app's answers."""

import json

import pytest

from testbed.assets import asset_folder
from testbed.campaigns.design import load_design
from testbed.errors import InputError
from testbed.verify.runner import verify
from tests import apps
from tests.campaigns.conftest import NEEDS
from tests.labs import assert_conclusive, assert_measured, cli, require, rows, running_lab

ASKED = {"send": "id?", "expect": "yes"}
# These two answer their first question, for which a new lab waits.
ONCE = 'began = "began" in globals(); began or reply(b"id yes")'
MUTE = apps.scripted("mute", ONCE, probe=ASKED)
WRONG = apps.scripted("wrong", f'{ONCE}; began and reply(b"id no")', probe=ASKED)
UNASKED = apps.scripted("unasked", "reply(question)")
# Its far replica has its port open, so only a question shows that it does not serve.
HALF = apps.scripted("half", 'host == b"east" and reply(b"id yes")', probe=ASKED)


def written(*requests, **keys):
    needs = NEEDS | {"availability": 0.9999} | keys
    return {"requests": json.loads(json.dumps([needs | request for request in requests]))}


@pytest.mark.lab
def test_a_campaign_measures_the_app_beside_its_paths(campaign, home, tmp_path):
    require("netns", "builtin")
    apps.require_programs()
    requests = ({"name": "good", "app": "echo"}, apps.example("http"), MUTE, WRONG, UNASKED, HALF)
    file = campaign(
        hosts=({"name": "east"}, {"name": "west", "delay_ms": 10}),
        scenario=written(*requests, survival_ms=900),
        fault={"timeline": [{"target": "east", "at_s": 0.7, "for_s": 1.3}]},
        probe={"rate_hz": 20, "duration_s": 2.5, "timeout_ms": 900},
    )
    out = tmp_path / "out"
    done = cli("run", file, "--runtime", "netns", "--stack", "builtin", "--out", out)
    assert_measured(done, out, exit_code=3)
    summary = {row["request"]: row for row in rows(out / "summary.csv")}
    verdicts = {row["request"]: row for row in rows(out / "verdicts.csv")}
    assert all(int(row["delivered"]) > 35 for row in summary.values())
    assert summary["good"]["app_answered"] == summary["good"]["app_asked"] != "0"
    assert 0 < float(summary["good"]["app_p50_ms"]) < float(summary["good"]["app_p99_ms"])
    assert summary["mute"]["app_answered"] == summary["mute"]["app_wrong"] == "0"
    assert (summary["wrong"]["app_answered"], summary["unasked"]["app_asked"]) == ("0", "")
    assert summary["wrong"]["app_wrong"] == summary["wrong"]["app_asked"]
    assert int(summary["half"]["app_unexplained"]) > 15
    assert [verdicts[name]["verdict"] for name in ("mute", "wrong", "half")] == ["missed"] * 3
    assert verdicts["unasked"]["verdict"] == "inconclusive"
    for name in ("good", "web"):
        assert verdicts[name]["verdict"] == "met"
        own = [row for row in rows(out / "paths.csv") if row["request"] == name]
        by_host = {row["host"]: int(float(row["app_answered"])) for row in own}
        assert by_host["west"] > 15 and by_host["east"] > 5
        assert sum(by_host.values()) == int(summary[name]["app_answered"])
    asked, answered = (
        sum(int(row[name] or 0) for row in summary.values())
        for name in ("app_asked", "app_answered")
    )
    for text in (done.stdout, (out / "report.html").read_text()):
        assert "Answered by" in text and f"answered {answered} of {asked} questions" in text


@pytest.mark.lab
def test_verify_meets_no_request_whose_app_does_not_answer():
    scenario = apps.near_and_far({"name": "good", "app": "echo"}, MUTE, WRONG, HALF)
    with running_lab("netns", "builtin", scenario) as lab:
        found = {each.request: each for each in verify(lab).requests}
    assert found["good"].availability_low > 0.9999
    assert [found[name].verdict for name in ("mute", "wrong", "half")] == ["missed"] * 3
    assert found["mute"].availability_high < 0.01 < found["half"].availability_low


@pytest.mark.lab
def test_verify_meets_only_an_app_that_it_has_asked():
    apps.require_programs()
    scenario = apps.near_and_far(apps.example("dns"), apps.example("http"), UNASKED)
    with running_lab("netns", "open5gs", scenario) as lab:
        requests = verify(lab).requests
    assert_conclusive(requests)
    found = {each.request: each.verdict for each in requests}
    assert found == {"dns": "met", "web": "met", "unasked": "inconclusive"}


def test_an_arm_cannot_duplicate_a_tcp_app(campaign):
    arms = [{"name": "both", "redundancy": "duplicate"}]
    file = campaign(scenario=written(apps.example("http")), arms=arms)
    with pytest.raises(InputError, match=r"redundancy.*TCP app cannot"):
        load_design(file)


def test_the_example_names_a_node_of_its_lab():
    done = cli("validate", asset_folder("examples") / "edge-crash.yaml")
    assert done.returncode == 0 and "dnsmasq --keep-in-foreground" in done.stdout
