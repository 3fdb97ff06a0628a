"""Requests that use one path at a time, under real packets."""

import json
import os
import signal

import psutil
import pytest

from testbed.agent.ownership import members
from testbed.lab.faults import fail, heal
from testbed.lab.repair import repair
from testbed.lab.status import status
from testbed.plan.faults import Impairment
from tests.footprint import must
from tests.labs import ping, running_lab, scenario_of, until
from tests.traffic import Stream, udp_socket

pytestmark = pytest.mark.lab
# Slow enough that a busy machine is not taken for a dead path.
ARM = {"name": "arm", "redundancy": "standby", "detect": {"interval_ms": 50, "misses": 4}}
CELLS = [{"name": name, "failure": 0.001} for name in ("hall", "yard")]


@pytest.fixture(
    scope="module",
    params=[("netns", "builtin"), pytest.param(("compose", "open5gs"), marks=pytest.mark.smoke)],
    ids="-".join,
)
def lab(request):
    scenario = scenario_of("abc", [ARM, "other"], cells=CELLS, core={"smf": "per-host"})
    with running_lab(*request.param, scenario) as lab:
        yield lab


def active(lab):
    (upf,) = lab.path_usage()["arm"].active
    return lab.plan.node(upf).host


def copies(lab):
    own = (path for path in lab.path_counters() if path.request == "arm")
    return {path.host: (path.uplink.packets, path.downlink.packets) for path in own}


def test_one_path_carries_the_packets_and_status_says_which(lab):
    first, second = lab.hosts_in_use()["arm"]
    with Stream(lab, rate_hz=500, settle_s=0.3) as stream:
        stream.send_more(50)
    assert copies(lab) == {first: (stream.sent, stream.sent), second: (0, 0)}
    spare = next(p for p in lab.path_counters() if (p.request, p.host) == ("arm", second))
    assert spare.uplink.bytes > 0 < spare.downlink.bytes  # the echoes
    arm, other = json.loads(must("status", "--json", "--name", lab.name).stdout)["services"]
    assert [(p["active"], p["in_use"]) for p in arm["paths"]] == [(True, True), (False, True)]
    assert [path["active"] for path in other["paths"]] == [True, True]
    table = must("status", "--name", lab.name).stdout
    assert "up, active" in table and "up, spare" in table and "standby, 0 switches" in table


def test_traffic_leaves_a_dead_path_and_does_not_return_when_that_heals(lab):
    first, second = lab.hosts_in_use()["arm"]
    with Stream(lab, rate_hz=200, settle_s=0.3) as stream:
        fail(lab, first)
        until(lambda: active(lab) == second)
        heal(lab)
        stream.send_more(60)
    (outage,) = stream.outages
    assert 30 <= outage <= 200 and stream.duplicates == 0
    assert (active(lab), lab.path_usage()["arm"].switches) == (second, 1)


def test_the_downlink_moves_although_the_ue_sends_nothing(lab):
    arm, before = lab.plan.services[0], active(lab)
    with udp_socket(lab, arm.ue) as ue, udp_socket(lab, arm.dn) as dn:
        fail(lab, before, Impairment(kind="link"))
        ue.setblocking(False)

        def arrives():
            dn.sendto(b"x", (str(arm.ue_address), ue.getsockname()[1]))
            try:
                return ue.recv(1)
            except BlockingIOError:
                return None

        until(arrives, 10)
    assert active(lab) != before
    heal(lab)


def test_a_dead_watcher_is_shown_and_heal_replaces_it_without_a_move(lab):
    fail(lab, first := lab.hosts_in_use()["arm"][0])
    until(lambda: active(lab) != first)
    heal(lab)
    processes = map(psutil.Process, members(lab.state.machines[0].token))
    (watcher,) = (each for each in processes if "testbed.agent.watcher" in each.cmdline())
    os.kill(watcher.pid, signal.SIGKILL)
    until(lambda: status(lab)["services"][0]["unwatched"])
    heal(lab)
    assert not status(lab)["services"][0]["unwatched"]
    assert active(lab) != first and ping(lab) == (20, 0)


def test_the_path_that_a_repair_adds_takes_over_when_the_survivor_fails(lab):
    survivor = active(lab)
    (lost,) = set(lab.hosts_in_use()["arm"]) - {survivor}
    (spare,) = set("abc") - {survivor, lost}
    with Stream(lab, rate_hz=200, settle_s=0.3) as stream:
        fail(lab, lost, Impairment(kind="crash"))
        repair(lab, [lost])
    assert (stream.lost, active(lab)) == (0, survivor)
    fail(lab, survivor, Impairment(kind="crash"))
    until(lambda: active(lab) == spare)
    assert ping(lab) == (20, 0)
