"""Whole campaigns through the command line, with real packets."""

import fcntl
import json
import os
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest

from testbed.campaigns.design import load_design
from testbed.campaigns.runner import Where, run_campaign
from testbed.errors import InputError, TestbedError
from testbed.lab import Choice
from testbed.lab.state import lab_names, load
from tests.labs import cli, require

pytestmark = pytest.mark.lab

BUILTIN = ("--runtime", "netns", "--stack", "builtin")
BRIEF = {"rate_hz": 100, "duration_s": 0.5, "timeout_ms": 1000}


@pytest.fixture(autouse=True)
def can_run(home):
    require("netns", "builtin")


def measure(path, folder=None, stack="builtin", resume=False):
    """Without the figures, which take longer than these trials."""
    where = Where(Choice("netns", stack))
    results = run_campaign(load_design(path), folder or path.parent / "out", where, resume)
    assert not lab_names()
    return results


@pytest.mark.parametrize("stack", ["builtin", "open5gs"])
def test_delivery_follows_the_fault_log(campaign, stack):
    require("netns", stack)
    path = campaign(
        [{"name": name} for name in ("east", "west", "north")],
        {"arm": 0.999999},
        replicas=[1, 2, 3],
        fault={"probability": 0.5, "slot_ms": 125},
        probe={"rate_hz": 80, "duration_s": 1.5},
    )
    summary = measure(path, stack=stack).summary
    assert summary["pdr_theory"].tolist() == [0.5, 0.75, 0.875]
    assert summary["pdr"].tolist() == pytest.approx(summary["pdr_expected"].tolist(), abs=0.2)
    assert summary["pdr"][0] < summary["pdr"][2] and not summary["duplicates"].any()
    assert set(summary["stack"]) == {stack}


def test_a_killed_run_keeps_its_trials_and_resumes(campaign, tmp_path):
    name = "=腕"
    path = campaign(requests={name: 0.9999}, fault={"probability": [0, 1, 0.5]}, probe=BRIEF)
    out = tmp_path / "out"
    with start(path, out) as run:
        first = wait_for(out / "trials/t001-p0/packets.csv.gz", run).read_bytes()
        run.kill()
    assert lab_names() == ["trials-run"]
    with pytest.raises(InputError, match="--resume"):
        measure(path)

    done = cli("run", path, "--out", out, "--resume")
    assert done.returncode == 0, done.stderr
    assert not lab_names()
    assert (out / "trials/t001-p0/packets.csv.gz").read_bytes() == first
    summary = pd.read_csv(out / "summary.csv")
    assert summary["pdr"].tolist()[:2] == [1, 0] and set(summary["request"]) == {f"'{name}"}
    run_json = json.loads((out / "run.json").read_text(encoding="utf-8"))
    assert (run_json["status"], run_json["stack"]) == ("complete", "builtin")
    assert run_json["placement"]["placements"] == {name: ["east", "west"]}
    assert {str(out / "figures/fig8.png"), str(out / "report.html")} <= set(done.stdout.split())

    with pytest.raises(InputError, match="--stack builtin"):
        measure(path, stack="open5gs", resume=True)
    with pytest.raises(InputError, match="was changed"):
        measure(campaign(seed=2), resume=True)


def start(path, out):
    command = [sys.executable, "-m", "testbed", "run", path, "--out", out, *BUILTIN]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def wait_for(path, process):
    while not path.exists():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.01)
    return path


def test_a_run_that_is_told_to_stop_leaves_nothing_running(campaign, tmp_path):
    probe = {"command": ["sh", "-c", "echo $$ > pid; mv pid started; exec sleep 500"]}
    path = campaign(fault={"probability": 1}, probe=probe | {"duration_s": 500})
    with start(path, tmp_path / "out") as run:
        command = psutil.Process(int(wait_for(tmp_path / "started", run).read_text()))
        token = load("trials-run").machines[0].token
        with pytest.raises(InputError, match="another campaign is running"):
            measure(path, tmp_path / "second")
        run.send_signal(signal.SIGTERM)
        assert "--resume" in run.communicate(timeout=60)[1]
    assert run.returncode and not lab_names() and not command.is_running()
    environments = [p.info["environ"] or {} for p in psutil.process_iter(["environ"])]
    assert not any(token in environment.values() for environment in environments)
    assert json.loads((tmp_path / "out/run.json").read_text())["status"] == "interrupted"
    assert not list((tmp_path / "out/trials").iterdir()) and not (tmp_path / "second").exists()


def test_a_full_disk_loses_no_finished_trial(campaign, tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=48k", "tmpfs", disk]).returncode:
        pytest.skip("cannot mount a small file system")
    try:
        path = campaign(probe={"rate_hz": 200, "duration_s": 0.1}, repetitions=5)
        with pytest.raises(OSError, match="No space left"):
            measure(path, disk / "out")
        kept = {file: file.read_bytes() for file in disk.glob("out/trials/*/*")}
        assert kept and not lab_names()
        subprocess.run(["mount", "-o", "remount,size=4m", disk], check=True)
        assert len(measure(path, disk / "out", resume=True).summary) == 5
        assert all(file.read_bytes() == content for file, content in kept.items())
    finally:
        subprocess.run(["umount", disk], check=True)


def test_too_short_a_trial_is_inconclusive_and_says_so_in_its_exit_code(campaign, tmp_path):
    path = campaign(fault={"scale": 20}, probe=BRIEF)
    done = cli("run", path, "--out", tmp_path / "out", *BUILTIN)
    assert done.returncode == 4, done.stderr
    [verdict] = pd.read_csv(tmp_path / "out/verdicts.csv").to_dict("records")
    assert (verdict["predicted"], verdict["predicted_at_scale"]) == (0.999975, 0.99)
    assert verdict["verdict"] == "inconclusive" and "arm inconclusive" in done.stdout


def test_repair_outlives_the_loss_of_both_hosts(campaign):
    hosts = [{"name": "east"}, {"name": "west"}, {"name": "spare", "failure": {"machine": 0.01}}]
    timeline = [{"target": "east", "at_s": 0}, {"target": "west", "at_s": 7}]
    path = campaign(
        hosts,
        repair=True,
        fault={"timeline": timeline},
        probe={"rate_hz": 50, "duration_s": 7.4, "timeout_ms": 5000},
    )
    [analysis] = measure(path).analyses
    [measured], first = analysis.requests, analysis.trial.repairs[0]
    assert [path.host for path in measured.record.paths] == ["east", "west", "spare"]
    assert first.outcome == "added upf-arm-spare"
    if first.finished_ns > 7e9:
        pytest.skip("this machine was too busy to repair before the second failure")
    assert measured.row["pdr"] == measured.row["pdr_expected"] == 1


@pytest.mark.parametrize("tool", ["ping", "scapy"])
def test_the_other_probes_see_an_outage(campaign, tool):
    if tool == "ping" and not shutil.which("ping"):
        pytest.skip("ping is not installed")
    fault = {"timeline": [{"target": "east", "at_s": 0.6}]}
    path = campaign(replicas=1, fault=fault, probe={"tool": tool, "rate_hz": 40, "duration_s": 1.2})
    [row] = measure(path).summary.to_dict("records")
    assert 0.2 < row["pdr"] < 0.8 and row["pdr"] == pytest.approx(row["pdr_expected"], abs=0.15)


def test_commands_and_declared_traffic_run_for_every_request(campaign, tmp_path):
    listen = "import socket as s; l = s.create_server(('{address}', 80)); l.accept()[0].send(b'hi')"
    ask = "import socket as s; print(s.create_connection(('{address}', 80)).recv(9)); exit(7)"
    probe = {"server": [sys.executable, "-c", listen], "command": [sys.executable, "-c", ask]}
    path = campaign(requests={"arm": 0.9999, "leg": 0.99}, load=0.5, probe=probe | BRIEF)
    summary = measure(path).summary
    for node in ("ue-arm", "ue-leg"):
        assert (tmp_path / f"out/trials/t001/output/{node}.txt").read_text() == "b'hi'\n"
    assert summary["problems"].str.contains("status 7").all()
    assert summary["load_uplink_mbps"].between(0.1, 0.52).all()
    assert summary["load_downlink_mbps"].between(0.2, 1.02).all()
    assert summary["replicas"].tolist() == [2, 1]


def test_a_command_that_does_not_exist_is_an_error(campaign):
    with pytest.raises(TestbedError, match="cannot run no-such-program"):
        measure(campaign(probe={"command": "no-such-program", **BRIEF}))
    assert not lab_names()


def test_two_runs_do_not_share_a_folder(campaign, tmp_path):
    (tmp_path / "out").mkdir()
    held = os.open(tmp_path / "out", os.O_RDONLY)
    fcntl.flock(held, fcntl.LOCK_EX)
    with pytest.raises(InputError, match="another run is writing"):
        measure(campaign())
    os.close(held)
