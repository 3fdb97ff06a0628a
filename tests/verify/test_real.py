"""`verify` on real labs, some of them broken behind its back."""

import json
import signal
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from measurements.results import open_results
from testbed.lab import Choice, start_lab
from testbed.lab.faults import fail, heal, standing_faults
from testbed.lab.health import node_states
from testbed.lab.start import default_placement
from testbed.lab.status import status
from testbed.plan.faults import Impairment
from testbed.verify import runner, words
from testbed.verify.record import read_record
from testbed.verify.replay import judge_record
from tests.labs import (
    CLINIC,
    assert_conclusive,
    assert_measured,
    assert_undisturbed,
    cli,
    ping,
    require,
    run_in,
    scenario_of,
    until,
)

pytestmark = pytest.mark.lab


@pytest.fixture(scope="module")
def lab():
    """arm is on east and west, and cam on a third host."""
    require("netns", "open5gs")
    scenario = scenario_of(("east", "west", "far"), ("arm", {"name": "cam", "availability": 0.99}))
    hosts = {"arm": ("east", "west"), "cam": ("far",)}
    placement = replace(default_placement(scenario, "greedy"), placements=hosts)
    lab = start_lab(scenario, placement, name="verified", choice=Choice("netns", "open5gs"))
    yield lab
    lab.down()


@pytest.fixture
def crash_only(monkeypatch):
    return lambda *targets: monkeypatch.setattr(
        "testbed.verify.crashes.crash_targets", lambda plan: [*targets]
    )


@pytest.fixture
def no_crashes(crash_only):
    """For tests of the bounds. The crashes take most of the time, and cannot raise a verdict."""
    crash_only()


def verify(lab):
    result = runner.verify(lab)
    assert_conclusive(result.requests)
    return result


def must(lab, node, command):
    done = run_in(lab, node, *command.split())
    assert done.returncode == 0, done.stderr


@contextmanager
def detour(lab, path, through):
    """The path's downlink goes through another UPF's node, as with a stray route."""
    n6 = {name: lab.plan.node(name).ports["n6"] for name in (path.upf, through)}
    route = f"ip route replace {path.ue_address} via"
    run_in(lab, lab.plan.switches[0].name, "nft", "delete table netdev isolation")  # it allows none
    must(lab, through, f"{route} {n6[path.upf]}")
    must(lab, path.far_end, f"{route} {n6[through]} src {path.dn_address}")
    # Or that node would tell the data network of the shorter way.
    must(lab, through, "sysctl -q net.ipv4.conf.all.send_redirects=0")
    must(lab, through, "sysctl -q net.ipv4.conf.n6.send_redirects=0")
    try:
        assert lab.silent_paths(timeout_s=5) == []
        yield
    finally:
        must(lab, path.far_end, f"{route} {n6[path.upf]} src {path.dn_address}")
        must(lab, through, f"ip route del {path.ue_address}")


@pytest.mark.parametrize(
    ("stack", "single_points"),
    [("builtin", {"gnb", "ue-arm"}), ("open5gs", {"gnb", "smf", "amf", "ue-arm"})],
)
def test_the_two_upf_example_from_its_file_to_a_folder(home, tmp_path, stack, single_points):
    require("netns", stack)
    out, junit = tmp_path / "out", tmp_path / "junit.xml"
    where = ("--runtime", "netns", "--stack", stack)
    done = cli("verify", CLINIC, *where, "--depth", 2, "--json", "--out", out, "--junit", junit)
    assert done.stdout, done.stderr
    found = json.loads(done.stdout)
    (arm,) = found["requests"]
    if arm["verdict"] == "inconclusive":
        assert_undisturbed(arm["reason"])
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stderr.index("depth 2 adds 10 combinations") < done.stderr.index("trying")
    low, high = arm["availability_low"], arm["availability_high"]
    assert low <= 0.999975 <= high <= low + 1e-7 and arm["verdict"] == "met"
    assert set(arm["single_points"]) == single_points
    delivered = {tuple(state["failed"]): state["delivered"]["arm"] for state in found["states"]}
    assert delivered[("east",)] and delivered[("west",)] and not delivered["east", "west"]
    assert ElementTree.parse(junit).find("*/testcase").get("name") == "arm"
    assert json.loads((out / "verify.json").read_text()) == found
    assert not list(home.glob("labs/*"))
    assert json.loads(judge_record(read_record(out)).to_json()) == found

    # The same crash in a campaign. What the restart takes differs a little from one to the next.
    (tmp_path / "gnb.yaml").write_text(
        f"scenario: {CLINIC}\nprobe: {{rate_hz: 500, duration_s: 4}}\n"
        "fault: {kind: crash, timeline: [{target: gnb, at_s: 0.5, for_s: 0.5}]}\n"
    )
    played = cli("run", tmp_path / "gnb.yaml", *where, "--out", tmp_path / "run")
    assert_measured(played, tmp_path / "run")
    [outage_ms] = open_results(tmp_path / "run").summary["longest_outage_ms"]
    [crash] = [each for each in found["crashes"] if each["target"] == "gnb"]
    print(f"verify: {crash['outage_ms']['arm']} ms, campaign: {outage_ms} ms")
    assert outage_ms > 500 and outage_ms == pytest.approx(crash["outage_ms"]["arm"], rel=0.5)


def test_a_request_that_is_not_placed_is_missed(home, no_crashes):
    require("netns", "builtin")
    scenario = scenario_of(requests=("arm", {"name": "crane", "availability": 0.9999999}))
    result = runner.verify_scenario(scenario, choice=Choice("netns", "builtin"))
    assert_conclusive(result.requests)
    assert [(each.request, each.verdict) for each in result.requests] == [("arm", "met")]
    assert (result.verdict, result.exit_code, list(result.rejected)) == ("missed", 3, ["crane"])
    assert words.finding(result).startswith("The promises are missed for crane (not placed); met")


def test_the_gnb_and_the_smf_are_single_points_and_a_host_is_none(lab, crash_only):
    crash_only("east", "smf", "gnb")
    arm, cam = verify(lab).requests
    assert arm.availability_low <= 0.999975 <= arm.availability_high <= arm.availability_low + 1e-7
    assert (arm.verdict, arm.single_points, arm.uncounted) == ("met", *[["smf", "gnb"]] * 2)
    assert arm.longest_outage_ms > 450 and arm.longest_survived_outage_ms == 0
    assert (cam.verdict, cam.single_points) == ("met", ["far", "upf-cam-far", "smf", "gnb"])


def test_a_replica_that_does_not_forward_is_missed(lab):
    must(lab, "upf-arm-west", "sysctl -q net.ipv4.ip_forward=0")
    try:
        result = verify(lab)
    finally:
        must(lab, "upf-arm-west", "sysctl -q net.ipv4.ip_forward=1")
    arm = result.requests[0]
    assert (arm.verdict, result.exit_code) == ("missed", 3)
    assert arm.availability_low <= 0.995 <= arm.availability_high < 0.9951
    assert "east" in arm.single_points and "No packet crosses upf-arm-west" in words.text(result)


def test_a_replica_whose_packets_pass_the_others_host_is_missed(lab, no_crashes):
    with detour(lab, lab.plan.paths[1], "upf-arm-east"):
        arm, cam = verify(lab).requests
    assert (arm.verdict, arm.smallest_cut, cam.verdict) == ("missed", ["east"], "met")
    assert arm.availability_low <= 0.995 <= arm.availability_high < 0.9951


def test_replicas_that_both_pass_a_third_host_are_missed(lab, no_crashes):
    east, west, _ = lab.plan.paths
    with detour(lab, east, "upf-cam-far"), detour(lab, west, "upf-cam-far"):
        arm = verify(lab).requests[0]
    assert (arm.verdict, arm.smallest_cut) == ("missed", ["far"])
    assert arm.hidden_dependencies == ["upf-cam-far"]
    assert arm.availability_low <= 0.995 * 0.999975 <= arm.availability_high < 0.995


def test_a_replica_whose_tunnel_passes_the_others_node_is_missed(lab, no_crashes):
    east, west = (lab.plan.node(f"upf-arm-{host}").ports["n3"] for host in ("east", "west"))
    for scope in ("all", "n3"):
        must(lab, "upf-arm-east", f"sysctl -q net.ipv4.conf.{scope}.send_redirects=0")
    must(lab, "gnb", f"ip route add {west} via {east}")
    try:
        arm = verify(lab).requests[0]
    finally:
        must(lab, "gnb", f"ip route del {west}")
    assert (arm.verdict, arm.smallest_cut) == ("missed", ["east"])


def test_a_replica_that_is_cabled_to_the_others_host_is_missed(lab, no_crashes):
    cable = lab.plan.cable(lab.plan.node("upf-arm-west"), "n3")
    plug = f"ip link set {cable.switch_port} master"
    must(lab, cable.switch, f"{plug} {lab.plan.host('east').bridge}")
    try:
        arm = verify(lab).requests[0]
    finally:
        must(lab, cable.switch, f"{plug} {cable.bridge}")
    assert (arm.verdict, arm.smallest_cut) == ("missed", ["east"])


def test_a_replica_that_loses_one_packet_in_fifty_is_not_met(lab, no_crashes):
    hook = "type filter hook forward priority 0"
    rule = "iifname n6 numgen inc mod 50 == 49 drop"
    must(lab, "upf-arm-west", f"nft table ip leak {{ chain leak {{ {hook}; {rule}; }}; }}")
    try:
        arm = verify(lab).requests[0]
    finally:
        must(lab, "upf-arm-west", "nft delete table ip leak")
    assert arm.verdict == "inconclusive" and "with east down, only" in arm.reason


def test_a_standing_fault_gives_no_verdict_and_stays(lab):
    fail(lab, "west", Impairment(kind="loss", loss=0.3))
    before = standing_faults(lab)
    try:
        result = verify(lab)
        assert standing_faults(lab) == before
    finally:
        heal(lab)
    assert result.exit_code == 4 and "a fault stands on west" in result.requests[0].reason
    assert result.requests[0].availability_high >= 0.999975 and result.crashes == []


@pytest.mark.parametrize("during", ["states", "crashes"])
def test_ctrl_c_leaves_the_lab_as_it_was(lab, during):
    before = status(lab)
    command = ["env", "--default-signal=INT"]  # a job in the background ignores it
    command += [sys.executable, "-m", "testbed", "verify", "--name", lab.name]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        if during == "states":
            until(lambda: lab.silent_paths(timeout_s=0.03))
        else:
            until(lambda: "exited" in node_states(lab).values())
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130
    assert status(lab) == before and ping(lab) == (20, 0)


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_the_readmes_downtime_and_the_same_again_from_its_record(tmp_path):
    require("netns", "open5gs")
    where = ("--runtime", "netns", "--stack", "open5gs", "--out", tmp_path)
    done = cli("verify", CLINIC.with_name("clinic-rates.yaml"), "--json", *where)
    [arm] = json.loads(done.stdout)["requests"]
    assert arm["verdicts"] == {"availability": "met", "interruptions": "met"}
    assert 10.5 <= arm["downtime_min_low"] <= arm["downtime_min_high"] < 11
    causes = {cause["parts"][0]: cause for cause in arm["causes"] if len(cause["parts"]) == 1}
    assert 0 < causes["smf"]["downtime_min"] / causes["smf"]["interruptions"] < 0.25  # not its MTTR
    again = cli("plot", tmp_path)
    assert again.returncode == 0 and "judged again" not in again.stderr
