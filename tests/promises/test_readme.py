"""What the README promises, on the real stack. docs/testing.md lists where the rest is tested."""

import json

import pytest

from tests.labs import FACTORY, assert_measured, assert_undisturbed, cli, rows
from tests.promises.commands import CASES, on

pytestmark = [pytest.mark.lab, pytest.mark.timeout(600)]


def test_the_factory_has_no_single_point(home):
    done = cli("verify", FACTORY, *on("open5gs"), "--json")
    assert done.stdout, done.stderr
    requests = json.loads(done.stdout)["requests"]
    assert_undisturbed(*(each["reason"] for each in requests if each["verdict"] == "inconclusive"))
    assert done.returncode == 0, done.stdout + done.stderr
    assert [each["request"] for each in requests] == ["arm", "cart"]
    path_up = 0.995 * (1 - 0.001) * (1 - 0.0005)  # its replica, its cell and their zone
    for each in requests:
        assert (each["verdict"], each["single_points"]) == ("met", [])
        assert 0.9999 < each["availability_low"] <= 1 - (1 - path_up) ** 2 + 1e-12
        assert each["availability_high"] >= 1 - (1 - path_up) ** 2 - 1e-12


def test_a_campaign_is_met_by_faults_that_could_have_shown_a_miss(home, tmp_path):
    out = tmp_path / "out"
    assert_measured(cli("run", CASES / "rightly-met.yaml", *on(), "--out", out), out)
    (verdict,), (row,) = rows(out / "verdicts.csv"), rows(out / "summary.csv")
    assert (verdict["promise"], verdict["verdict"]) == ("availability", "met")
    (log,) = out.glob("trials/*/faults.csv")
    assert sum(fault["state"] == "down" for fault in rows(log)) > 100
    assert 0.96 < float(row["pdr"]) < 1 and row["unexplained"] == "0"
