"""After any faults, heals, repairs and interruptions, one last `heal` gives a whole lab."""

import functools
import os
from contextlib import contextmanager
from pathlib import Path

import pytest

from testbed.agent.nodes import start_programs
from testbed.assets import asset_folder
from testbed.files.scenario import load_scenario
from testbed.lab.health import node_states
from testbed.plan.faults import Impairment
from tests.footprint import must
from tests.lab_driver import LabDriver
from tests.lab_model import ModelDriver, first_state
from tests.labs import most_real_stack, running_lab, scenario_of, until
from tests.sequences import draw_scenario, play

MODEL_SEQUENCES, MODEL_LABS = 2000, 100
FIRST_SEED = int(os.environ.get("TESTBED_FIRST_SEED", "0"))
REAL_SEEDS = range(FIRST_SEED, FIRST_SEED + int(os.environ.get("TESTBED_SEQUENCES", "0")))
CRASH = Impairment(kind="crash")


@functools.cache
def drawn_state(number):
    return first_state(draw_scenario(number))


@contextmanager
def logged(seed):
    log = []
    try:
        yield log
    except Exception as error:
        error.add_note(f"seed {seed}: {'; '.join(log)}")
        raise


def test_one_last_heal_mends_the_model(monkeypatch):
    interruptions = 0
    for seed in range(FIRST_SEED, FIRST_SEED + MODEL_SEQUENCES):
        driver = ModelDriver(drawn_state(seed % MODEL_LABS), seed, monkeypatch.setattr)
        with logged(seed) as log:
            play(driver, seed, log)
        interruptions += driver.interruptions
    assert interruptions > MODEL_SEQUENCES / 5


@pytest.mark.lab
@pytest.mark.timeout(900)
@pytest.mark.parametrize("seed", REAL_SEEDS)
def test_one_last_heal_mends_a_real_lab(seed):
    """`make test-sequences` runs it. Every fifth lab is in Compose."""
    runtime = "compose" if seed % 5 == 4 else "netns"
    stack = most_real_stack(runtime)
    with running_lab(runtime, stack, draw_scenario(seed)) as lab, logged(seed) as log:
        play(driver := LabDriver(lab), seed, log)
    print(
        f"seed {seed}, {stack} in {runtime}, {driver.interruptions} interrupted: {'; '.join(log)}"
    )


@pytest.mark.lab
def test_restarts_that_need_each_other_are_made():
    cells, arm = [{"name": "hall"}, {"name": "yard"}], {"name": "arm", "app": "echo"}
    with running_lab("netns", "open5gs", scenario_of(requests=[arm], cells=cells)) as lab:
        driver = LabDriver(lab)
        driver.fail("amf", CRASH)
        driver.fail("east", CRASH)
        assert [fault.target for fault in driver.heal("east").elsewhere] == ["amf"]
        driver.fail("east", CRASH)
        assert not driver.heal().waiting
        assert driver.flaws() == []


@pytest.mark.lab
def test_a_restart_that_nobody_followed_up_is_finished():
    """As a killed `verify` leaves it: no fault on record, every program running, a new SMF."""
    with running_lab("netns", "open5gs") as lab:
        driver = LabDriver(lab)
        driver.kill_program("smf")
        lab.agent_of("smf").call(start_programs, ["smf"])
        until(lambda: node_states(lab)["smf"] == "running")
        assert sorted(driver.heal().restarted) == ["ue-arm", "upf-arm-east", "upf-arm-west"]
        assert driver.flaws() == []
        assert driver.heal().restarted == []


@pytest.mark.lab
@pytest.mark.parametrize("ending", ["ctrl-c", "kill"])
def test_an_interrupted_repair_is_taken_back_and_can_be_repeated(ending):
    scenario = load_scenario(asset_folder("examples") / "spare-host.yaml")
    with running_lab("netns", most_real_stack(), scenario) as lab:
        driver, log = LabDriver(lab), Path(lab.state.machines[0].folder) / "logs/upf-arm-spare.log"
        driver.fail("east", CRASH)
        driver.interrupt(["repair"], ending, lambda _: log.exists(), 0)
        assert driver.interruptions == 1
        driver.heal()
        assert driver.flaws() == []
        driver.fail("east", CRASH)
        must("repair", "--name", lab.name)
        driver.heal()
        assert driver.flaws() == [] and len(driver.plan().paths) == 3
