"""Stratified slots: exact shares, no bias, the same faults in all arms, and honest intervals."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest

from measurements.analysis import analyse
from measurements.checks.availability import judge
from measurements.pooling import pooled_delivery
from measurements.record.model import Promise
from testbed.campaigns.design import load_design, place_arms
from testbed.campaigns.strata import deal
from testbed.errors import InputError
from tests.measurements.conftest import made_up_trial  # noqa: F401


def dealt(shares, slots, seed):
    risks = [(f"t{n}", share) for n, share in enumerate(shares)]
    down = deal([risks], slots, str(seed))
    return np.array([down[risk] for risk in risks])


@pytest.mark.parametrize("shares", [(0.3, 0.3), (0.1, 0.5, 0.2), (0, 1, 0.4)])
def test_each_joint_state_gets_its_exact_share(shares):
    down = dealt(shares, 200, 1)
    for state in itertools.product((False, True), repeat=len(shares)):
        due = 200 * math.prod(p if on else 1 - p for p, on in zip(shares, state, strict=True))
        assert (state == down.T).all(axis=1).sum() == pytest.approx(due)


def test_a_state_rarer_than_one_slot_comes_as_often_as_it_should_and_slots_are_shuffled():
    found = [dealt((0.07, 0.11), 50, seed).all(axis=0).sum() for seed in range(2000)]
    assert set(found) == {0, 1} and np.mean(found) == pytest.approx(50 * 0.07 * 0.11, abs=0.03)
    [down] = dealt((0.3,), 20_000, 1)
    assert (down[1:] & down[:-1]).mean() == pytest.approx(0.09, abs=0.006)


def test_requests_that_share_hosts_scatter_less_than_with_independent_draws():
    hosts = [(f"h{n}", 0.08) for n in range(6)]
    pairs = itertools.combinations(hosts, 2)
    groups = [[(f"a{n}", 0.02), a, (f"b{n}", 0.02), b] for n, (a, b) in enumerate(pairs)]
    runs = [deal(groups, 500, str(seed)) for seed in range(100)]
    out = np.array(
        [[((d[a] | d[b]) & (d[c] | d[e])).mean() for a, b, c, e in groups] for d in runs]
    )
    due = (1 - 0.98 * 0.92) ** 2
    assert out.mean() == pytest.approx(due, rel=0.03)
    assert out.var(axis=0).max() < due * (1 - due) / 500 / 2


def test_arms_with_other_requests_face_the_same_faults(campaign, tmp_path):
    campaign(requests={"other": 0.9999, "arm": 0.9999}, hosts=[{"name": "west"}, {"name": "east"}])
    (tmp_path / "site.yaml").rename(tmp_path / "larger.yaml")
    arms = [{"name": "small"}, {"name": "large", "scenario": "larger.yaml"}]
    design = load_design(campaign(arms=arms, fault={"scale": 30, "draws": "stratified"}))
    design = design.placed(place_arms(design))
    small, large = (
        design.events(trial, targets)
        for trial, (_, targets) in zip(design.trials, design.deployed, strict=True)
    )
    assert small and small == [event for event in large if "other" not in event.target]


def test_only_slots_can_be_stratified(campaign):
    with pytest.raises(InputError, match="draws: this has no effect beside mtbf_s"):
        load_design(campaign(fault={"mtbf_s": 1, "mttr_s": 1, "draws": "stratified"}))


def simulated(make, shares, seed, stray=0.0, name="t1", **record):
    down = dealt(shares, 200, seed).all(axis=0)
    lost = np.flatnonzero(np.repeat(np.random.default_rng(seed).random(500) < stray, 4))
    record["theory"] = 1 - math.prod(shares)
    return analyse(make(down, name, unexplained=lost, record=record, stratified=True))


@pytest.mark.parametrize(
    ("shares", "stray"), [((0.5, 0.5), 0), ((0.13, 0.13), 0), ((0.05, 0.05), 0), ((0.33,), 0.05)]
)
def test_intervals_hold_the_true_delivery_alone_and_pooled(made_up_trial, shares, stray):  # noqa: F811
    truth = (1 - math.prod(shares)) * (1 - stray)
    runs = [simulated(made_up_trial, shares, seed, stray, f"t{seed}") for seed in range(120)]
    rows = pd.DataFrame([each.requests[0].row for each in runs])
    assert ((rows["pdr_low"] <= truth) & (truth <= rows["pdr_high"])).mean() >= 0.95
    pooled = [pooled_delivery(rows[first : first + 6]) for first in range(0, 120, 6)]
    assert np.mean([each.low <= truth <= each.high for each in pooled]) >= 0.95
    assert rows["effective_samples"].max() > 300  # independent draws give 200


@pytest.mark.parametrize(("target", "wrong"), [(0.995, "missed"), (0.99501, "met")])
def test_verdicts_at_the_very_edge_of_the_target_are_not_wrong(made_up_trial, target, wrong):  # noqa: F811
    promise = Promise(target=target, predicted=0.995, scale=20.5)
    runs = [simulated(made_up_trial, (0.1025,), seed, promise=promise) for seed in range(30)]
    assert wrong not in {judge([each])[0].verdict for each in runs}
