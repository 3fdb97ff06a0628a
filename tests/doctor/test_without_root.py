"""A user who is not root: in the docker group, and outside it."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from testbed.agent import ownership
from testbed.agent.runtimes.engine import engine_address
from testbed.plan import Plan
from tests.labs import require, until

pytestmark = [pytest.mark.lab, pytest.mark.usefixtures("root")]

USER = 23456


def as_user(*groups):
    # It may read every file, because the checkout and its Python may be in root's home.
    may_read = ("--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search")
    member = f"--groups={','.join(map(str, groups))}" if groups else "--clear-groups"
    return ("setpriv", f"--reuid={USER}", f"--regid={USER}", member, *may_read)


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    os.chown(tmp_path, USER, USER)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:/usr/local/bin:/usr/bin:/bin")


def test_a_plain_user_is_told_before_anything_starts(cli, tmp_path):
    refused = cli("up", under=as_user())
    assert (refused.returncode, "sudo" in refused.stderr) == (1, True)
    assert not list(tmp_path.glob("home/labs/*"))
    result = cli("doctor", "--json", under=as_user())
    said = json.loads(result.stdout)
    assert (result.returncode, said["usable"]) == (1, [])
    assert "docker group" in said["findings"][0]["fix"]


def test_the_docker_group_needs_no_sudo(cli, docker_engine, tmp_path):
    require("compose", "builtin")
    user = as_user(Path(engine_address().removeprefix("unix://")).stat().st_gid)
    said = json.loads(cli("doctor", "--json", "--stack", "builtin", under=user).stdout)
    assert said["usable"] == [{"runtime": "compose", "stack": "builtin"}]
    started = cli("up", "--stack", "builtin", under=user)
    assert started.returncode == 0, started.stderr
    state = json.loads((tmp_path / "home/labs/clinic/lab.json").read_text())
    script = f"ping -c 1 {Plan.model_validate(state['plan']).services[0].address} >said"
    assert cli("exec", "ue-arm", "--", "sh", "-c", script, under=user).returncode == 0
    assert "1 received" in (tmp_path / "said").read_text()
    assert cli("down", under=user).returncode == 0
    mine = {"name": f"testbed-{state['machines'][0]['token'][:8]}"}
    assert docker_engine.api.containers(all=True, filters=mine) == []
    assert not list(tmp_path.glob("home/labs/*"))


def test_the_docker_group_can_clean_up_after_a_killed_up(cli, docker_engine, home):
    require("compose", "builtin")
    user = as_user(Path(engine_address().removeprefix("unix://")).stat().st_gid)
    with subprocess.Popen(
        [*user, sys.executable, "-m", "testbed", "up", "--stack", "builtin"]
    ) as up:
        until(lambda: list(home.glob("labs/*/project/logs/*")))  # some containers run
        up.kill()
    token = json.loads((home / "labs/clinic/lab.json").read_text())["machines"][0]["token"]
    removed = cli("down", under=user)
    assert removed.returncode == 0, removed.stderr
    assert docker_engine.api.containers(all=True, filters={"name": f"testbed-{token[:8]}"}) == []
    assert not ownership.members(token) and not list(home.glob("labs/*"))
