"""Which losses the faults explain, and how often verdicts are wrong, in simulated labs."""

from dataclasses import replace

import numpy as np
import pytest

from measurements.analysis import analyse
from measurements.checks.availability import judge
from measurements.record.faults import Switch
from measurements.record.model import PathRecord, Promise

MS = 1_000_000


def unexplained(data, faults=None, **fields):
    faults = data.faults if faults is None else faults
    data = replace(data, trial=data.trial.model_copy(update=fields), faults=faults)
    return analyse(data).requests[0].row["unexplained"]


def outage(kind, from_ms, until_ms, target="upf"):
    times = {"down": from_ms * MS, "up": until_ms * MS}
    return [Switch(target, kind, state, at_ns, at_ns) for state, at_ns in times.items()]


@pytest.mark.parametrize(
    ("lost", "count"),
    [
        (range(500, 600), 0),
        (range(490, 600), 0),  # held up on their way, and then caught
        ([480, *range(500, 600)], 1),  # later ones came back before the fault
        (range(500, 605), 5),
        (range(100, 600), 297),  # no packet is on its way for more than 103.25 ms
    ],
)
def test_a_fault_explains_only_the_packets_it_could_reach(made_up_trial, lost, count):
    data = made_up_trial([0] * 100, unexplained=lost)
    assert unexplained(data, outage("link", 500, 600)) == count


def test_a_fault_of_one_path_explains_nothing_while_another_is_up(made_up_trial):
    paths = tuple(PathRecord(host=name, upf=name, targets=(name,)) for name in "ab")
    data = made_up_trial([0] * 100, unexplained=range(500, 600), record={"paths": paths})
    assert unexplained(data, outage("link", 0, 900, "a")) == 100
    assert unexplained(data, outage("link", 0, 900, "a") + outage("link", 500, 560, "b")) == 40


@pytest.mark.parametrize("kind", ["crash", "freeze"])
def test_recovery_lasts_until_the_path_is_seen_to_work_and_30_s_at_most(made_up_trial, kind):
    back = made_up_trial([0] * 100, unexplained=[*range(100, 700), 800])
    never = made_up_trial([0] * 3100, unexplained=range(100, 31_000))
    assert [unexplained(data, outage(kind, 100, 200)) for data in (back, never)] == [1, 800]


def test_random_loss_explains_its_own_share_and_delay_only_what_it_makes_late(made_up_trial):
    draws = np.random.default_rng(1).random(5000)
    planned, more = (
        made_up_trial([0] * 500, unexplained=np.flatnonzero(draws < share)) for share in (0.19, 0.3)
    )
    assert unexplained(planned, outage("loss", 0, 5000), loss=0.1) == 0
    assert unexplained(more, outage("loss", 0, 5000), loss=0.1) == pytest.approx(550, abs=100)
    assert unexplained(more, outage("delay", 0, 5000), added_delay_ms=20) == (draws < 0.3).sum()
    assert unexplained(more, outage("delay", 0, 5000), added_delay_ms=400) == 0


def simulated(made_up_trial, draw, target, slots, stray=0.0, name="arm"):
    """One path that fails 0.5% of the time, at 20 times that. Each fault also catches a packet."""
    down = draw.random(slots) < 0.1
    caught = 10 * np.flatnonzero(np.diff(down.astype(int)) == 1) + 9
    lost = [*caught, *np.flatnonzero(draw.random(10 * slots) < stray)]
    record = {"promise": Promise(target=target, predicted=0.995, scale=20), "theory": 0.9}
    return analyse(made_up_trial(down, request=name, unexplained=lost, record=record))


def test_at_most_5_percent_of_200_healthy_runs_hold_a_missed(made_up_trial):
    """At its worst: every request gets exactly what it asked for."""
    wrong = 0
    for seed in range(200):
        draw = np.random.default_rng(seed)
        run = [simulated(made_up_trial, draw, 0.995, 200, name=f"r{n}") for n in range(4)]
        assert not any(each.requests[0].row["unexplained"] for each in run)
        wrong += any(verdict.verdict == "missed" for verdict in judge(run))
    assert wrong <= 10


def test_none_of_200_runs_is_met_with_ten_times_the_allowance_lost_unplanned(made_up_trial):
    def verdict(seed, stray):
        # 20 of the 2,000 packets are expected to be lost, which is small beside the faults' 200.
        analysis = simulated(made_up_trial, np.random.default_rng(seed), 0.999, 200, stray)
        [measured] = analysis.requests
        promise = Promise(target=0.999, predicted=0.99975, scale=20)
        record = measured.record.model_copy(update={"promise": promise})
        return judge([replace(analysis, requests=[replace(measured, record=record)])])[0].verdict

    assert {verdict(seed, 0) for seed in range(10)} == {"met"}
    found = [verdict(seed, 0.01) for seed in range(200)]
    assert "met" not in found and found.count("missed") > 180


def test_more_verdicts_widen_each_interval(made_up_trial):
    draw = np.random.default_rng(0)
    run = [simulated(made_up_trial, draw, 0.99, 200, name=f"r{n}") for n in range(10)]
    alone, among = judge(run[:1])[0], judge(run)[0]
    assert among.measured_low < alone.measured_low < alone.measured_high < among.measured_high


def test_a_stray_loss_that_the_target_surely_allows_is_still_met(made_up_trial):
    [found] = judge([simulated(made_up_trial, np.random.default_rng(0), 0.98, 1000, 0.001)])
    assert found.verdict == "met" and found.unexplained > 0


def test_faults_that_drop_nothing_do_not_make_a_weak_placement_met(made_up_trial):
    record = {"promise": Promise(target=0.999, predicted=0.995, scale=20), "theory": 0.9}
    [found] = judge([analyse(made_up_trial([0] * 1000, record=record))])
    assert found.verdict == "inconclusive" and "predicts only 0.995" in found.reason


def test_faults_that_were_undone_late_do_not_make_a_request_miss(made_up_trial):
    record = {"promise": Promise(target=0.99, predicted=0.995, scale=20), "theory": 0.9}
    data = made_up_trial(np.arange(1000) % 10 < 4, record=record)
    late = [s._replace(planned_ns=s.planned_ns - 30 * MS * (s.state == "up")) for s in data.faults]
    found = [judge([analyse(each)])[0].verdict for each in (data, replace(data, faults=late))]
    assert found == ["missed", "inconclusive"]
