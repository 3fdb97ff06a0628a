"""The kernel's findings, each provoked in a namespace of the test's own."""

import json
import shutil
import socket
from pathlib import Path

import pytest
from pyroute2 import IPRoute

import testbed
from testbed.agent.checks import kernel
from testbed.agent.namespaces import inside_new
from testbed.agent.network.link import VXLAN_PORT

pytestmark = [pytest.mark.lab, pytest.mark.usefixtures("root")]

FEATURES = {feature.name: feature for feature in kernel.FEATURES}
BUILTIN = ("--runtime", "netns", "--stack", "builtin")
WITHOUT_TUN = ("unshare", "--mount", "sh", "-c", 'mount -t tmpfs none /dev/net && exec "$@"', "sh")


@pytest.fixture
def ip():
    with inside_new(), IPRoute(groups=0) as handle:
        yield handle


def findings(result):
    return {finding["check"]: finding for finding in json.loads(result.stdout)["findings"]}


def test_a_machine_that_can_run_a_lab_passes_and_is_left_as_it_was(cli):
    # In its own namespace, where no other test's containers come and go.
    script = 'ip -o link; "$@" >&2; status=$?; ip -o link; nft list ruleset; exit $status'
    result = cli("doctor", *BUILTIN, under=("unshare", "--net", "sh", "-c", script, "sh"))
    assert (result.returncode, "Can run: builtin in netns." in result.stderr) == (0, True)
    lines = result.stdout.splitlines()
    assert lines[: len(lines) // 2] == lines[len(lines) // 2 :]


def test_root_without_capabilities(cli):
    result = cli("doctor", "--json", *BUILTIN, under=("setpriv", "--bounding-set=-sys_admin"))
    found = findings(result)["namespaces"]
    assert (result.returncode, found["state"]) == (1, "problem")
    assert "SYS_ADMIN" in found["fix"]


def test_an_agent_that_cannot_start(cli, tmp_path):
    # The command starts in a whole copy of the package. The agent never looks in that folder.
    whole = Path(testbed.__file__).parents[1]
    (tmp_path / "testbed.py").write_text("raise ImportError('half installed')")
    result = cli("doctor", "--json", *BUILTIN, under=("env", "-C", whole, f"PYTHONPATH={tmp_path}"))
    found = findings(result)["agent"]
    assert (result.returncode, found["state"]) == (1, "problem")
    assert "half installed" in found["detail"] and "Reinstall" in found["fix"]


def test_no_tun_device_stops_up_before_it_makes_anything(cli, tmp_path):
    result = cli("up", *BUILTIN, under=WITHOUT_TUN)
    assert result.returncode == 1
    assert "TUN: /dev/net/tun" in result.stderr and "modprobe tun" in result.stderr
    assert not list(tmp_path.glob("home/labs/*"))


def test_refused_veth(ip):
    ip.link("add", ifname="cable", kind="bridge")
    found = kernel.attempt(FEATURES["veth, bridge"], ip)
    assert (found.state, "modprobe" in found.fix) == ("problem", True)


def test_refused_vxlan(ip):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as squatter:
        squatter.bind(("0.0.0.0", VXLAN_PORT))
        found = kernel.attempt(FEATURES["VXLAN"], ip)
    assert (found.state, "modprobe vxlan" in found.fix) == ("problem", True)


def test_refused_nftables_rules(ip, fake):
    fake("nft", f'exec setpriv --bounding-set=-net_admin {kernel.find_tool("nft")} "$@"')
    found = kernel.attempt(FEATURES["nftables"], ip)
    assert (found.state, "not permitted" in found.detail) == ("problem", True)


def test_an_nft_older_than_the_manual_names(ip, fake):
    fake("nft", "echo 'nftables v0.9.8 (E.D.S.)'")
    found = kernel.attempt(FEATURES["nftables"], ip)
    assert (found.detail, "nftables 1.0.2 or later" in found.fix) == ("0.9.8 is too old", True)


def test_no_nft(ip, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda *_, **__: None)
    found = kernel.attempt(FEATURES["nftables"], ip)
    assert (found.detail, "install nftables" in found.fix) == ("nft is not installed", True)


def test_no_sctp_is_only_a_note(ip, monkeypatch):
    monkeypatch.setattr(socket, "IPPROTO_SCTP", 253)  # reserved for experiments: no kernel has it
    found = kernel.attempt(FEATURES["SCTP"], ip)
    assert (found.state, "N2 over TCP" in found.detail) == ("note", True)


def test_no_netem_is_only_a_note(ip, fake):
    fake("tc", "echo 'Error: Specified qdisc kind is unknown.' >&2; exit 2")
    kernel.has_netem.cache_clear()
    found = kernel.attempt(FEATURES["netem"], ip)
    kernel.has_netem.cache_clear()
    assert (found.state, "sch_netem" in found.fix) == ("note", True)


@pytest.mark.parametrize("name", ["TBF", "routing rules"])
def test_a_refused_second_attempt(ip, name):
    assert kernel.attempt(FEATURES[name], ip).state == "ok"
    found = kernel.attempt(FEATURES[name], ip)
    assert (found.state, found.fix) == ("problem", FEATURES[name].fix)
