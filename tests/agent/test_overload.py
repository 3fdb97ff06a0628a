"""One request's flood neither fills the memory nor takes another request down."""

import socket
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from testbed.agent.checks.evidence import packet_counters
from tests.labs import ping, run_in, running_lab, scenario_of, until
from tests.traffic import site_of, udp_socket

pytestmark = pytest.mark.lab
_MOST_GROWTH_MB = 100


@pytest.fixture(scope="module", params=["builtin", "open5gs"])
def lab(request):
    with running_lab("netns", request.param, scenario_of(requests=("loud", "quiet"))) as lab:
        yield lab


def flood(lab, uplink, seconds=3):
    """Returns how many MB the UE and the gNB grew. It ends early rather than starve the machine."""
    loud = lab.plan.services[0]
    ends = [(loud.ue, loud.ue_address), (loud.dn, loud.address)]
    (near, _), (far, address) = ends if uplink else reversed(ends)
    with site_of(lab) as site:
        programs = [psutil.Process(site.program(node)) for node in (loud.ue, "gnb")]

    def size_mb():
        return sum(program.memory_info().rss for program in programs) / 1e6

    with udp_socket(lab, near) as sender, udp_socket(lab, far) as sink:
        sender.connect((str(address), sink.getsockname()[1]))
        sender.setsockopt(socket.SOL_UDP, 103, 1300)  # UDP_SEGMENT: 40 packets to a call
        before, grown, end = size_mb(), 0, time.monotonic() + seconds
        while time.monotonic() < end and grown < _MOST_GROWTH_MB:
            for _ in range(10):
                sender.send(bytes(40 * 1300))
            grown = max(grown, size_mb() - before)
    return grown


def test_copies_that_are_on_time_mark_no_path(lab):
    """With a wrong header size, none would be recognised on its way out, or all would seem late."""
    for node in ("gnb", "ue-quiet"):
        rules = "".join(
            f"insert rule ip overload {way}_{gate} counter;"
            for way in ("uplink", "downlink")
            for gate in ("in", "out")
        )
        assert run_in(lab, node, "nft", rules).returncode == 0
    assert ping(lab, service=1) == (20, 0)
    lab.await_paths()
    for node in ("gnb", "ue-quiet"):
        listed = run_in(lab, node, "nft", "list table ip overload").stdout
        counts = [int(part.split()[0]) for part in listed.split("\tcounter packets ")[1:]]
        assert len(counts) == 4 and min(counts) >= 40


def received_on_n3(lab):
    return lab.agent_of("gnb").call(packet_counters, "gnb")["n3 rx"]


def test_a_burst_leaves_room_for_others_at_a_gnb_that_waits_for_a_cpu(lab):
    loud, quiet = lab.plan.services
    burst = 4000  # less than a path is allowed, and than a UPF's device holds
    with site_of(lab) as site:
        gnb = psutil.Process(site.program("gnb"))
    with (
        udp_socket(lab, loud.dn) as sender,
        udp_socket(lab, loud.ue) as sink,
        udp_socket(lab, quiet.ue) as listener,
    ):
        gnb.suspend()
        try:
            for service, end, count in ((loud, sink, burst), (quiet, listener, 20)):
                goal = received_on_n3(lab) + count * len(service.paths)
                for _ in range(count):
                    sender.sendto(bytes(1300), (str(service.ue_address), end.getsockname()[1]))
                until(lambda goal=goal: received_on_n3(lab) >= goal)
        finally:
            gnb.resume()
        listener.settimeout(10)
        assert [len(listener.recv(2000)) for _ in range(20)] == [1300] * 20


@pytest.mark.parametrize("uplink", [True, False], ids=["uplink", "downlink"])
def test_a_flood_is_held_back(lab, uplink):
    with ThreadPoolExecutor(1) as pool:
        flooding = pool.submit(flood, lab, uplink)
        quiet = ping(lab, "-i", 0.05, "-w", 8, count=50, service=1)
        assert flooding.result() < _MOST_GROWTH_MB
    assert quiet == (50, 0)
    lab.await_paths(timeout_s=20)
    assert ping(lab) == (20, 0)
