"""Docker as people have it: behind a proxy, short of inotify instances, beside keep-awake loops."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from testbed.agent.checks.inotify import needed_instances
from testbed.agent.idle_group import CONTROL_GROUPS, IdleGroup
from testbed.agent.probes import awake
from testbed.experiment.lab_network import keep_lab_awake
from testbed.remote import container
from tests.labs import ping, running_lab, until

pytestmark = pytest.mark.usefixtures("root")


@pytest.fixture(scope="module")
def proxied_lab(tmp_path_factory):
    """In containers, made by a client whose config names a proxy that takes no connection."""
    folder = tmp_path_factory.mktemp("docker-config")
    plugins = Path(os.environ.get("DOCKER_CONFIG", "~/.docker")).expanduser() / "cli-plugins"
    with socket.socket() as deaf, pytest.MonkeyPatch.context() as patch:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        proxies = dict.fromkeys(("httpProxy", "httpsProxy", "ftpProxy", "allProxy"), url)
        config = {"proxies": {"default": proxies}, "cliPluginsExtraDirs": [str(plugins)]}
        (folder / "config.json").write_text(json.dumps(config))
        patch.setenv("DOCKER_CONFIG", str(folder))
        with running_lab("compose", "builtin") as lab:
            yield lab, url


def supervisors(lab):
    return json.loads(Path(lab.state.machines[0].folder, "supervisors.json").read_text())


@pytest.mark.lab
def test_the_clients_proxies_reach_no_container(proxied_lab):
    lab, url = proxied_lab
    seen = {node: psutil.Process(pid).environ() for node, pid in supervisors(lab).items()}
    assert seen.keys() == {node.name for node in lab.plan.nodes}
    assert [node for node, variables in seen.items() if url in variables.values()] == []
    in_agent = subprocess.check_output(container.once(["env"], []), text=True, input="")
    assert "DOCKER_HOST=" in in_agent and url not in in_agent
    assert ping(lab) == (20, 0)


@pytest.mark.lab
def test_keep_awake_loops_rank_below_every_container(proxied_lab):
    lab, _ = proxied_lab
    group = IdleGroup(lab.state.machines[0].token)
    if not (awake._would_help(os.sched_getaffinity(0)) and group.is_needed()):
        pytest.skip("this machine needs no keep-awake loops, or no group for them")
    kept = keep_lab_awake(lab)
    if kept:  # a process shows no command line until it has had a CPU to finish starting on
        members = (group.folder / "cgroup.procs").read_text().split()
        until(lambda: all(psutil.Process(int(pid)).cmdline() for pid in members))
    started = psutil.Process().children(recursive=True)
    loops = {each.pid for each in started if "while kill -0" in " ".join(words_of(each))}
    if any(CONTROL_GROUPS.glob("*/cpu.idle")) and os.access(group.folder.parent, os.W_OK):
        assert kept and len(loops) == len(os.sched_getaffinity(0))
        assert set(map(int, (group.folder / "cgroup.procs").read_text().split())) == loops
        assert (group.folder / "cpu.idle").read_text() == "1\n"
    else:
        assert (kept, loops) == ([], set())
    lab.close()
    assert not group.folder.exists()


def words_of(process):
    try:
        return process.cmdline()
    except psutil.Error:
        return []


@pytest.mark.parametrize(("shared_out", "needed"), [("cpuset cpu memory", True), ("cpuset", False)])
def test_the_idle_group_under_cgroup_v2(tmp_path, shared_out, needed):
    (tmp_path / "cgroup.controllers").touch()
    (tmp_path / "cgroup.subtree_control").write_text(shared_out)
    group = IdleGroup("0123456789", tmp_path)
    assert (group.folder.parent, group.is_needed()) == (tmp_path, needed)


def test_no_idle_group_where_none_can_be_made(tmp_path):
    assert not IdleGroup("0123456789", tmp_path).create()


def test_only_cgroup_v2_takes_inotify_instances_for_containers():
    assert needed_instances(0, True) == needed_instances(125, False) < 128
    assert needed_instances(125, True) > 128


def with_inotify_limit(instances):
    """A user namespace has a limit of its own, so the machine's stays as it is."""
    limit = f'echo {instances} >/proc/sys/user/max_inotify_instances && exec "$@"'
    return ("unshare", "--map-root-user", "--net", "sh", "-c", limit, "sh")


def test_inotify_instances_are_counted_by_the_kernel():
    code = (
        "from testbed.agent.checks.inotify import *; held = [INotify() for _ in range(3)]\n"
        "for needed in (18, 17): print(check_instances(needed))"
    )
    command = [*with_inotify_limit(20), sys.executable, "-c", code]
    short, enough = subprocess.check_output(command, text=True).splitlines()
    assert "root has 17 left" in short and "stops=('compose',)" in short
    assert "state='ok'" in enough


@pytest.mark.lab
def test_up_names_the_inotify_limit_before_it_starts_anything(cli, home):
    refused = cli("up", "--runtime", "netns", "--stack", "builtin", under=with_inotify_limit(0))
    assert refused.returncode == 1 and "fs.inotify.max_user_instances=" in refused.stderr
    assert not list(home.glob("labs/*"))


@pytest.mark.lab
def test_the_agents_container_follows_links_to_python(docker_engine, tmp_path, monkeypatch):
    """As uv lays them out: the environment's, one in ~/.local/bin, and the interpreter."""
    hop, python = tmp_path / "local/bin/python3", tmp_path / "venv/bin/python"
    for link, target in ((hop, Path(sys.executable).resolve()), (python, hop)):
        link.parent.mkdir(parents=True)
        link.symlink_to(target)
    monkeypatch.setattr(sys, "executable", str(python))
    monkeypatch.setattr(sys, "prefix", str(tmp_path / "venv"))
    command = container.once([str(python), "-c", "print(6 * 7)"], [])
    assert subprocess.check_output(command, text=True, input="") == "42\n"
