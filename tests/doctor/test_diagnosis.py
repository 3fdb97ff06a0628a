"""Each stage is broken on real Open5GS and UERANSIM, and has to be named."""

import os
import shutil
import signal
from pathlib import Path

import pytest

from testbed.agent.nodes import await_ready, start_programs
from testbed.agent.site import Site
from testbed.doctor.labs import check_labs
from testbed.errors import TestbedError
from testbed.lab.diagnosis import diagnose
from testbed.lab.faults import fail, heal
from testbed.roles.role import Readiness

pytestmark = [pytest.mark.lab, pytest.mark.usefixtures("real_stack")]

EAST = "upf-arm-east"


@pytest.mark.parametrize(
    ("program", "edit", "words"),
    [
        ("nr-gnb", "s/^tac: 1/tac: 2/", "the N2 stage failed: the gNB's PLMN or tracking area"),
        ("nr-gnb", "s/port: 38412/port: 38413/", "the N2 stage failed: the gNB cannot reach"),
        ("nr-ue", 's/^key: "..../key: "0000/', "the authentication stage failed: the UE's key"),
        ("nr-ue", "s/imsi-999700/imsi-999701/", "the authentication stage failed: the UE's IMSI"),
        ("nr-ue", "s/apn: [^,]*/apn: other/", "the session stage failed: the UE asks for a DNN"),
    ],
    ids=["tracking area", "amf port", "key", "imsi", "dnn"],
)
def test_up_names_the_stage_that_a_wrong_config_breaks(cli, fake, tmp_path, program, edit, words):
    fake(program, f'sed -i \'{edit}\' "$2"; exec {shutil.which(program)} "$@"')
    result = cli("up", "--runtime", "netns", "--stack", "open5gs")
    assert result.returncode == 1
    assert f"error: {words}" in result.stderr
    assert not list(tmp_path.glob("home/labs/*"))


def test_up_names_a_core_whose_functions_cannot_talk(cli, fake):
    version = f'[ "$1" != -v ] || exec {shutil.which("open5gs-amfd")} -v'
    fake("open5gs-amfd", f"{version}; echo 'Error in the HTTP2 framing layer (16)'; exec sleep 60")
    result = cli("up", "--runtime", "netns", "--stack", "open5gs")
    assert result.returncode == 1
    assert "error: the SBI stage failed: this libcurl breaks HTTP/2" in result.stderr


@pytest.fixture
def lab(real_lab):
    return real_lab


def site_of(lab):
    machine = lab.machine_of("dn")
    return Site(Path(machine.folder), machine.name, machine.token)


def east_path(lab):
    return next(path for path in lab.plan.paths if path.upf == EAST)


@pytest.mark.parametrize(
    ("node", "hook", "match", "stage", "words"),
    [
        (EAST, "input", "udp dport 2152", "N3", "unpacks none"),
        (EAST, "forward", "iifname ogstun", "N6", "does not forward"),
        ("dn", "input", "ip protocol icmp", "N6", "the data network does not answer"),
        (EAST, "forward", "iifname n6", "N6", "does not route replies"),
        (EAST, "output", "udp dport 2152", "N3", "does not tunnel replies"),
        ("gnb", "input", "udp dport 2152", "N3", "do not reach the UE"),
    ],
)
def test_counters_show_where_packets_stop(lab, node, hook, match, stage, words):
    site = site_of(lab)
    rules = f"table ip cut {{ chain c {{ type filter hook {hook} priority 0; {match} drop; }}; }}"
    site.run(node, ["nft", "-f", "-"], rules)
    try:
        found = diagnose(lab, east_path(lab))
    finally:
        site.run(node, ["nft", "delete", "table", "ip", "cut"])
    assert (found.stage, words in found.cause) == (stage, True)


def test_a_cut_n3_cable(lab):
    site, port = site_of(lab), lab.plan.node(EAST).switch_port("n3")
    site.run("switch", ["ip", "link", "set", port, "down"])
    try:
        found = diagnose(lab, east_path(lab))
    finally:
        site.run("switch", ["ip", "link", "set", port, "up"])
    assert (found.stage, f"do not reach {EAST}" in found.cause) == ("N3", True)


def test_doctor_names_each_silent_path_of_a_running_lab(lab):
    (healthy,) = check_labs(lab.name)
    assert (healthy.state, "2 of 2 paths" in healthy.detail) == ("ok", True)
    fail(lab, "east")
    try:
        whole, path = check_labs(lab.name)
    finally:
        heal(lab)
    assert (whole.state, "1 of 2 paths" in whole.detail) == ("problem", True)
    assert f"through {EAST}: the N6 stage failed" in path.detail and "testbed heal" in path.detail


def test_a_upf_that_cannot_reach_the_smf(lab):
    """This and the next come last, as the lab does not recover."""
    site, agent = site_of(lab), lab.agent_of(EAST)
    site.run(EAST, ["ip", "link", "set", "n4", "down"])
    os.kill(site.program(EAST), signal.SIGKILL)
    with pytest.raises(TestbedError, match="SIGKILL"):
        agent.call(await_ready, {EAST: Readiness(pattern="never said")}, 30)
    assert f"{EAST} is not running" in diagnose(lab, east_path(lab)).cause
    agent.call(start_programs, [EAST])
    agent.call(await_ready, {EAST: Readiness(pattern=r"initialize\.\.\.done")}, 30)
    found = diagnose(lab, east_path(lab))
    assert (found.stage, "are not associated" in found.cause) == ("PFCP", True)


def test_a_ue_that_loses_the_gnb_and_then_hears_none(lab):
    site, agent, west = site_of(lab), lab.agent_of("gnb"), lab.plan.paths[1]
    site.run("switch", ["ip", "link", "set", lab.plan.node("gnb").switch_port("radio"), "down"])
    agent.call(await_ready, {west.ue: Readiness(pattern="Radio link failure")}, 30)
    found = diagnose(lab, west)
    assert (found.stage, "lost its radio link" in found.cause) == ("radio", True)
    os.kill(site.program(west.ue), signal.SIGKILL)
    with pytest.raises(TestbedError, match="SIGKILL"):
        agent.call(await_ready, {west.ue: Readiness(pattern="never said")}, 30)
    agent.call(start_programs, [west.ue])
    agent.call(await_ready, {west.ue: Readiness(pattern="no cells in coverage")}, 30)
    found = diagnose(lab, west)
    assert (found.stage, "hears no gNB" in found.cause) == ("radio", True)
