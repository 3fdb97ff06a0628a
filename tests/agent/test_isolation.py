"""No way round the network, and multicast by way of it, under real packets."""

import re
import select
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress

import pytest

from testbed.agent.network.isolation import RADIO_PORT
from testbed.agent.network.wiring import devices, index, set_sysctl
from testbed.lab import faults
from testbed.plan.faults import Impairment
from tests import apps
from tests.labs import run_in, running_lab, scenario_of, unavailable
from tests.traffic import site_of

pytestmark = pytest.mark.lab
PORT, GROUP, EVERYONE = 6000, "239.255.0.1", "255.255.255.255"
CRASH = Impairment(kind="crash")
CELLS = [{"name": name, "failure": 0.001} for name in ("hall", "yard")]
TFTP = (
    "seq 1000 >image.txt; exec dnsmasq --keep-in-foreground --conf-file=/dev/null --pid-file= "
    '--log-facility=- --port=0 --enable-tftp --tftp-root="$PWD"'
)


@pytest.fixture(scope="module", params=apps.pairs(default=("netns", "builtin")))
def lab(request):
    apps.require_programs()
    if not shutil.which("ddsperf"):
        unavailable("ddsperf is not installed", "netns")
    dds = {"command": "ddsperf pong", "port": 7400}
    tftp = {"command": ["sh", "-c", TFTP], "port": 69, "reply_id": {"offset": 2, "bytes": 2}}
    requests = [
        {"name": "tftp", "app": tftp},
        {"name": "one", "availability": 0.9, "cells": ["hall"]},
        {"name": "two", "redundancy": "standby"},
        {"name": "three"},
        {"name": "dds", "app": dds, "redundancy": "standby"},
    ]
    scenario = scenario_of(requests=requests, cells=CELLS, core={"smf": "per-host"})
    with running_lab(*request.param, scenario) as lab:
        yield lab


def owners(lab):
    return [node for node in lab.plan.nodes if not node.shares and node.role != "switch"]


@contextmanager
def listening(lab, port=PORT, on_every_device=True):
    """Gives a function that returns each node that has heard a datagram, once for each."""
    with site_of(lab) as site, ExitStack() as opened:
        ears = {}
        for node in owners(lab):
            with site.inside(node.name), suppress(OSError):  # a gNB has its radio port
                ear = opened.enter_context(socket.socket(socket.AF_INET6, socket.SOCK_DGRAM))
                ear.bind(("::", port))
                ears[ear] = node.name
                for number in map(index, devices()) if on_every_device else [0]:
                    joined = socket.inet_aton(GROUP) + bytes(4) + number.to_bytes(4, "little")
                    with suppress(OSError):
                        ear.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, joined)

        def heard():
            nodes = []
            while ready := select.select(list(ears), [], [], 0.5)[0]:
                nodes += [ears[ear] for ear in ready if ear.recv(9)]
            return sorted(nodes)

        yield heard


def send(lab, node, addresses, device="", port=PORT):
    with site_of(lab) as site, site.inside(node):
        for address in map(str, addresses):
            family = socket.AF_INET6 if ":" in address else socket.AF_INET
            with socket.socket(family, socket.SOCK_DGRAM) as udp, suppress(OSError):
                udp.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
                udp.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, device.encode())
                udp.sendto(b"hello", (address, port))


def reached_from(lab, node, by, port=PORT):
    """The other nodes that hear one which tries every address of the lab on these devices."""
    addresses = {GROUP, EVERYONE, "224.0.0.1", "ff02::1"}
    with site_of(lab) as site:
        for other in owners(lab):
            with site.netlink(other.name) as ip:
                addresses |= {entry.get("IFA_ADDRESS") for entry in ip.get_addr()}
                for network in other.ports:  # as a user may
                    set_sysctl(f"ipv6/conf/{network}/accept_dad", 0)
                    set_sysctl(f"ipv6/conf/{network}/disable_ipv6", 0)
    try:
        with listening(lab, port) as heard:
            for device in by:
                send(lab, node, addresses, device, port)
            return set(heard()) - {node}
    finally:
        with site_of(lab) as site:
            for other in owners(lab):
                with site.inside(other.name):
                    for network in other.ports:
                        set_sysctl(f"ipv6/conf/{network}/disable_ipv6", 1)


def test_on_radio_a_ue_reaches_only_the_radio_port_of_its_own_gnb(lab):
    assert reached_from(lab, "ue-one", ["radio"]) == set()
    assert reached_from(lab, "ue-one", ["radio"], RADIO_PORT) == set()
    for gnb in ("gnb-hall", "gnb-yard"):
        assert run_in(lab, "ue-one", "ping", "-c1", "-W0.2", gnb).returncode == 1
    known = run_in(lab, "ue-one", "ip", "neighbour", "show", "dev", "radio").stdout
    assert re.findall(r"(\S+) lladdr", known) == [str(lab.plan.node("gnb-hall").ports["radio"])]


def test_replicas_and_hosts_reach_only_their_own_peers(lab):
    assert reached_from(lab, "app-tftp-east", ["n6"]) == {"upf-tftp-east", "ue-tftp", "dn"}
    upf = lab.plan.node("upf-tftp-east")
    smfs = {path.smf for path in lab.plan.paths if path.upf == upf.name and path.smf}
    assert (
        reached_from(lab, upf.name, upf.ports) == {"app-tftp-east", "gnb-hall", "gnb-yard"} | smfs
    )
    for smf in smfs:
        reached = reached_from(lab, smf, ["sbi", "n4"])
        assert {lab.plan.node(name).host for name in reached} == {None, "east"}


@pytest.mark.parametrize("address", [GROUP, EVERYONE])
@pytest.mark.parametrize("sender", ["dn", "ue-one", "ue-two", "ue-tftp"])
def test_multicast_and_broadcast_arrive_once_wherever_the_paths_lead(lab, sender, address):
    plain = ["dn", "ue-one", "ue-three", "ue-two"]
    with listening(lab, on_every_device=False) as heard:
        send(lab, sender, [address])
        nodes = heard()
    if sender == "ue-two" and address == EVERYONE:  # on its own link, and on the first
        nodes.remove("dn")
    assert nodes == (plain if sender in plain else ["app-tftp-east", "app-tftp-west", sender])


def test_a_server_that_answers_from_another_port_is_heard_once(lab):
    fetch = "for _ in $(seq 15); do curl --silent --max-time 9 tftp://tftp/image.txt; done"
    expected = "".join(f"{number}\n" for number in range(1, 1001))
    assert run_in(lab, "ue-tftp", "sh", "-c", fetch).stdout == expected * 15


@contextmanager
def ddsperf(lab, node, *words):
    command = lab.command_in(node, ["ddsperf", "-D", "60", *words])
    with subprocess.Popen(command, stdout=subprocess.PIPE, bufsize=0) as process:
        try:
            yield process.stdout
        finally:
            process.kill()


def await_round_trips(said):
    assert any(b" cnt " in line for line in said)


def lines_within(said, seconds):
    time.sleep(seconds)
    return said.read(1 << 16).splitlines() if select.select([said], [], [], 0)[0] else []


def test_dds_with_its_defaults_finds_an_app_and_the_data_network(lab):
    with ddsperf(lab, "ue-dds", "ping", "20Hz") as said:
        await_round_trips(said)
    with ddsperf(lab, "dn", "pong"), ddsperf(lab, "ue-two", "ping", "20Hz") as said:
        await_round_trips(said)


@pytest.mark.parametrize("targets", [("east", "west"), ("hall", "yard")], ids=["upfs", "gnbs"])
def test_with_the_network_dead_nothing_hears_a_ue_and_dds_stops(lab, targets):
    assert {"dn", "ue-two"} <= reached_from(lab, "ue-one", [""])
    try:
        with ddsperf(lab, "ue-two", "pong"), ddsperf(lab, "ue-one", "ping", "20Hz") as said:
            await_round_trips(said)
            for target in targets:
                faults.fail(lab, target, CRASH)
            with site_of(lab) as site, site.inside("ue-one"):
                own = devices()
            assert reached_from(lab, "ue-one", ["", *own]) == set()
            lines_within(said, 1.5)  # it reports once a second
            assert not any(b" cnt " in line for line in lines_within(said, 1.5))
    finally:
        faults.heal(lab)
