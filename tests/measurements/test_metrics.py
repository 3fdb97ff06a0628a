"""The streams of the first tests follow the worked examples of the RFCs that their names give."""

import math
import random

import numpy as np
import pytest

from measurements.metrics import delay, delivery
from measurements.metrics.expected import down_spans, expected
from measurements.record.faults import Switch
from measurements.record.model import PathRecord
from measurements.record.packets import NEVER

LOST = math.inf


def test_rfc7679_percentile_ranks_a_lost_packet_as_infinite():
    stream = np.sort([100, 110, LOST, 90, 500])
    assert delay.percentile(stream, 50) == 110
    assert delay.percentile(stream, 0) == 90
    assert delay.percentile(stream, 99) == LOST
    assert delay.percentile(delay.finite(stream), 99) == 500


def test_rfc2679_inverse_percentile():
    assert delay.share_within(np.sort([100, 110, LOST, 90]), 103) == 0.5


def test_rfc3357_loss_periods():
    lost = np.isin(np.arange(1, 11), [2, 5, 7, 9, 10])
    first, after = delivery.runs(lost)
    assert (after - first).tolist() == [1, 1, 1, 2]


@pytest.mark.parametrize(
    ("arrivals", "count"),
    [
        ([1, 2, 3, 5, 6, 7, 8, 4, 9, 10], 1),
        ([1, 2, 3, 4, 7, 5, 6, 8, 9, 10], 2),
        ([1, 2, 3, 7, 8, 9, 10, 4, 5, 6, 11], 3),
        ([1, 2, 4, 5], 0),
    ],
)
def test_rfc4737_reordering(arrivals, count):
    assert delivery.reordered(np.argsort(arrivals)) == count


@pytest.mark.parametrize(
    ("arrivals", "fraction"),
    [
        ([1, 2, 3, 4], 0),
        ([1, 1, 2, 2, 3, 3, 4, 4], 1),
        ([1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4], 2),
        ([1, 1, 1, 2, 3, 3, 3, 4], 1),
    ],
)
def test_rfc5560_duplication_fraction(arrivals, fraction):
    assert delivery.duplicates(np.bincount(arrivals).astype(np.uint16)) / 4 == fraction


def test_rfc5481_delay_variation():
    delays = np.array([20.0, 10, 20, 25, 20])
    assert delay.ipdv(np.arange(5), delays).tolist() == [-10, 10, 5, -5]
    assert [delay.pdv(np.sort(delays), rank) for rank in (20, 60, 100)] == [0, 10, 15]


def test_variation_is_undefined_across_a_loss_or_a_missed_send():
    delays = np.array([3, 5, LOST, LOST, 4, 9, 8])
    assert delay.ipdv(np.array([0, 1, 2, 3, 4, 6, 7]), delays).tolist() == [2, -1]


def test_the_999th_of_1000_delays_is_p99_9():
    assert delay.percentile(np.arange(1.0, 1001), 99.9) == 999


def test_a_packet_that_never_arrived_has_infinite_delay():
    delays = delay.delays_ms(np.array([0, 5, NEVER]), np.array([2_000_000, NEVER, NEVER]))
    assert delays.tolist() == [2, LOST, LOST]


@pytest.mark.parametrize("seed", range(20))
def test_retries_agree_with_trying_one_by_one(seed):
    draw = random.Random(seed)
    stride = draw.randint(1, 70)
    delays = {n: draw.choice([LOST, draw.uniform(0, 9)]) for n in range(60) if draw.random() < 0.9}
    one_by_one = [
        min(delays.get(later, LOST) + 2 * (later - n) for later in range(n, 60, stride))
        for n in delays
    ]
    found = delay.with_retries(np.array([*delays]), np.array([*delays.values()]), 2, 2 * stride)
    assert found.tolist() == pytest.approx(one_by_one)


@pytest.mark.parametrize("retry_ms", [3, 10, 20, 50])
def test_the_wait_in_theory_agrees_with_simulated_slots(retry_ms):
    down = np.repeat(np.random.default_rng(1).random(50_000) < 0.4, 20)
    times = delay.with_retries(np.arange(len(down)), np.where(down, LOST, 0.0), 1, retry_ms)
    theory = delay.retry_wait_in_theory_ms(0.4, 20, retry_ms)
    assert times[np.isfinite(times)].mean() == pytest.approx(theory, rel=0.03)


def slots(draw, down):
    return np.repeat(draw.random(200) >= down, 20)


def bursts(draw, down):
    """Exponential up and down times, 20 packets down on average."""
    means = np.tile([20 * (1 - down) / down, 20], 400)
    edges = np.cumsum(draw.exponential(means))
    return np.searchsorted(edges, np.arange(2000, 6000)) % 2 == 0


@pytest.mark.parametrize(
    ("pattern", "down", "draws"),
    [
        *((slots, down, 200) for down in (0.027, 0.3)),
        (slots, 0.3, None),
        (bursts, 0.2, 4000 / (2 * 20 * 0.8)),
        (bursts, 0.2, None),
        (lambda draw, down: draw.random(4000) >= down, 0.1, None),
    ],
)
def test_intervals_cover_the_truth_95_times_in_100(pattern, down, draws):
    draw, covered = np.random.default_rng(7), 0
    for _ in range(1000):
        delivered = pattern(draw, down)
        low, high = delivery.interval(
            delivered.mean(), delivery.effective_samples(delivered, draws)
        )
        covered += low <= 1 - down <= high
    assert 925 <= covered <= 980


def test_no_loss_in_few_slots_proves_little():
    samples = delivery.effective_samples(np.ones(100_000, bool), draws=100)
    assert delivery.interval(1.0, samples) == pytest.approx((0.9638, 1), abs=1e-4)


def test_one_long_outage_widens_the_interval_whatever_the_schedule_says():
    assert delivery.effective_samples(np.arange(4000) < 2000, draws=200) < 20


def path(name, **more):
    return PathRecord(host=name, upf=f"upf-{name}", targets=(f"upf-{name}", name, "zone"), **more)


def log(*outages):
    return down_spans(
        Switch(target, kind, state, 0, at)
        for target, kind, *times in outages
        for state, at in zip(("down", "up"), times, strict=False)
    )


def test_expected_delivery_counts_sends_at_which_some_path_was_up():
    spans = log(
        ("upf-a", "forwarding", 10, 40),
        ("a", "link", 30, 50),
        ("b", "crash", 45, 60),
        ("zone", "forwarding", 90),
        ("a", "delay", 0, 100),
        ("elsewhere", "crash", 0),
    )
    found = expected(np.arange(100), [path("a"), path("b")], spans)
    assert found.delivery == pytest.approx(0.85)
    assert found.by_path == pytest.approx((0.5, 0.75))


def test_a_repaired_path_counts_from_when_it_joined():
    found = expected(np.arange(100), [path("a"), path("b", since_ns=30)], log(("a", "link", 10)))
    assert found.delivery == pytest.approx(0.8)


def test_random_loss_must_spare_a_copy_in_each_direction():
    spans = log(("a", "loss", 0), ("b", "loss", 0))
    found = expected(np.arange(100), [path("a"), path("b")], spans, loss=0.5)
    assert found.delivery == pytest.approx(0.75**2)
