"""Hosts' links have the delay and capacity that the scenario gives them."""

import statistics
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from testbed.agent.network.delay_line import has_netem
from testbed.agent.ownership import members
from tests.faults.trains import delays_ms, least_delay_ms, path_via, train
from tests.labs import run_in, running_lab, scenario_of

pytestmark = pytest.mark.lab

SLOW, FAST, CLOUD = "upf-arm-slow", "upf-arm-fast", "upf-big-cloud"
N3_HEADERS_BYTES = 28 + 58


@pytest.fixture(scope="module", params=["builtin", "open5gs"])
def lab(request):
    scenario = scenario_of(
        hosts=[{"name": "slow", "delay_ms": 40, "uplink_mbps": 1, "downlink_mbps": 2}, "fast"],
        requests=["arm", {"name": "big", "cpu": 1000}],
        cloud={"delay_ms": 60, "availability": 0.99999},
    )
    with running_lab("netns", request.param, scenario) as lab:
        yield lab


@pytest.mark.parametrize("uplink", [True, False])
def test_each_direction_has_its_hosts_delay(lab, uplink):
    for upf, delay_ms in ((FAST, 0), (SLOW, 40), (CLOUD, 60)):
        assert delay_ms <= least_delay_ms(lab, path_via(lab, upf), uplink) < delay_ms + 10


@pytest.mark.parametrize(("uplink", "mbps"), [(True, 1), (False, 2)])
def test_a_saturated_host_gets_its_capacity_and_slows_no_other(lab, uplink, mbps):
    with ThreadPoolExecutor() as pool:
        flood = pool.submit(train, lab, path_via(lab, SLOW), 1000, uplink=uplink, size=1000)
        beside = train(lab, path_via(lab, FAST), 500, uplink=uplink, rate_hz=1000, linger_s=5)
    arrivals = sorted(arrival for _, arrival in flood.result().values())
    gap_s = statistics.median(b - a for a, b in zip(arrivals, arrivals[5:], strict=False)) / 5
    assert 8 * (1000 + N3_HEADERS_BYTES) / gap_s / 1e6 == pytest.approx(mbps, rel=0.05)
    assert len(beside) == 500
    queued_ms = statistics.median(delays_ms(flood.result())) - 40
    assert queued_ms == pytest.approx(50, abs=15)  # a whole frame takes up to 9 ms of it
    assert statistics.median(delays_ms(beside)) < queued_ms / 2


def test_only_hosts_with_a_delay_have_a_line(lab):
    devices = run_in(lab, "switch", "ip", "-br", "link").stdout
    lined = [host.name for host in lab.plan.hosts if f"\nup{host.number}" in devices]
    assert lined == ["slow", "cloud"]
    commands = [psutil.Process(pid).cmdline() for pid in members(lab.state.machines[0].token)]
    helpers = [command for command in commands if "testbed.agent.network.delay_process" in command]
    assert len(helpers) == (0 if has_netem() else 1)
