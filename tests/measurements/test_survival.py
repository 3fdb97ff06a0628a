"""Verdicts on survival times, and requests that use one path at a time, in made-up trials."""

from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest

from measurements.analysis import analyse
from measurements.checks.availability import judge
from measurements.checks.survival import judge_survival
from measurements.figures import policies
from measurements.record.faults import Switch
from measurements.record.model import Detection, PathRecord, Promise
from measurements.record.packets import Packets
from measurements.report.page import write_report
from measurements.results import open_results, write_tables
from measurements.series import split
from testbed.campaigns.replot import read_results

MS = 1_000_000
PATHS = tuple(PathRecord(host=name, upf=name, targets=(name,)) for name in "ab")
CORE = {"paths": PATHS, "redundancy": "core", "first_active": "a"}
STANDBY = CORE | {"redundancy": "standby", "detection": Detection(interval_ms=10, misses=3)}


def outage(target, from_ms, until_ms, kind="link"):
    times = {"down": from_ms * MS, "up": until_ms * MS}
    return [Switch(target, kind, state, at_ns, at_ns) for state, at_ns in times.items()]


@pytest.fixture
def trial(made_up_trial):
    def make(lost, faults=None, ms=2000, survival_ms=100, name="t1", arm="", **record):
        record = {"paths": PATHS[:1], "survival_ms": survival_ms} | record
        data = made_up_trial([0] * (ms // 10), name, unexplained=lost, record=record, arm=arm)
        return replace(data, faults=outage("a", 500, 1500) if faults is None else faults)

    return make


def keeping(data, kept, **probe):
    packets = data.packets["arm"]
    columns = {field.name: getattr(packets, field.name)[kept] for field in fields(Packets)}
    if probe:
        columns["seq"] = np.arange(len(columns["seq"]), dtype=np.int32)
    trial = data.trial.model_copy(update={"probe": data.trial.probe.model_copy(update=probe)})
    return replace(data, trial=trial, packets={"arm": Packets(**columns)})


def verdict(*trials, complete=True):
    [found] = judge_survival(map(analyse, trials), complete)
    return found


@pytest.mark.parametrize(
    ("lost", "outcome", "misses", "longest_ms"),
    [
        ([], "met", 0, 0),
        (range(500, 599), "met", 0, 99),
        (range(500, 600), "inconclusive", 0, 100),  # it lasted between 99 and 101 ms
        (range(500, 601), "missed", 1, 101),
        ([*range(500, 650), *range(700, 750), *range(900, 1200)], "missed", 2, 300),
        (range(1950, 2000), "inconclusive", 0, 50),
        (range(1800, 2000), "missed", 1, 200),
        (range(2000), "missed", 1, 2000),
    ],
)
def test_outages_are_held_against_the_survival_time(trial, lost, outcome, misses, longest_ms):
    found = verdict(trial(lost))
    assert (found.verdict, found.survival_misses) == (outcome, misses)
    assert found.longest_outage_ms == longest_ms


def test_replies_that_a_frozen_upf_held_up_are_an_outage_although_none_is_lost(trial):
    data = trial([], outage("a", 500, 700, "freeze"))
    data.packets["arm"].received_ns[500:700] = 703 * MS
    found = verdict(data)
    assert (found.verdict, found.survival_misses) == ("missed", 1)
    assert found.longest_outage_ms == pytest.approx(200, abs=2)
    stalled = verdict(replace(data, faults=outage("a", 1000, 1001)))
    assert (stalled.verdict, stalled.survival_misses) == ("inconclusive", 0)
    assert "stalled for 200 ms" in stalled.reason


def test_too_little_evidence_is_never_met(trial):
    quiet, index = trial([], ms=20_000), np.arange(20_000)
    cases = {
        "cannot resolve": keeping(quiet, index % 200 == 0, rate_hz=5),
        "raise rate_hz to tell": keeping(trial(range(540, 610)), index[:2000:50], rate_hz=20),
        "skipped": keeping(quiet, (index < 500) | (index > 650)),
        "skipped or delayed": keeping(quiet, index < 19_850),
        "no fault hit": trial([], outage("elsewhere", 500, 1500)),
        "no fault hit a path": trial([], outage("b", 500, 1500), **STANDBY),
        "had not ended": trial([1999]),
        "clock": trial([], problems=("the clock was set",)),
    }
    for reason, data in cases.items():
        found = verdict(data)
        assert found.verdict == "inconclusive" and reason in found.reason
    assert verdict(quiet, complete=False).verdict == "inconclusive"
    assert verdict(quiet, trial([], [])).verdict == "met"


def test_no_rate_or_phase_gives_a_wrong_survival_verdict(trial):
    draw, seen = np.random.default_rng(1), set()
    for _ in range(100):
        start, length = draw.integers(500, 700), draw.integers(1, 300)
        step = draw.choice([1, 5, 20, 50, 125])
        data = keeping(
            trial(range(start, start + length)), slice(0, None, step), rate_hz=1e3 / step
        )
        seen.add(outcome := verdict(data).verdict)
        assert outcome != ("met" if length > 100 else "missed")
    assert len(seen) == 3


def row(data):
    return analyse(data).requests[0].row


def test_standby_is_expected_to_lose_what_is_sent_before_it_notices(trial):
    faults = outage("a", 500, 900) + outage("a", 1000, 1100) + outage("b", 1500, 1520)
    found = row(trial([*range(500, 533), *range(1500, 1520)], faults, **STANDBY))
    assert (found["unexplained"], found["problems"]) == (0, "")
    assert found["pdr_expected"] == pytest.approx(1 - 55 / 2000)
    both = row(trial(range(500, 805), outage("a", 500, 900) + outage("b", 400, 800), **STANDBY))
    assert (both["unexplained"], both["pdr_expected"]) == (0, pytest.approx(1 - 300 / 2000))


def test_a_switch_that_never_comes_and_loss_after_one_are_unexplained(trial):
    assert row(trial(range(500, 1500), **STANDBY))["unexplained"] == 847
    for policy in (STANDBY, CORE):
        assert row(trial([*range(500, 533), *range(800, 810)], **policy))["unexplained"] == 10


def test_core_waits_for_as_long_as_the_fault_or_the_core_takes(trial):
    unnoticed = row(trial(range(500, 1600), outage("a", 500, 1500, "forwarding"), **CORE))
    assert (unnoticed["unexplained"], unnoticed["pdr_expected"]) == (100, 0.5)
    crashed = row(trial(range(500, 1900), outage("a", 500, 600, "crash"), **CORE))
    assert crashed["unexplained"] == 0 and np.isnan(crashed["pdr_expected"])


@pytest.mark.parametrize(("target", "outcome"), [(0.9999, "missed"), (0.995, "inconclusive")])
def test_loss_before_a_switch_is_not_excused_by_the_square_of_the_scale(trial, target, outcome):
    """Faults of 100 ms at 0.5%, with 30 ms to switch, cost 0.15% where both paths cost 0.0025%."""
    down, active, faults, lost = np.random.default_rng(1).random((1500, 2)) < 0.1, 0, [], []
    for slot, states in enumerate(down):
        for path in np.flatnonzero(states != (down[slot - 1] if slot else False)):
            at_ns = slot * 100 * MS
            faults += [Switch("ab"[path], "link", "down" if states[path] else "up", at_ns, at_ns)]
        if states[active]:
            lost += range(100 * slot, 100 * slot + (100 if states.all() else 30))
            active = active if states.all() else 1 - active
    promise = Promise(
        target=target, predicted=0.999975, scale=20, predicted_at_scale=0.99, path_down=0.1
    )
    data = trial(lost, faults, ms=150_000, promise=promise, **STANDBY)
    data = replace(data, trial=data.trial.model_copy(update={"memory_ns": 100 * MS}))
    [found] = judge([analyse(data)])
    assert (found.verdict, found.unexplained) == (outcome, 0)
    assert found.measured > found.required_at_scale


def test_the_tables_the_figure_and_the_page_compare_the_policies(trial, store):
    trials = [
        trial([], name="t1", paths=PATHS),
        trial(range(500, 533), name="t2", arm="warm", **STANDBY),
        trial(range(500, 1400), name="t3", arm="cold", **CORE),
    ]
    results = open_results(folder := store(trials))
    write_tables(results, folder)
    assert results.exit_code == 3
    assert list(pd.read_csv(folder / "summary.csv")["survival_misses"]) == [0, 0, 1]
    assert list(pd.read_csv(folder / "verdicts.csv")["verdict"]) == ["met", "met", "missed"]
    outages = policies.draw(split([read_results(folder / "summary.csv")])).axes[0]
    assert [bar.get_width() for bar in outages.patches] == [0, 33, 900]
    assert "warm, standby" in outages.get_yticklabels()[1].get_text()
    assert folder / "figures/policies.png" in write_report([results], folder)
    assert "1 outage was longer" in (folder / "report.html").read_text()
