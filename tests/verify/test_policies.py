"""`verify` where luck could decide: under `standby`, and with paths of unequal length."""

from contextlib import contextmanager
from dataclasses import replace

import pytest

from testbed.experiment.pace import failover_ms
from testbed.lab import Choice, start_lab
from testbed.lab.start import default_placement
from testbed.plan import build_plan
from testbed.verify.active_paths import ActivePaths
from testbed.verify.parts import crash_targets
from testbed.verify.runner import verify
from tests.labs import ping, require, run_in, scenario_of

HOSTS = ("a", "b", "c")


@pytest.fixture(scope="module")
def lab():
    """cam is under `standby` on three hosts. arm duplicates over a near host and a far one."""
    require("netns", "builtin")
    requests = [
        {"name": "cam", "redundancy": "standby"},
        {"name": "arm", "survival_ms": 30},
    ]
    scenario = scenario_of((*HOSTS[::-1], {"name": "far", "delay_ms": 20}), requests, 0.9)
    hosts = {"cam": HOSTS, "arm": ("a", "far")}
    placement = replace(default_placement(scenario, "greedy"), placements=hosts)
    lab = start_lab(scenario, placement, name="steered", choice=Choice("netns", "builtin"))
    yield lab
    lab.down()


def active(lab):
    return lab.path_usage()["cam"].active


@contextmanager
def dropping_user_packets(lab, upf):
    """The link's packets are UDP, and the watcher's echoes are not."""
    chain = "type filter hook forward priority 0; udp dport 4789 drop;"
    assert run_in(lab, upf, "nft", f"table ip trap {{ chain trap {{ {chain} }}; }}").returncode == 0
    try:
        yield
    finally:
        run_in(lab, upf, "nft", "delete table ip trap")


@pytest.mark.lab
def test_each_crash_hits_the_active_path_and_a_far_path_is_a_silence(lab, monkeypatch):
    monkeypatch.setattr("testbed.verify.crashes.crash_targets", lambda plan: ["a", "b"])
    ActivePaths(lab).onto({"cam": "upf-cam-c"})
    result = verify(lab)
    assert all(crash.outage_ms["cam"] >= 15 for crash in result.crashes) and result.crashes
    assert active(lab) == ["upf-cam-c"]
    arm = result.requests[1]
    assert result.crashes[0].outage_bounds_ms["arm"][1] >= 38
    assert arm.verdict == "inconclusive" and "heard nothing" in arm.reason


@pytest.mark.lab
def test_a_spare_path_that_passes_only_the_watchers_echoes_is_not_met(lab):
    ActivePaths(lab).onto({"cam": "upf-cam-a"})
    with dropping_user_packets(lab, "upf-cam-c"):
        cam = verify(lab).requests[0]
        assert active(lab) == ["upf-cam-a"] and ping(lab) == (20, 0)
    assert cam.verdict == "inconclusive" and "takes upf-cam-c for live" in cam.reason
    assert cam.availability_low == 0


def test_a_zone_is_crashed_as_a_whole_unless_it_is_only_one_host():
    hosts = [{"name": "a", "zone": "one"}, *({"name": name, "zone": "two"} for name in "bc")]
    scenario = scenario_of(hosts, zones=[{"name": n, "failure": 0} for n in ("one", "two")])
    placement = replace(default_placement(scenario, "greedy"), placements={"arm": HOSTS})
    assert crash_targets(build_plan(scenario, placement)) == [*HOSTS, "gnb", "ue-arm", "two"]


def test_a_failover_takes_the_round_trip_from_the_paths_cell():
    """The hosts are 10 degrees of latitude apart, which is over 5 ms of fibre."""
    hosts = [{"name": "a", "lat": 0, "lon": 0}, {"name": "b", "lat": 10, "lon": 0}]
    cells, requests = (
        [{"name": "hall", "lat": 0, "lon": 0}],
        [{"name": "cam", "redundancy": "standby"}],
    )
    scenario = scenario_of(hosts, requests, cells=cells)
    plan = build_plan(scenario, default_placement(scenario, "greedy"))
    assert failover_ms(plan, plan.services[0]) > 4 * 10 + 2 * 5
