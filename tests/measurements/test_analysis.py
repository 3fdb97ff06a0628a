import math

import numpy as np
import pandas as pd
import pytest

from measurements.analysis import analyse
from measurements.checks.availability import judge
from measurements.checks.verdict import overall
from measurements.pooling import pooled_delivery
from measurements.record.folder import TrialData
from measurements.record.model import Counters, PathRecord, Promise
from measurements.record.packets import COLUMNS, Packets
from measurements.report.overview import warnings
from measurements.results import Results


def row_of(data):
    return analyse(data).requests[0].row


def test_a_row_worked_out_by_hand(made_up_trial):
    row = row_of(made_up_trial([0, 1, 1, 0, 0, 1, 0, 0, 0, 0]))
    by_hand = {
        "sent": 100,
        "delivered": 70,
        "duplicates": 0,
        "reordered": 0,
        "missed_sends": 0,
        "late_sends": 0,
        "pdr": 0.7,
        "pdr_expected": 0.7,
        "uplink_pdr": 0.7,
        "downlink_pdr": 1,
        "within_deadline": 0.7,
        "effective_samples": 10,
        "latency_mean_ms": 3.25,
        "latency_p50_ms": 3.25,
        "latency_p99_ms": math.inf,
        "delivered_p99_ms": 3.25,
        "uplink_p50_ms": 1,
        "turnaround_p50_ms": 0.25,
        "downlink_p999_ms": 2,
        "outages": 2,
        "longest_outage_ms": 20,
        "mean_outage_ms": 15,
        "delivery_time_mean_ms": 3.25 + (10 * 20 + 10 * 10 + 10 * 10) / 100,
        "bytes_per_payload_byte": 2.5,
        "fault_lateness_p99_ms": 0.001,
    }
    assert {key: row[key] for key in by_hand} == pytest.approx(by_hand)
    assert row["problems"] == ""


@pytest.mark.parametrize(("uncertainty_ns", "known"), [(100_000, 1), (1_000_000, 0), (None, 0)])
def test_one_way_delays_need_clocks_that_agree(made_up_trial, uncertainty_ns, known):
    row = row_of(made_up_trial([0], record={"clock_uncertainty_ns": uncertainty_ns}))
    assert math.isnan(row["uplink_p50_ms"]) != bool(known)
    assert row["latency_p50_ms"] == 3.25


def test_total_loss_and_an_empty_trial_have_rows(made_up_trial):
    dead, empty = row_of(made_up_trial([1, 1])), row_of(made_up_trial([0], unsent=10))
    assert (dead["pdr"], dead["longest_outage_ms"], dead["never_delivered"]) == (0, 20, 20)
    assert math.isnan(dead["latency_mean_ms"]) and math.isnan(empty["pdr"])
    assert empty["missed_sends"] == 10 and "fell behind" in empty["problems"]


def test_counters_expose_a_dead_path_that_redundancy_hides(made_up_trial):
    def path(host, packets):
        counters = dict.fromkeys(Counters.model_fields, packets)
        return PathRecord(host=host, upf=host, targets=(host,), counters=counters)

    data = made_up_trial([0] * 10, record={"paths": (path("live", 100), path("dead", 3))})
    [measured] = analyse(data).requests
    assert (measured.row["pdr"], measured.row["silent_paths"]) == (1, 1)
    assert [row["host"] for row in measured.path_rows if row["silent"]] == ["dead"]
    assert "the path through dead carried 3 packets" in measured.row["problems"]


def test_loss_without_a_fault_is_a_warning(made_up_trial):
    def warned(**flaw):
        return warnings(
            Results("", pd.DataFrame(), None, [analyse(made_up_trial([0, 1] * 5, **flaw))])
        )

    assert warned(unexplained=[9]) == []  # on its way when the fault began
    assert "no fault explains 1 of the lost packets" in warned(unexplained=[2])[-1]


def test_repetitions_narrow_the_interval_but_requests_of_one_trial_do_not(made_up_trial):
    row = row_of(made_up_trial([0, 1] * 50))

    def width(*trials):
        pooled = pooled_delivery(pd.DataFrame([row | {"trial": name} for name in trials]))
        return pooled.high - pooled.low

    assert width(*"abcd") == pytest.approx(width("a") / 2, rel=0.02)
    assert width(*"aaaa") == width("a")


def verdict(made_up_trial, target, slots=2000, complete=True, problems=(), **more):
    """One path that fails 0.5% of the time, measured at 20 times that."""
    promise = Promise(target=target, predicted=0.995, scale=20)
    record = {"promise": promise, "theory": 0.9, "problems": problems}
    data = made_up_trial(np.arange(slots) % 10 == 3, record=record, **more)
    [found] = judge([analyse(data)], complete)
    return found


@pytest.mark.parametrize(
    ("target", "required", "outcome"),
    [(0.99, 0.8, "met"), (0.9999, 0.998, "missed"), (0.995, 0.9, "inconclusive")],
)
def test_the_allowance_grows_as_the_prediction_does(made_up_trial, target, required, outcome):
    found = verdict(made_up_trial, target)
    assert (found.required_at_scale, found.measured) == pytest.approx((required, 0.9))
    assert found.verdict == outcome


@pytest.mark.parametrize(
    ("flaw", "reason"),
    [
        ({"slots": 50}, "only 50 independent samples"),
        ({"problems": ("the path was dead before any fault",)}, "before any fault"),
        ({"unsent": 500}, "fell behind"),
        ({"complete": False}, "did not finish"),
    ],
)
def test_a_flawed_measurement_is_never_met(made_up_trial, flaw, reason):
    assert verdict(made_up_trial, 0.99).verdict == "met"
    found = verdict(made_up_trial, 0.99, **flaw)
    assert found.verdict == "inconclusive" and reason in found.reason


def test_a_ping_that_slows_down_in_an_outage_gives_no_pdr(made_up_trial):
    data = made_up_trial([0] * 10 + [1] * 20 + [0] * 10)
    whole = data.packets["arm"]
    trial = data.trial.model_copy(
        update={"probe": data.trial.probe.model_copy(update={"tool": "ping"})}
    )

    def row(kept):
        packets = Packets(*(getattr(whole, column)[kept] for column in COLUMNS))
        return row_of(TrialData(trial, {"arm": packets}, data.faults))

    assert (row(whole.seq >= 0)["pdr"], row(whole.seq >= 0)["problems"]) == (0.5, "")
    slowed, ended = row(whole.delivered | (whole.seq % 10 == 0)), row(whole.seq < 90)
    assert math.isnan(slowed["pdr"]) and "skipped about 180 sends" in slowed["problems"]
    assert math.isnan(ended["pdr"]) and "sent nothing for 0.31 s" in ended["problems"]


def test_the_worst_verdict_decides(made_up_trial):
    met, open_, missed = (verdict(made_up_trial, t).verdict for t in (0.99, 0.995, 0.9999))
    found = [overall(each) for each in ([], [met], [met, open_], [open_, missed, met])]
    assert found == [None, "met", "inconclusive", "missed"]
