import numpy as np
import pytest
from scipy import special, stats

from ehwsn_deploy.model import channel, fit
from ehwsn_deploy.model.draw import draw_slots
from ehwsn_deploy.model.quantise import channel_levels
from ehwsn_deploy.model.spec import Channel
from tests.support import CONDITIONS, make_spec

THRESHOLDS = (0.3, 0.8, 1.4)


def rician(factor, thresholds=THRESHOLDS):
    return Channel(mean_gain=1, thresholds=thresholds, rician_factor=factor)


def amplitude_law(factor):
    sigma = np.sqrt(0.5 / (factor + 1))
    return stats.rice(np.sqrt(2 * factor), scale=sigma)


@pytest.mark.parametrize("factor", [0, 0.5, 6, 40])
def test_shares_and_mean_gains_of_the_levels(factor):
    law, edges = amplitude_law(factor), np.sqrt([0, *THRESHOLDS, 60])
    assert channel.level_shares(rician(factor)) == pytest.approx(np.diff(law.cdf(edges)), abs=1e-9)
    for level, (gains, weights) in enumerate(channel.level_gains(rician(factor))):
        mean = law.expect(np.square, lb=edges[level], ub=edges[level + 1], conditional=True)
        assert weights @ gains == pytest.approx(mean, rel=1e-5)


@pytest.mark.parametrize("factor", [0, 1000])
def test_levels_far_out_in_the_tails(factor):
    fading = channel.with_doppler(rician(factor, (1e-12, 1e3, 1e9)), 0.01)
    assert channel.level_shares(fading) == pytest.approx([0, 1, 0, 0], abs=1e-9)
    gains, weights = channel.level_gains(fading)[1]
    assert weights @ gains == pytest.approx(1, rel=1e-6)
    assert np.sum(fading.transitions, axis=1) == pytest.approx(1)


@pytest.mark.parametrize("factor", [0, 4])
def test_chosen_thresholds_make_equally_likely_levels(factor):
    thresholds = np.array(channel.equally_likely_thresholds(2e-9, factor, 5))
    below = amplitude_law(factor).cdf(np.sqrt(thresholds / 2e-9))
    assert below == pytest.approx([0.2, 0.4, 0.6, 0.8], abs=1e-5)


@pytest.mark.parametrize("factor", [0, 3])
@pytest.mark.parametrize("cycles", [0.02, 0.15, 0.6])
def test_doppler_transitions_against_simulated_fading(factor, cycles):
    rng, kept = np.random.default_rng(0), special.j0(2 * np.pi * cycles)
    now, fresh = rng.normal(size=(2, 400_000, 2)) @ [1, 1j] * np.sqrt(0.5 / (factor + 1))
    scatter = [now, kept * now + np.sqrt(1 - kept**2) * fresh]
    before, after = np.searchsorted(
        THRESHOLDS, np.abs(np.sqrt(factor / (factor + 1)) + scatter) ** 2
    )
    counts = np.bincount(4 * before + after, minlength=16).reshape(4, 4)
    found = np.array(channel.with_doppler(rician(factor), cycles).transitions)
    assert found == pytest.approx(counts / counts.sum(axis=1, keepdims=True), abs=0.008)
    shares = channel.level_shares(rician(factor))
    assert shares @ found == pytest.approx(shares, abs=1e-6)


@pytest.mark.parametrize("cycles", [1e-3, 1e-5])
def test_slow_fading_follows_the_level_crossing_rate(cycles):
    gains = np.array(THRESHOLDS)
    crossings = np.sqrt(2 * np.pi * gains) * np.exp(-gains) * cycles
    upwards = np.diag(channel.with_doppler(rician(0), cycles).transitions, 1)
    assert upwards * channel.level_shares(rician(0))[:-1] == pytest.approx(crossings, rel=2e-3)


def drawn_gains(fading, count=200_000):
    chunks = draw_slots(CONDITIONS, make_spec(channel=fading), count)
    return np.concatenate([slots.channel_gain for slots in chunks])


def test_a_fit_recovers_the_chain_that_drew_the_gains():
    truth = channel.with_doppler(rician(2), 0.08)
    gains = drawn_gains(truth)
    found = fit.fit_channel(gains, THRESHOLDS, lag=1)
    assert np.array(found.transitions) == pytest.approx(np.array(truth.transitions), abs=0.01)
    assert stats.kstest(np.sqrt(gains[::20]), amplitude_law(2).cdf).pvalue > 0.001
    assert drawn_gains(found).mean() == pytest.approx(1, rel=0.02)


def test_thresholds_fall_between_whole_decibels():
    gains = 10 ** (np.repeat([-80, -75, -74, -70], [10, 40, 25, 25]) / 10)
    found = fit.fit_channel(gains, fit.gain_thresholds(gains, 8), lag=None)
    assert [level.share for level in found.measured] == [0.1, 0.4, 0.25, 0.25]
    assert fit.gain_thresholds(gains, 1) == fit.gain_thresholds(gains[:10], 4) == ()


def test_a_level_that_was_never_seen_is_never_drawn():
    found = fit.fit_channel(np.tile([0.1, 0.1, 2.0], 50), THRESHOLDS, lag=1)
    assert set(channel_levels(found, drawn_gains(found, 2000))) == {0, 3}


def test_a_shorter_draw_is_the_start_of_a_longer_one():
    fading = channel.with_doppler(rician(0), 0.05)
    assert np.array_equal(drawn_gains(fading, 20_000), drawn_gains(fading, 40_000)[:20_000])
