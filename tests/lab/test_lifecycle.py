"""`up` and `down`: whatever happens in between, nothing is left and nothing else is touched."""

import json
import os
import random
import secrets
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from testbed.agent import ownership
from testbed.agent.nodes import kernel_release
from testbed.agent.runtimes.compose import ComposeRuntime
from testbed.agent.site import Site, find_tool
from testbed.deploy.choice import local_setup
from testbed.errors import TestbedError
from testbed.lab import open_lab, state
from testbed.remote.machine import Machine
from testbed.remote.prestart import new_token, start_early
from tests.footprint import kill_after, must
from tests.labs import CLINIC, cli, ping, require

pytestmark = pytest.mark.lab
BUILTIN = ("--runtime", "netns", "--stack", "builtin")


@pytest.fixture(autouse=True)
def can_run(home):
    require("netns", "builtin")


def token_of(name="clinic"):
    stored = state.load(name)
    return stored and stored.machines[0].token


def leftovers(token, runtime):
    found = ownership.members(token) + list((state.home() / "labs").glob("*"))
    if runtime == "compose":
        listing = ["docker", "ps", "-aq", "--filter", f"label=upf-testbed.lab={token}"]
        found += subprocess.check_output(listing).split()
    return found


def test_a_second_up_changes_nothing_and_down_can_be_repeated():
    must("up", *BUILTIN)
    token = token_of()
    before = ownership.members(token)
    assert "already up" in must("up", *BUILTIN).stderr
    assert ownership.members(token) == before
    other = cli("up", CLINIC.with_name("spare-host.yaml"), "--name", "clinic", *BUILTIN)
    assert other.returncode == 1 and "testbed down" in other.stderr
    must("down")
    must("down")
    assert leftovers(token, "netns") == []


def test_labs_run_side_by_side_and_commands_on_one_take_turns():
    names = ["one", "one", "один / two"]
    with ThreadPoolExecutor() as pool:
        said = list(pool.map(lambda name: must("up", "--name", name, *BUILTIN).stderr, names))
    assert sum("already up" in text for text in said) == 1
    unnamed = cli("down")
    assert unnamed.returncode == 2 and "--name" in unnamed.stderr
    must("down", "--name", "one")
    with open_lab() as survivor:
        assert (survivor.name, ping(survivor)) == ("один / two", (20, 0))


@pytest.mark.parametrize(("runtime", "rounds", "longest_s"), [("netns", 4, 2), ("compose", 2, 5)])
def test_down_cleans_up_after_kills(runtime, rounds, longest_s):
    require(runtime, "builtin")
    moments = random.Random(1)
    for number in range(rounds):
        up = ("up", "--runtime", runtime, "--stack", "builtin")
        kill_after(moments.uniform(0.6, longest_s), *up, with_children=number % 2)
        token = token_of() or "none"
        kill_after(moments.uniform(0.3, 1), "down", with_children=number % 2)
        must("down")
        assert leftovers(token, runtime) == []


def test_a_down_that_was_killed_while_it_waited_for_compose_spares_the_next_one(tmp_path):
    site = Site(tmp_path, "local", secrets.token_hex(16))
    site.stopping.set()
    with subprocess.Popen(["/bin/sleep", "600"], env={ownership.LAB_VARIABLE: site.token}) as agent:
        try:
            with pytest.raises(TestbedError, match="stopped"):
                ComposeRuntime().remove(site)
            assert agent.poll() is None
        finally:
            agent.kill()


def test_after_a_reboot_strangers_with_the_old_process_ids_are_left_alone():
    must("up", *BUILTIN)
    machine = state.load("clinic").machines[0]
    ownership.end_all(machine.token)
    with subprocess.Popen(["sleep", "600"]) as stranger:
        try:
            record = Path(machine.folder, "supervisors.json")
            record.write_text(
                json.dumps(dict.fromkeys(json.loads(record.read_text()), stranger.pid))
            )
            nodes = json.loads(must("status", "--json").stdout)["nodes"]
            assert {node["state"] for node in nodes} == {"missing"}
            assert "is gone" in cli("exec", "dn", "--", "true").stderr
            assert "what was left" in must("up", *BUILTIN).stderr
            must("down")
            assert stranger.poll() is None
        finally:
            stranger.kill()


def test_an_agent_that_started_early_is_the_labs_own():
    start_early()
    token = new_token()
    with Machine(name="local", folder="/nowhere", token=token).connect() as agent:
        assert agent.call(kernel_release) == os.uname().release
        (pid,) = ownership.members(token)
        assert Path(f"/proc/{pid}/cmdline").read_bytes().endswith(b"testbed.agent\0")  # no lab yet


def test_an_early_agent_that_was_not_needed_ends_with_its_command():
    start = "from testbed.remote import prestart as early; early.start_early(); "
    start += "print(early._waiting[early.new_token()][0].pid)"
    pid = int(subprocess.check_output([sys.executable, "-c", start]))
    assert not Path(f"/proc/{pid}").exists()


def test_down_ends_what_exec_left_running():
    must("up", *BUILTIN)
    token = token_of()
    pid = int(must("exec", "dn", "--", "sh", "-c", "sleep 600 >&- 2>&- & echo $!").stdout)
    assert ownership.belongs(pid, token)
    must("down")
    assert ownership.namespace_of(pid) is None


def test_a_node_that_fails_is_named_with_its_log_and_all_is_removed(tmp_path):
    require("netns", "open5gs")
    seen = tmp_path / "token"
    broken = tmp_path / "open5gs-upfd"
    real = find_tool(broken.name)
    broken.write_text(
        f'#!/bin/sh\n[ "$1" != -v ] || exec {real} -v\n'
        f"echo ${ownership.LAB_VARIABLE} >{seen}\nexec {real} -c nowhere\n"
    )
    broken.chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    done = cli("up", "--runtime", "netns", "--stack", "open5gs", env=environment)
    assert done.returncode == 1
    assert "node upf-arm-" in done.stderr and "exited with status" in done.stderr
    assert "nowhere" in done.stderr and "Traceback" not in done.stderr
    assert leftovers(seen.read_text().strip(), "netns") == []


def test_a_ue_that_missed_the_cell_is_started_again(tmp_path):
    require("netns", "open5gs")
    deaf_once = tmp_path / "nr-ue"
    deaf_once.write_text(
        f'#!/bin/sh\n[ "$1" != --version ] || exec {find_tool("nr-ue")} "$@"\n'
        f'mkdir {tmp_path}/ran 2>&- || exec {find_tool("nr-ue")} "$@"\n'
        "echo '[rrc] [debug] New signal detected for cell[1]'; exec sleep 600\n"
    )
    deaf_once.chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    done = cli("up", "--runtime", "netns", "--stack", "open5gs", env=environment)
    assert done.returncode == 0, done.stderr
    assert "exited with status 137" in must("logs", "ue-arm").stdout


@pytest.mark.smoke
def test_an_image_without_the_programs_is_reported_and_removed(monkeypatch):
    require("compose", "open5gs")
    base = local_setup("compose", "builtin", offline=True).images["base"]
    monkeypatch.setenv("TESTBED_OPEN5GS_IMAGE", base)
    listing = ["docker", "ps", "-a", "--no-trunc", "--format", "{{.Mounts}}"]
    done = cli("up", "--runtime", "compose", "--stack", "open5gs")
    assert done.returncode == 1
    assert "node nrf did not start" in done.stderr and "open5gs-nrfd: not found" in done.stderr
    assert str(state.home()) not in subprocess.check_output(listing, text=True)
    assert state.lab_names() == []
