"""Ordinary programs over the link, on each pair of runtime and stack."""

import ipaddress
import json
import random
import re
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.labs import cli, ping, run_in
from tests.traffic import site_of, udp_socket


def path_states(lab):
    status = json.loads(cli("status", "--json", "--name", lab.name).stdout)
    return {path["host"]: path["state"] for path in status["services"][0]["paths"]}


def test_ping_survives_one_failed_host_but_not_two(any_lab):
    def command(*words):
        done = cli(*words, "--name", any_lab.name)
        assert done.returncode == 0, done.stderr

    assert ping(any_lab) == (20, 0)
    command("fail", "east")
    assert ping(any_lab) == (20, 0)
    assert path_states(any_lab) == {"east": "down", "west": "up"}
    command("fail", "west")
    assert ping(any_lab) == (0, 0)
    command("heal", "east")
    assert ping(any_lab) == (20, 0)
    command("heal")
    assert ping(any_lab) == (20, 0)
    assert path_states(any_lab) == {"east": "up", "west": "up"}


@pytest.mark.parametrize("size", [0, 1322, 1323, 9000, 65507])
def test_packets_of_any_size(any_lab, size):
    assert ping(any_lab, "-s", size, count=3) == (3, 0)


@pytest.mark.parametrize("size", [1, 200, 1200, 3000, 60_000])
def test_udp_datagrams_arrive_intact(any_lab, size):
    service, payload = any_lab.plan.services[0], random.randbytes(size)
    with udp_socket(any_lab, service.ue) as ue, udp_socket(any_lab, service.dn) as dn:
        for end in (ue, dn):
            end.settimeout(5)
        ue.sendto(payload, (str(service.address), dn.getsockname()[1]))
        dn.sendto(*dn.recvfrom(65535))
        assert ue.recv(65535) == payload


def test_ipv6(any_lab):
    assert ping(any_lab, "-s", 3000, count=3, address=any_lab.plan.services[0].address6) == (3, 0)


@pytest.mark.parametrize("uplink", [True, False])
def test_a_tcp_transfer_arrives_intact(any_lab, uplink):
    service, payload = any_lab.plan.services[0], random.randbytes(2_000_000)
    with site_of(any_lab) as site:
        with site.inside(service.dn):
            listener = socket.create_server((str(service.address), 0))
        with listener, site.inside(service.ue):
            ue = socket.create_connection(listener.getsockname(), timeout=60)
            dn, _ = listener.accept()
    dn.settimeout(60)
    sender, receiver = (ue, dn) if uplink else (dn, ue)
    with ue, dn, receiver.makefile("rb") as received, ThreadPoolExecutor() as pool:
        pool.submit(sender.sendall, payload)
        assert received.read(len(payload)) == payload


def test_every_path_carries_a_copy_unless_told_otherwise(any_lab):
    def copies(paths):
        any_lab.use_paths(paths)
        before = any_lab.path_counters()
        assert ping(any_lab) == (20, 0)
        any_lab.await_paths()  # the slower copy of the last ping is ahead of this echo
        pairs = zip(before, any_lab.path_counters(), strict=True)
        return [new.uplink.packets - old.uplink.packets for old, new in pairs]

    one, both = copies(1), copies(None)
    assert one[0] >= 20 and one[1] == 0  # a closing TCP connection may add a few
    assert min(both) >= 20


def test_no_node_has_a_way_out(any_lab):
    subnets = any_lab.plan.addresses
    with site_of(any_lab) as site:
        for node in any_lab.plan.nodes:
            with site.netlink(node.name) as ip:
                targets = [route.get("dst") for route in ip.get_routes(family=2, table=254)]
            assert None not in targets, f"{node.name} has a default route"
            for target in set(targets) - {"224.0.0.0", "255.255.255.255"}:  # these stay in the lab
                assert any(
                    ipaddress.ip_address(target) in subnet
                    for subnet in (subnets.subnet, subnets.ue_subnet)
                )


def test_each_open5gs_upf_holds_exactly_its_own_session(any_lab):
    if any_lab.state.setup.stack != "open5gs":
        assert not any_lab.plan.with_role("smf")
        return
    for path in any_lab.plan.paths:
        held = re.findall(r"F-SEID.*APN\[(\w+)\].*IPv4\[([\d.]+)\]", any_lab.logs(path.upf))
        assert held == [(any_lab.plan.node(path.upf).dnn, str(path.ue_address))]


def test_exec_passes_streams_and_status_through(any_lab):
    script = "cat; echo oops >&2; exit 7"
    done = cli("exec", "--name", any_lab.name, "dn", "--", "sh", "-c", script, input="$x; y")
    assert (done.returncode, done.stdout, done.stderr) == (7, "$x; y", "oops\n")
    assert run_in(any_lab, "dn", "no-such-program").returncode == 127
