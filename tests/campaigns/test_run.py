"""Whole campaigns through the command line, with real packets."""

import fcntl
import json
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest

from testbed.campaigns.design import load_design
from testbed.campaigns.runner import Where, run_campaign
from testbed.campaigns.unplanned import lives
from testbed.errors import InputError, TestbedError
from testbed.experiment.path_watch import PathWatch
from testbed.experiment.probing import Prober
from testbed.lab import Choice, open_lab
from testbed.lab.state import lab_names, load
from tests.labs import (
    MachineTooBusy,
    assert_measured,
    assert_undisturbed,
    cli,
    require,
    unavailable,
)

pytestmark = pytest.mark.lab

BUILTIN = ("--runtime", "netns", "--stack", "builtin")
BRIEF = {"rate_hz": 100, "duration_s": 0.5, "timeout_ms": 1000}


@pytest.fixture(autouse=True)
def can_run(home):
    require("netns", "builtin")


def measure(path, folder=None, stack="builtin", resume=False):
    """Without the figures, which take longer than these trials."""
    where = Where(Choice("netns", stack))
    results = run_campaign(
        load_design(str(path)), str(folder or path.parent / "out"), where, resume
    )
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
        probe={"rate_hz": 80, "duration_s": 1.5, "timeout_ms": 1000},
    )
    summary = measure(path, stack=stack).summary
    assert summary["pdr_theory"].tolist() == [0.5, 0.75, 0.875]
    assert not summary["unexplained"].any()
    assert summary["pdr"].tolist() == pytest.approx(summary["pdr_expected"].tolist(), abs=0.03)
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
    assert_measured(done, out)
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
        unavailable("cannot mount a small file system", "netns")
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
    assert_measured(done, tmp_path / "out", exit_code=4)
    [verdict] = pd.read_csv(tmp_path / "out/verdicts.csv").to_dict("records")
    assert (verdict["predicted"], verdict["predicted_at_scale"]) == (0.999975, 0.99)
    assert (
        verdict["verdict"] == "inconclusive" and "inconclusive: availability of arm" in done.stdout
    )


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
        raise MachineTooBusy("the repair ended after the second host had failed")
    assert (measured.row["pdr"], measured.row["unexplained"]) == (1, 0)


@pytest.mark.parametrize("tool", ["ping", "scapy"])
def test_the_other_probes_see_an_outage(campaign, tool):
    fault = {"timeline": [{"target": "east", "at_s": 0.6}]}
    path = campaign(replicas=1, fault=fault, probe={"tool": tool, "rate_hz": 40, "duration_s": 1.2})
    [row] = measure(path).summary.to_dict("records")
    if pd.isna(row["pdr"]):  # on a busy machine ping itself may pause, and the row must say so
        assert tool == "ping" and "so there is no pdr" in row["problems"]
        raise MachineTooBusy(row["problems"])
    assert row["pdr"] == pytest.approx(row["pdr_expected"], abs=2.5 / row["sent"])
    assert 0 < row["delivered"] < row["sent"] and row["unexplained"] == 0


def test_commands_and_declared_traffic_run_for_every_request(campaign, tmp_path):
    listen = "import socket as s; l = s.create_server(('{address}', 80)); l.accept()[0].send(b'hi')"
    ask = "import socket as s; print(s.create_connection(('{address}', 80)).recv(9)); exit(7)"
    probe = {"server": [sys.executable, "-c", listen], "command": [sys.executable, "-c", ask]}
    path = campaign(requests={"arm": 0.9999, "leg": 0.99}, load=0.5, probe=probe | BRIEF)
    results = measure(path)
    summary = results.summary
    assert results.exit_code == 4
    for node in ("ue-arm", "ue-leg"):
        assert (tmp_path / f"out/trials/t001/output/{node}.txt").read_text() == "b'hi'\n"
    assert summary["problems"].str.contains("status 7").all()
    for way, asked_mbps in (("uplink", 0.5), ("downlink", 1)):
        sent = summary[f"load_{way}_sent_mbps"]
        assert sent.between(asked_mbps / 2, asked_mbps * 1.03).all()  # a stall skips sends
        assert summary[f"load_{way}_mbps"].tolist() == pytest.approx(sent.tolist(), rel=0.1)
    assert summary["replicas"].tolist() == [2, 1]


def test_loss_that_no_fault_explains_is_counted_and_never_met(campaign, tmp_path):
    (tmp_path / "leak.nft").write_text(
        "table ip leak {\nchain input {\ntype filter hook input priority 0\n"
        'iifname "red0" numgen inc mod 50 == 7 drop\n}\n}\n'
    )
    probe = {"server": "nft -f leak.nft", "command": "true", "rate_hz": 200, "duration_s": 1.5}
    results = measure(
        campaign(fault={"scale": 2, "slot_ms": 10}, probe=probe | {"timeout_ms": 1000})
    )
    [row], [verdict] = results.summary.to_dict("records"), results.verdicts
    assert row["unexplained"] == row["sent"] - row["delivered"] == (row["sent"] + 42) // 50
    assert_undisturbed(row["problems"])
    assert verdict.verdict == "missed", verdict.reason
    assert f"no fault explains {row['unexplained']} " in verdict.reason


def test_a_upf_that_dies_behind_a_second_path_voids_the_trial(campaign, monkeypatch):
    killed, await_probe = [], Prober.await_probe

    def kill_once(prober):
        if not killed:
            with open_lab("trials-run") as lab:
                killed.append(lives(lab)["upf-arm-west"].pid)
            os.kill(killed[0], signal.SIGKILL)
        await_probe(prober)

    monkeypatch.setattr(PathWatch, "_baseline", lambda *_: {"arm": []})
    monkeypatch.setattr(Prober, "await_probe", kill_once)
    results = measure(campaign(probe=BRIEF))
    [row] = results.summary.to_dict("records")
    assert "void: upf-arm-west died" in row["problems"] and results.exit_code == 4
    assert (row["pdr"], row["silent_paths"]) == (1, 0)  # from a fresh lab


def test_a_planned_crash_is_not_void_and_explains_its_losses(campaign):
    fault = {"kind": "crash", "timeline": [{"target": "east", "at_s": 0.2, "for_s": 0.1}]}
    [row] = measure(campaign(replicas=1, fault=fault, probe=BRIEF)).summary.to_dict("records")
    assert row["pdr"] < 1 and row["unexplained"] == 0 and "void" not in row["problems"]


def test_the_baseline_does_not_flood_a_slow_link(campaign):
    slow = {"uplink_mbps": 0.1, "downlink_mbps": 0.1}
    request = {"name": "meter", "availability": 0.9, "cpu": 1, "ram_gb": 1, "reward": 1} | slow
    path = campaign(
        [{"name": "mast", **slow}],
        scenario={"requests": [request]},
        probe={"rate_hz": 10, "duration_s": 0.5},
    )
    [row] = measure(path).summary.to_dict("records")
    assert (row["sent"], row["delivered"], row["problems"]) == (5, 5, "")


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
