"""`fail`, `heal` and `repair`, as a user combines them."""

import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from testbed.agent.ownership import members
from testbed.cli.fault_options import impairment_from
from testbed.errors import InputError
from testbed.lab import open_lab
from testbed.lab.faults import fail, failed_hosts, heal, standing_faults
from testbed.lab.health import node_states
from testbed.plan.faults import Impairment
from testbed.plan.kinds import KINDS
from tests.faults.trains import assert_down, least_delay_ms
from tests.labs import cli, run_in, running_lab, scenario_of
from tests.traffic import site_of

ARM, CAM = "upf-arm-east", "upf-cam-east"
SETTINGS = {"loss": {"loss": 1}, "delay": {"delay_ms": 5000}}


def total(kind):
    return Impairment(kind=kind, **SETTINGS.get(kind, {}))


@pytest.mark.lab
def test_a_upf_stays_down_while_its_zone_is(lab):
    fail(lab, ARM)
    assert_down(lab, ARM)
    assert failed_hosts(lab) == set()
    assert fail(lab, "north") == [ARM, CAM]
    assert failed_hosts(lab) == {"east", "idle"}
    done = heal(lab, "east")
    assert [fault.target for fault in done.healed + done.remaining] == [ARM, "north"]
    assert_down(lab, ARM, CAM)
    heal(lab, "north")
    assert_down(lab)


@pytest.mark.lab
@pytest.mark.parametrize("kinds", [list(KINDS), list(KINDS)[::-1]], ids=["forwards", "backwards"])
def test_healing_one_kind_leaves_the_others_and_healing_all_leaves_nothing(lab, kinds):
    def footprint():
        listed = run_in(lab, ARM, "sh", "-ec", "ip rule; ip -br link; nft list ruleset")
        assert listed.returncode == 0 and "ogstun" in listed.stdout, listed.stderr
        return listed.stdout, len(members(lab.state.machines[0].token))

    before = footprint()
    for kind in kinds:
        fail(lab, ARM, total(kind))
    for kind in kinds:
        assert_down(lab, ARM)
        heal(lab, ARM, kind)
    assert_down(lab)
    assert footprint() == before


@pytest.mark.lab
def test_commands_may_be_repeated_and_run_at_once(lab):
    def failing(target):
        with open_lab(lab.name) as own:
            fail(own, target, Impairment(kind="link"))

    with ThreadPoolExecutor() as pool:
        list(pool.map(failing, [ARM, CAM, ARM]))
    assert sorted(fault.target for fault in standing_faults(lab)) == [ARM, CAM]
    assert_down(lab, ARM, CAM)
    assert [len(heal(lab).healed) for _ in range(2)] == [2, 0]


@pytest.mark.lab
def test_fail_waits_for_a_starved_upf_to_take_its_signal(lab):
    with site_of(lab) as site:
        upf = psutil.Process(site.program(ARM))
    with subprocess.Popen(["sh", "-c", "while :; do :; done"]) as rival:
        try:
            for pid in (rival.pid, upf.pid):
                os.sched_setaffinity(pid, [min(os.sched_getaffinity(0))])
            os.sched_setscheduler(upf.pid, os.SCHED_IDLE, os.sched_param(0))
            for _ in range(5):
                heal(lab)
                fail(lab, ARM, Impairment(kind="freeze"))
                assert upf.status() == psutil.STATUS_STOPPED
            fail(lab, ARM, Impairment(kind="crash"))
            assert not upf.is_running()
        finally:
            rival.kill()


@pytest.mark.lab
def test_heal_restarts_a_upf_that_died_by_itself(lab):
    with site_of(lab) as site:
        os.kill(site.program(ARM), signal.SIGKILL)
    assert_down(lab, ARM)
    heal(lab)
    assert_down(lab)
    assert node_states(lab)[ARM] == "running"


@pytest.mark.lab
@pytest.mark.parametrize(
    ("target", "said"),
    [
        ("eastt", "Did you mean 'east'"),
        ("spare", "host:spare or zone:spare"),
        ("amf", "is no node"),
    ],
)
def test_a_target_that_is_unknown_or_ambiguous_changes_nothing(lab, target, said):
    for action in (fail, heal):
        with pytest.raises(InputError, match=said):
            action(lab, target)
    assert standing_faults(lab) == []


@pytest.mark.parametrize(
    ("given", "said"),
    [
        (("crush", None, None, None, None), "Did you mean 'crash'"),
        (("loss", None, None, None, None), "needs --loss"),
        ((None, "30", None, None, None), "like 0.1 or 10%"),
        ((None, "nan", None, None, None), "like 0.1 or 10%"),
        ((None, "90%", 2, None, None), "needs --burst 9 or more"),
        (("crash", None, None, 5, None), "--delay-ms belongs to the kind delay"),
        ((None, None, None, None, -1), "--jitter-ms should be greater than or equal to 0"),
    ],
)
def test_settings_that_do_not_fit_are_refused_by_their_flag(given, said):
    with pytest.raises(InputError, match=said):
        impairment_from(*given)


@pytest.mark.lab
def test_repair_avoids_a_failed_zone_and_shapes_the_host_it_takes():
    hosts = [
        {"name": "east", "zone": "north"},
        {"name": "west"},
        {"name": "near", "zone": "north", "failure": {"software": 0.001, "machine": 0.005}},
        {"name": "far", "delay_ms": 30, "failure": {"software": 0.001, "machine": 0.015}},
    ]
    scenario = scenario_of(hosts, zones=[{"name": "north", "failure": 0.0001}])
    with running_lab("netns", "builtin", scenario) as lab:
        assert "far" not in {path.host for path in lab.plan.paths}
        assert cli("fail", "north", "--name", lab.name).returncode == 0
        repaired = cli("repair", "--name", lab.name)
        assert "Failed hosts: east, near" in repaired.stdout, repaired.stderr
        with open_lab(lab.name) as now:
            paths = {path.host: path for path in now.paths_in_use(now.plan.services[0])}
            assert set(paths) == {"west", "far"}
            assert least_delay_ms(now, paths["far"]) >= 30
            assert repaired.returncode == 0 and "added a path through far" in repaired.stdout
        assert "Healed north: forwarding" in cli("heal", "--name", lab.name).stdout
    assert members(lab.state.machines[0].token) == []
