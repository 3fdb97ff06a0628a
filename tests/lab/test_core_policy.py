"""`redundancy: core`: one session, which Open5GS moves by itself."""

import pytest

from testbed.cli.status_table import status_text
from testbed.errors import InputError
from testbed.lab import Choice, start_lab
from testbed.lab.faults import fail, heal
from testbed.lab.repair import repair
from testbed.lab.silence import Failed, find_failed
from testbed.lab.state import lab_names
from testbed.lab.status import status
from testbed.plan.faults import Impairment
from tests.capture.test_capture import capturing
from tests.labs import ping, running_lab, scenario_of, until
from tests.traffic import Stream

pytestmark = pytest.mark.lab
SCENARIO = scenario_of("abc", ["x", *({"name": name, "redundancy": "core"} for name in "yz")])


def paths(lab, service=1):
    return {p["host"]: (p["state"], p["active"]) for p in status(lab)["services"][service]["paths"]}


def test_the_builtin_stack_refuses_it_with_the_reason(home):
    with pytest.raises(InputError, match=r"y has `redundancy: core`.*no control plane"):
        start_lab(SCENARIO, choice=Choice("netns", "builtin"))
    assert not lab_names()


@pytest.mark.parametrize("runtime", ["netns", pytest.param("compose", marks=pytest.mark.slow)])
def test_the_session_begins_on_the_first_upf_and_works_on_the_next(runtime, tmp_path):
    with running_lab(runtime, "open5gs", SCENARIO) as lab:
        service, (first, second) = lab.plan.services[1], lab.hosts_in_use()["y"]
        assert [list(paths(lab, n).values()) for n in (1, 2)] == [[("up", True), ("up", False)]] * 2
        # The SMF searches on from the UPF that it chose last, which may be another request's.
        for _ in range(2):
            fail(lab, service.ue, Impairment(kind="crash"))
            heal(lab)
            if paths(lab)[second][1]:
                break
        assert paths(lab) == {first: ("up", False), second: ("up", True)}
        fail(lab, service.paths[0].upf, Impairment(kind="crash"))
        assert paths(lab) == {first: ("down", False), second: ("up", True)}
        with (
            capturing(lab, tmp_path / "x", "n3") as found,
            Stream(lab, settle_s=0.3, service=1) as stream,
        ):
            stream.send_more(50)
        assert (stream.lost, stream.duplicates) == (0, 0)
        assert {(t["host"], t["copies"]) for t in found[0]["tunnels"]} == {(second, stream.sent)}
        counted = [(c.uplink.packets, c.downlink.packets) for c in lab.path_counters()[2:4]]
        assert counted == [(0, 0), (stream.sent, stream.sent)]
        fail(lab, service.paths[1].upf)
        assert paths(lab) == {first: ("down", False), second: ("down", False)}
        assert status_text(status(lab)).count("session carries no packets") == 1


def test_the_core_moves_the_session_after_a_crash_also_to_a_repairs_upf():
    with running_lab("netns", "open5gs", SCENARIO) as lab:
        service, (first, second) = lab.plan.services[1], lab.hosts_in_use()["y"]
        (spare,) = set("abc") - {first, second}
        process = lab.logs(service.ue).count("testbed: starting")
        fail(lab, first, Impairment(kind="crash"))
        assert find_failed(lab, Failed()).hosts == {first}
        repair(lab, [first])
        until(lambda: paths(lab)[second] == ("up", True), 30)
        assert ping(lab, service=1) == (20, 0)
        fail(lab, second, Impairment(kind="crash"))
        until(lambda: paths(lab)[spare] == ("up", True), 30)
        assert ping(lab, "-s", 1322, service=1) == (20, 0)
        heal(lab)
        assert paths(lab) == {first: ("up", False), second: ("up", False), spare: ("up", True)}
        assert lab.logs(service.ue).count("testbed: starting") == process
