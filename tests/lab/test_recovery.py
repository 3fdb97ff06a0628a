"""Crash and heal on Open5GS and UERANSIM. benchmarks/recovery.py times it, for every node."""

import pytest

from testbed.agent.restarts import stop_programs
from testbed.files.scenario import load_scenario
from testbed.lab.faults import fail, heal
from testbed.lab.recovery import Recovery
from testbed.plan.faults import Impairment
from tests.labs import FACTORY, ping, running_lab, scenario_of
from tests.recovering import crash_and_heal, crashable
from tests.traffic import Stream

pytestmark = pytest.mark.lab
CRASH = Impairment(kind="crash")


def test_a_default_lab_comes_back_after_its_gnb_and_its_smf(real_lab):
    for node, others in (("gnb", []), ("smf", ["upf-arm-east", "upf-arm-west"])):
        fail(real_lab, node, CRASH)
        assert heal(real_lab).restarted == [node, *others, "ue-arm"]
        assert ping(real_lab) == (20, 0)


def test_the_factory_loses_nothing_while_its_functions_crash_and_are_healed():
    with running_lab("netns", "open5gs", load_scenario(FACTORY)) as lab:
        with Stream(lab, rate_hz=200) as stream:
            for target in ("hall", "smf-west", "udm", "amf"):
                fail(lab, target, CRASH)
                stream.send_more(20)
                assert heal(lab).restarted and not lab.silent_paths()
                stream.send_more(20)
        assert (stream.lost, stream.duplicates) == (0, 0)


@pytest.mark.timeout(600)
@pytest.mark.parametrize("runtime", ["netns", pytest.param("compose", marks=pytest.mark.slow)])
def test_every_node_of_a_default_lab_comes_back(runtime):
    with running_lab(runtime, "open5gs") as lab, Stream(lab) as stream:
        for node in crashable(lab):
            done = crash_and_heal(lab, stream, node)
            assert done.flows and done.restarted[0] == node


@pytest.mark.slow
def test_many_ues_get_their_sessions_back_with_the_restart_of_their_smf():
    """On its return, one UE may end another's new session."""
    with running_lab("netns", "open5gs", scenario_of(requests=list("abcdefgh"))) as lab:
        for _ in range(3):
            with lab.changing():
                lab.agent_of("smf").call(stop_programs, ["smf"])
                (recovery := Recovery(lab, list)).run(["smf"], revive=["smf"])
            assert len({restart.stopped_ns for restart in recovery.restarts}) == 1
            assert not lab.silent_paths()
