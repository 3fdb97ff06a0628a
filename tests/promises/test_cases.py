"""Inputs that tempt a judge to a wrong verdict, under the law that each one tests."""

import re

import pytest

from testbed.files.scenario import load_scenario
from tests.labs import assert_measured, cli, most_real_stack, rows, running_lab
from tests.promises.commands import CASES, busy_loops, on, run, two_cores, verify, verify_running

pytestmark = [
    pytest.mark.lab,
    pytest.mark.timeout(600),
]


def numbers_in(text):
    return [float(each.replace(",", "")) for each in re.findall(r"\d[\d,]*(?:\.\d+)?", text)]


# Worse is never better.


@pytest.fixture(scope="module")
def replicas(tmp_path_factory):
    placement = ("--placement", CASES / "replicas.csv")
    return verify("replicas.yaml", tmp_path_factory.mktemp("replicas"), *placement).undisturbed()


def test_too_slow_a_failover_is_missed_with_its_time_and_is_no_single_point(replicas):
    pair = replicas.request("pair")
    assert (pair["verdicts"]["survival"], replicas.exit_code) == ("missed", 3)
    assert 140 <= pair["longest_survived_outage_ms"] < 400
    assert not {"east", "west", "upf-pair-east", "upf-pair-west"} & set(pair["single_points"])


def test_taking_a_replica_away_leaves_survival_missed(replicas):
    lone = replicas.request("lone")
    assert (lone["verdicts"]["survival"], lone["verdict"]) == ("missed", "missed")
    assert "east" in lone["single_points"]


# A `met` was earned.


def test_a_campaign_that_played_no_fault_is_inconclusive(tmp_path):
    judged = run("no-fault-played.yaml", tmp_path, "open5gs").undisturbed()
    (log,) = judged.folder.glob("trials/*/faults.csv")
    (row,) = rows(judged.folder / "summary.csv")
    assert rows(log) == [] and float(row["effective_samples"] or 0) <= 2
    assert judged.verdict("arm", "availability")["verdict"] == "inconclusive"
    assert judged.exit_code == 4


def test_the_same_scenario_is_missed_once_faults_are_played(tmp_path):
    judged = run("faults-played.yaml", tmp_path, "open5gs").undisturbed()
    assert (judged.verdict("arm", "availability")["verdict"], judged.exit_code) == ("missed", 3)


def test_a_scale_that_requires_nothing_gets_a_scale_that_would_do(tmp_path):
    checked = cli("validate", "nothing-required.yaml", cwd=CASES)
    if checked.returncode == 2:
        said = checked.stderr
    else:
        judged = run("nothing-required.yaml", tmp_path).undisturbed()
        verdict = judged.verdict("arm", "availability")
        assert (verdict["verdict"], judged.exit_code) == ("inconclusive", 4)
        said = verdict["reason"]
    # Something is required while 0.001 x scale x scale is below 1.
    assert any(1 <= number < 1000**0.5 for number in numbers_in(said.partition("scale")[2])), said


def test_a_kind_that_takes_nothing_down_decides_no_availability(tmp_path):
    checked = cli("validate", "harmless-kind.yaml", cwd=CASES)
    if checked.returncode == 2:
        assert "delay" in checked.stderr
    else:
        judged = run("harmless-kind.yaml", tmp_path).undisturbed()
        assert judged.reasons("met") == judged.reasons("missed") == []


def test_five_nines_with_slow_failovers_say_how_many_failures_a_year_they_bear(tmp_path):
    judged = verify("slow-failover.yaml", tmp_path, stack="builtin").undisturbed()
    verdict = judged.verdict("arm", "availability")
    assert (verdict["verdict"], judged.exit_code) == ("met", 0)
    # 245 s a year are to spare, for failovers of 0.3 to 0.4 s and a little.
    assert "a year" in verdict["reason"]
    assert any(500 <= number <= 850 for number in numbers_in(verdict["reason"])), verdict["reason"]
    assert re.search(r"about \d", judged.done.stderr)


# Every promise gets its own verdict.


def test_verify_judges_availability_and_survival_apart(replicas):
    for name in ("pair", "lone"):
        assert replicas.request(name)["verdicts"] == {"availability": "met", "survival": "missed"}
    assert len(replicas.junit_cases()) == 4


def test_a_printed_verdict_opens_with_its_outcome(replicas):
    outcomes = re.findall(r"(?im)^\W*(met|missed|inconclusive)\b", replicas.done.stdout)
    assert {outcome.lower() for outcome in outcomes} == {"met", "missed"}


def test_a_request_that_is_not_placed_has_missed(tmp_path):
    judged = run("unplaced.yaml", tmp_path).undisturbed()
    assert judged.verdict("arm", "survival")["verdict"] == "met"
    assert (judged.verdict("big", "availability")["verdict"], judged.exit_code) == ("missed", 3)
    cases = judged.junit_cases()
    (failed,) = [case for case in cases if case.find("failure") is not None]
    assert len(cases) == len(judged.verdicts) and "big" in str(failed.attrib)


def test_a_request_that_the_campaign_leaves_out_has_not(tmp_path):
    done = cli("run", CASES / "left-out.yaml", *on(), "--out", tmp_path / "out")
    assert_measured(done, tmp_path / "out")
    assert re.search(r"(?im)^\W*met\b.*arm", done.stdout) and "big" not in done.stdout


# Late is lost.


@pytest.fixture(scope="module")
def all_late(tmp_path_factory):
    return run("all-late.yaml", tmp_path_factory.mktemp("late")).undisturbed()


def test_replies_that_all_miss_their_deadline_are_an_outage(all_late):
    verdict = all_late.verdict("arm", "survival")
    assert (verdict["verdict"], all_late.exit_code) == ("missed", 3)
    assert verdict["outage_ms"] == pytest.approx(3000, abs=150)
    assert float(rows(all_late.folder / "summary.csv")[0]["pdr"]) > 0.99


def test_results_with_a_miss_keep_the_nodes_logs(all_late):
    logs = [file for file in all_late.folder.glob("logs/**/*") if file.is_file()]
    assert any("upf-arm-east" in file.name and file.stat().st_size for file in logs)


def test_the_table_and_the_verdict_give_one_longest_outage(tmp_path):
    judged = run("two-outages.yaml", tmp_path).undisturbed()
    (row,) = rows(judged.folder / "summary.csv")
    verdict = judged.verdict("arm", "survival")
    assert verdict["verdict"] == "missed" and verdict["outage_ms"] > 100
    assert verdict["outage_ms"] == pytest.approx(float(row["longest_outage_ms"]), abs=0.5)


def test_verify_counts_no_replica_that_is_too_far_for_the_deadline(tmp_path):
    judged = verify("far-replica.yaml", tmp_path).undisturbed()
    hasty, patient = judged.request("hasty"), judged.request("patient")
    assert (hasty["verdicts"]["availability"], judged.exit_code) == ("missed", 3)
    assert hasty["availability_low"] <= 0.995 <= hasty["availability_high"] < 0.9999
    assert "east" in hasty["single_points"] and "east" not in patient["single_points"]
    assert patient["verdicts"]["availability"] == "met"


# The lab is not the network.


@pytest.mark.alone
@pytest.mark.timeout(900)
def test_full_cores_make_no_single_point(tmp_path):
    stack = most_real_stack()
    shared = {"gnb", "smf", "amf"} if stack == "open5gs" else {"gnb"}
    scenario = load_scenario(CASES / "touchy.yaml")
    with running_lab("netns", stack, scenario) as lab, busy_loops(per_core=2):
        judged = verify_running(lab, tmp_path)
    for name in ("arm", "cart"):
        found, real = judged.request(name), {*shared, f"ue-{name}"}
        assert set(found["single_points"]) <= real
        assert set(found["single_points"]) == real or "inconclusive" in found["verdicts"].values()
        assert found["verdicts"]["availability"] != "missed"
    assert all("machine" in reason for reason in judged.reasons("inconclusive"))


@pytest.mark.alone
@pytest.mark.timeout(900)
def test_loss_from_full_cores_is_inconclusive_and_names_the_machine(tmp_path):
    with two_cores():
        judged = run("overload.yaml", tmp_path, "open5gs")
    assert len(judged.verdicts) == 20 and judged.reasons("missed") == []
    if not (spoilt := judged.reasons("inconclusive")):
        pytest.skip("two of this machine's cores carry the load, so there is no overload to name")
    assert judged.exit_code == 4 and all("machine" in reason for reason in spoilt)


# Help is declared.


def test_an_outage_stands_beside_the_restarts_that_ended_it(tmp_path):
    judged = run("helped.yaml", tmp_path, "open5gs").undisturbed()
    verdict = judged.verdict("arm", "survival")
    assert verdict["verdict"] == "missed" and verdict["outage_ms"] > 100
    (log,) = judged.folder.glob("trials/*/faults.csv")
    logged = {row["target"] for row in rows(log) if row["kind"] == "restart"}
    assert logged >= {"upf-arm-east", "upf-arm-west", "ue-arm"}
    assert logged <= set(verdict["restarted"]) <= {"smf", *logged}
