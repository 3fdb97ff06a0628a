"""A full TESTBED_HOME is named, costs no measurement, and does not stop `down`."""

import subprocess
from contextlib import suppress

import pytest

from measurements.record.folder import finished_trials, read_run
from testbed.agent.process_tree import state_of
from testbed.campaigns.design import load_design
from testbed.campaigns.runner import Where, run_campaign
from testbed.campaigns.trial import Trials
from testbed.errors import TestbedError
from testbed.lab import Choice, state
from testbed.lab.faults import heal
from testbed.lab.health import node_states
from testbed.verify.runner import verify
from tests.footprint import must
from tests.lab_driver import LabDriver
from tests.labs import CLINIC, cli, running_lab, scenario_of
from tests.traffic import site_of

pytestmark = pytest.mark.lab


@pytest.fixture
def small_home(tmp_path, monkeypatch):
    folder = tmp_path / "home"
    folder.mkdir()
    mounting = ["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", folder]
    if subprocess.run(mounting, check=False).returncode:
        pytest.skip("cannot mount a tmpfs")
    monkeypatch.setenv("TESTBED_HOME", str(folder))
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


def fill(home):
    for log in home.glob("labs/*/project/logs/*.log"):  # each has room left in its last page
        with log.open("ab") as file:
            file.write(b"\n" * (-log.stat().st_size % 4096))
    with suppress(OSError), (home / "filler").open("ab", buffering=0) as filler:
        while True:
            filler.write(bytes(4096))


def assert_named(done, home):
    assert done.returncode == 1 and f"TESTBED_HOME ({home}) is full" in done.stderr, done.stderr


def test_it_is_named_and_stops_neither_down_nor_a_later_heal(small_home):
    with running_lab("netns", "builtin") as lab:
        must("fail", "east")
        fill(small_home)
        LabDriver(lab).kill_program("gnb")  # its log cannot tell of that
        assert_named(cli("fail", "west"), small_home)
        assert_named(cli("heal"), small_home)
        (small_home / "filler").unlink()
        assert heal(lab).restarted == ["gnb"] and not lab.silent_paths()
        fill(small_home)
        with site_of(lab) as site:
            supervisor = site.supervisor("gnb")
        must("down")
        assert state.lab_names() == [] and state_of(supervisor) == "Z"
    fill(small_home)
    with pytest.raises(TestbedError, match="TESTBED_HOME"), running_lab("netns", "builtin"):
        pass


def test_verify_keeps_what_it_has_measured_and_crashes_nothing(small_home):
    requests = ["arm", {"name": "belt", "redundancy": "standby"}]
    with running_lab("netns", "builtin", scenario_of(requests=requests)) as lab:
        fill(small_home)
        result = verify(lab)
        assert result.states and not result.crashes
        assert all("TESTBED_HOME" in request.reason for request in result.requests)
        assert set(node_states(lab).values()) == {"running"}


def test_a_campaign_keeps_its_trials_and_blames_no_program(small_home, tmp_path, monkeypatch):
    def observe(trials, *arguments):
        fill(small_home)
        if finished_trials(tmp_path / "out", read_run(tmp_path / "out")):
            LabDriver(trials.lab).kill_program("gnb")
        return real(trials, *arguments)

    real, file = Trials.observe, tmp_path / "campaign.yaml"
    monkeypatch.setattr(Trials, "observe", observe)
    file.write_text(f"scenario: {CLINIC}\nrepetitions: 2\nprobe: {{duration_s: 0.3}}\n")
    with pytest.raises(TestbedError, match="TESTBED_HOME"):
        run_campaign(load_design(file), tmp_path / "out", Where(Choice("netns", "builtin")))
    assert len(finished_trials(tmp_path / "out", read_run(tmp_path / "out"))) == 1
    assert state.lab_names() == []
