"""The player does what its log says, and leaves nothing behind however it ends."""

import itertools
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from testbed.errors import TestbedError
from testbed.lab.faults import fail, heal
from testbed.lab.player import Player
from testbed.plan.faults import Event, Impairment
from testbed.plan.kinds import KINDS
from tests.faults.trains import assert_down, path_via, train
from tests.labs import run_in

pytestmark = pytest.mark.lab

ARM, CAM = "upf-arm-east", "upf-cam-east"
MS = 1_000_000
BLACKHOLE = Impairment()

CONTROLLER = """
import sys, time
from testbed.plan.faults import Event, Impairment
from testbed.plan.kinds import KINDS
from testbed.lab.player import Player
from testbed.lab import open_lab

settings = {"loss": {"loss": 1}, "delay": {"delay_ms": 5000}}
faults = [Impairment(kind=kind, **settings.get(kind, {})) for kind in KINDS]
with open_lab(sys.argv[1]) as lab, Player(lab) as player:
    states = ((0, "down"), (10**12, "up"))
    player.prepare(Event(at, "upf-arm-east", f, state) for f in faults for at, state in states)
    player.start(time.time_ns())
    print(flush=True)
    player.finish()
"""


@pytest.fixture(scope="module")
def shared_player(zoned_lab):
    with Player(zoned_lab) as player:
        yield player


@pytest.fixture
def player(lab, shared_player):
    return shared_player


def begin(player, events, lead_ns=0):
    player.prepare(events)
    player.start(start_ns := time.time_ns() + lead_ns)
    return start_ns


def await_down(lab, upf):
    deadline = time.monotonic() + 20
    while not lab.silent_paths([path_via(lab, upf)], 0.1):
        assert time.monotonic() < deadline


def test_packets_are_lost_exactly_while_a_cause_is_down(lab, player):
    spans = [(ARM, 200, 500), ("east", 400, 700), ("north", 2000, 2100), ("idle", 0, 100)]
    events = [
        Event(at_ms * MS, target, BLACKHOLE, state)
        for target, *times in spans
        for at_ms, state in zip(times, ("down", "up"), strict=True)
    ]
    player.prepare(events)
    with ThreadPoolExecutor() as pool:
        sending = pool.submit(train, lab, path_via(lab, ARM), 3500, rate_hz=1000)
        player.start(start_ns := time.time_ns() + 100 * MS)
        log = player.finish()
    assert [entry.planned_ns for entry in log] == sorted(event.at_ns for event in events)
    assert all(entry.applied_ns >= entry.planned_ns for entry in log)
    hit = {entry.target: entry.upfs for entry in log}
    assert hit == {ARM: (ARM,), "east": (ARM, CAM), "north": (ARM, CAM), "idle": ()}
    at = {(e.target, e.state): (start_ns + e.applied_ns) / 1e9 for e in log}
    arrived = sending.result().values()
    for first, last in ((ARM, "east"), ("north", "north")):
        down_s, up_s = at[first, "down"], start_ns / 1e9 + (0.7 if first == ARM else 2.1)
        assert up_s <= at[last, "up"] + 1e-6
        assert not [sent for sent, arrival in arrived if down_s < sent and arrival < up_s]
    assert any(at["east", "up"] < sent < at["north", "down"] for sent, _ in arrived)
    assert any(sent > at["north", "up"] for sent, _ in arrived)
    outages = [(at[ARM, "down"], at["east", "up"]), (at["north", "down"], at["north", "up"])]
    for (before, (sent, _)), (after, (_, arrival)) in itertools.pairwise(sending.result().items()):
        if after > before + 1:
            assert any(sent < up_s and down_s < arrival for down_s, up_s in outages)


@pytest.mark.parametrize("kind", list(KINDS)[:4])
def test_played_and_standing_faults_do_not_undo_each_other(lab, player, kind):
    impairment = Impairment(kind=kind)
    fail(lab, ARM, impairment)
    begin(player, [Event(0, "east", impairment, "down"), Event(MS, "east", impairment, "up")])
    player.finish()
    assert_down(lab, ARM)

    begin(player, [Event(0, "east", impairment, "down")])
    await_down(lab, CAM)
    fail(lab, "east", Impairment(kind="delay", delay_ms=1))  # so that heal waits for no packet
    heal(lab, ARM)
    assert_down(lab, ARM, CAM)
    assert player.failed_hosts() == {"east"}
    player.finish()
    assert player.failed_hosts() == set()
    assert_down(lab)


def test_a_upf_that_crashes_faster_than_it_starts_comes_back_once(lab, player):
    crash, freeze = Impairment(kind="crash"), Impairment(kind="freeze")
    events = [Event(n * MS, ARM, crash, "up" if n % 2 else "down") for n in range(100)]
    begin(player, [*events, Event(30 * MS, "east", freeze, "down")])
    player.finish()
    assert_down(lab)
    fail(lab, ARM, crash)  # a start order that was left queued would undo this
    assert_down(lab, ARM)


def test_a_second_player_is_refused(lab, player):
    player.prepare([Event(0, ARM, BLACKHOLE, "down")])
    with Player(lab) as other, pytest.raises(TestbedError, match="another campaign"):
        other.prepare([Event(0, ARM, BLACKHOLE, "down")])


def test_a_machine_whose_clock_is_ahead_plays_by_its_own(lab, player):
    player.close()
    with Player(lab, {"local": 500 * MS}) as offset:
        start_ns = begin(offset, [Event(0, ARM, BLACKHOLE, "down")])
        (entry,) = offset.finish()
        assert time.time_ns() - start_ns >= 500 * MS + entry.applied_ns


@pytest.mark.parametrize("end", ["killed", "silent", "killed with its agent"])
def test_nothing_outlasts_the_controller(lab, player, end):
    def rules():
        return run_in(lab, ARM, "sh", "-c", "ip rule; ip -br link; nft list ruleset").stdout

    player.close()
    before = rules()
    command = [sys.executable, "-c", CONTROLLER, lab.name]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as controller:
        try:
            controller.stdout.readline()
            await_down(lab, ARM)
            (agent,) = psutil.Process(controller.pid).children()
            controller.send_signal(signal.SIGKILL if end == "killed" else signal.SIGSTOP)
            if end == "killed with its agent":
                agent.kill()
            deadline = time.monotonic() + 60
            while is_running(agent):
                assert time.monotonic() < deadline
                time.sleep(0.05)
        finally:
            controller.kill()
    if end == "killed with its agent":
        assert_down(lab, ARM)
        heal(lab)
    assert_down(lab)
    assert rules() == before


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
