"""`redundancy` and `detect`, from a file to the plan."""

import pytest

from testbed.errors import InputError
from testbed.files.scenario import load_scenario
from testbed.lab.start import default_placement
from testbed.plan.build import build_plan

HOSTS = "hosts: [{name: east, cpu: 9, ram_gb: 9, uplink_mbps: 9, downlink_mbps: 9}]\n"
NEEDS = "cpu: 1, ram_gb: 1, uplink_mbps: 1, downlink_mbps: 1, availability: 0.9, reward: 1"


def read(folder, requests):
    (folder / "s.yaml").write_text(f"{HOSTS}requests: {requests}\n")
    return load_scenario(folder / "s.yaml")


def policies(scenario):
    services = build_plan(scenario, default_placement(scenario)).services
    return [(s.policy, s.detect.interval_ms, s.detect.misses) for s in services]


def test_yaml_and_csv_give_each_service_its_policy(tmp_path):
    keys = "redundancy: Standby, detect: {interval_ms: 2.5, misses: 4}"
    listed = read(tmp_path, f"[{{name: a, {NEEDS}, {keys}}}, {{name: b, {NEEDS}}}]")
    (tmp_path / "r.csv").write_text(
        "name,cpu,ram_gb,uplink_mbps,downlink_mbps,availability,reward,"
        "Redundancy,Detect interval (us),misses\n"
        "a,1,1,1,1,0.9,1,standby,2500,4\nb,1,1,1,1,0.9,1,,,\n"
    )
    expected = [("standby", 2.5, 4), ("duplicate", 10, 3)]
    assert policies(listed) == policies(read(tmp_path, "r.csv")) == expected


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("redundancy: stanby", "standby"),
        ("detect: {interval_ms: 0.1}", "interval_ms"),
        ("detect: {misses: 0}", "misses"),
        ("detect: {misses: 256}", "misses"),
        ("detect: {missed: 2}", "misses"),
    ],
)
def test_a_bad_value_is_refused_with_its_line(tmp_path, keys, said):
    with pytest.raises(InputError, match=f"line 2.*{said}"):
        read(tmp_path, f"[{{name: a, {NEEDS}, {keys}}}]")


@pytest.mark.parametrize(
    ("key", "said"), [("core: {smf: per-host}", "one SMF"), ("upfs: shared", "upfs: dedicated")]
)
def test_core_is_refused_where_no_smf_could_move_the_session(tmp_path, key, said):
    with pytest.raises(InputError, match=f"line 2.*redundancy.*{said}"):
        read(tmp_path, f"[{{name: a, {NEEDS}, redundancy: core}}]\n{key}")


def test_each_policy_says_how_it_uses_paths_and_how_soon_it_leaves_a_dead_one(tmp_path):
    names, detect = ("duplicate", "standby", "core"), "detect: {interval_ms: 5, misses: 2}"
    listed = ", ".join(f"{{name: {n}, {NEEDS}, redundancy: {n}, {detect}}}" for n in names)
    scenario = read(tmp_path, f"[{listed}]")
    plan = build_plan(scenario, default_placement(scenario))
    assert type(plan).model_validate_json(plan.model_dump_json()).requests == plan.requests
    traits = [plan.requests[name].policy for name in names]
    assert traits == [service.traits for service in plan.services]
    expected = [(False, 0), (True, 15), (True, None)]
    assert [(each.one_path_at_a_time, each.failover_ms) for each in traits] == expected


def test_a_deadline_leaves_placement_alone_and_a_reward_left_out_is_one(tmp_path):
    plain = read(tmp_path, f"[{{name: a, {NEEDS}}}]")
    needs = NEEDS.removesuffix(", reward: 1")
    listed = read(tmp_path, f"[{{name: a, {needs}, deadline_ms: 20}}]")
    (tmp_path / "r.csv").write_text(
        "name,cpu,ram_gb,uplink_mbps,downlink_mbps,availability,Deadline (s)\na,1,1,1,1,0.9,0.02\n"
    )
    for scenario in (listed, read(tmp_path, "r.csv")):
        assert (scenario.requests[0].deadline_ms, scenario.requests[0].reward) == (20, 1)
        assert scenario.problem() == plain.problem()
    with pytest.raises(InputError, match="deadline_ms"):
        read(tmp_path, f"[{{name: a, {needs}, deadline_ms: 0}}]")
