"""Thresholds placed on few peaks, against tails whose rates are known exactly."""

import numpy as np
import pytest
from scipy import stats

from ehwsn_deploy.packet.simulation.false_alarms import Exposure, FalseAlarms

PEAKS_A_DAY, PASSES, ASKED = 500, 24, 0.3
SCORES = np.arange(1, 3000)
TAILS = {
    "gaussian": stats.halfnorm(scale=60),
    "exponential": stats.expon(scale=25),
    "heavy": stats.halfcauchy(scale=0.5),
    "student": stats.t(4, scale=20),
}


def counted(tail, days, rng, is_fitted=False):
    """A log whose peaks come again on every pass."""
    peaks = np.sort(tail.rvs(PEAKS_A_DAY * days, random_state=rng))
    counts = len(peaks) - np.searchsorted(peaks, SCORES)
    return FalseAlarms(1, np.append(PASSES * counts, 0), Exposure(PASSES * days, days, is_fitted))


@pytest.mark.parametrize(
    ("name", "days"),
    [*((name, days) for name in TAILS for days in (20, 200)), ("gaussian", 4), ("exponential", 4)],
)
def test_other_days_keep_to_the_rate_and_lie_in_the_interval(name, days):
    rng, tail, true, inside = np.random.default_rng(0), TAILS[name], [], []
    for _ in range(100):
        rates = counted(tail, days, rng)
        threshold = int(np.ceil(rates.threshold(ASKED, 2900)))
        true.append(PEAKS_A_DAY * tail.sf(threshold))
        inside.append(true[-1] <= rates.rate(threshold).interval[1])
    assert ASKED / 10 < np.median(true) <= ASKED
    assert np.quantile(true, 0.9) <= 2 * ASKED
    assert np.mean(inside) >= 0.85


def test_a_rate_that_was_not_counted_says_so():
    rates = counted(TAILS["gaussian"], 20, np.random.default_rng(1))
    assert not rates.rate(int(rates.threshold(5, 2900))).is_extrapolated
    assert rates.rate(int(rates.threshold(0.01, 2900))).is_extrapolated


def test_a_gap_between_the_scores_of_drawn_noise_does_not_hide_a_safe_threshold():
    """One node's grades: 60 alarms up to a score of 150, 10 up to 200, and none above."""
    counts = np.repeat([70, 60, 10, 0], [10, 140, 50, 1])
    threshold = FalseAlarms(1, counts, Exposure(run_days=100)).threshold(0.3, highest=200)
    assert 150 < threshold <= 200


def test_the_best_of_many_tables_on_one_log_keeps_its_promise_on_other_days():
    """Each table has its own peaks, and a search takes the one whose threshold is lowest."""
    rng, tail, stated, true = np.random.default_rng(0), TAILS["exponential"], [], []
    for _ in range(30):
        tables = [counted(tail, 40, rng, is_fitted=True) for _ in range(5)]
        rates = min(tables, key=lambda each: each.threshold(ASKED, 2900))
        threshold = int(np.ceil(rates.threshold(ASKED, 2900)))
        stated.append(rates.rate(threshold).per_day)
        true.append(PEAKS_A_DAY * tail.sf(threshold))
    assert np.mean(true) == pytest.approx(np.mean(stated), rel=0.2)
    assert max(stated) <= ASKED
    assert max(true) <= 2 * ASKED


def test_a_heavy_tail_gets_a_threshold_near_the_rate_that_was_asked_for():
    rng, tail = np.random.default_rng(0), TAILS["heavy"]
    thresholds = [counted(tail, 20, rng).threshold(ASKED, 2900) for _ in range(100)]
    assert 0.5 * ASKED < np.mean(PEAKS_A_DAY * tail.sf(thresholds)) <= ASKED


def test_the_alarms_of_urgent_reports_count_against_the_allowance():
    counts, days = np.append(np.geomspace(5000, 1, 200).round(), 0), Exposure(run_days=1000)
    alone, with_urgent = FalseAlarms(1, counts, days), FalseAlarms(1, counts + 200, days)
    assert with_urgent.threshold(0.3, 500) == pytest.approx(alone.threshold(0.1, 500))
    assert with_urgent.rate(100).per_day == pytest.approx(alone.rate(100).per_day + 0.2)
    assert with_urgent.threshold(0.15, 500) == 501
