import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from ehwsn_deploy.analog.model import detector, divergence


def chances(found):
    """Pr(rounded sample ≥ threshold) without and with the event."""
    means = found.offset_counts + np.array([0, found.signal_counts])
    return stats.norm.sf(found.sample_threshold - 0.5, means, found.noise_counts)


@given(st.floats(1e-9, 0.6), st.floats(0.61, 1 - 1e-9))
def test_given_probabilities_are_met_by_the_integer_threshold(false_alarm, detection):
    found = detector.from_probabilities(false_alarm, detection)
    assert chances(found) == pytest.approx([false_alarm, detection], rel=1e-6)


@given(st.floats(2, 300), st.floats(0.5, 4), st.floats(-2000, 2000), st.floats(1e-4, 0.5))
def test_the_threshold_is_the_lowest_that_meets_the_target(noise, strength, offset, target):
    found = detector.from_signal(strength * noise, noise, offset, target)
    assert chances(found) == pytest.approx([found.false_alarm, found.detection], rel=1e-9)
    lower = found.model_copy(update={"sample_threshold": found.sample_threshold - 1})
    assert found.false_alarm <= target * (1 + 1e-9) < chances(lower)[0] * (1 + 2e-9)


@pytest.mark.parametrize(("pf", "pd"), [(0.2, 0.9), (1e-4, 0.3), (0.5, 0.51), (1e-9, 1 - 1e-9)])
@pytest.mark.parametrize("snr", [1e-8, 1e-3, 0.3, 4, 50, 300, 1e5])
def test_j_of_the_mixtures_against_adaptive_quadrature(pf, pd, snr):
    shift = np.sqrt(snr)

    def integrand(y):
        silent, sent = -(y**2) / 2, -((y - shift) ** 2) / 2
        f0, f1 = (np.logaddexp(np.log1p(-p) + silent, np.log(p) + sent) for p in (pf, pd))
        return (np.exp(f1) - np.exp(f0)) * (f1 - f0) / np.sqrt(2 * np.pi)

    points = [0, min(10, shift / 2), max(shift - 10, shift / 2), shift]
    exact, _ = integrate.quad(integrand, -12, shift + 12, points=points, epsabs=0, epsrel=1e-6)
    found = divergence.mixture_j(detector.from_probabilities(pf, pd), np.array(snr))
    assert found == pytest.approx(exact, rel=1e-4, abs=0)


@given(st.floats(0.01, 0.4), st.floats(0.45, 0.99), st.floats(0, 1e4))
def test_the_moment_matched_j_is_that_of_the_matched_gaussians(pf, pd, snr):
    apart = snr * (pd - pf) ** 2
    v0, v1 = (snr * p * (1 - p) + 1 for p in (pf, pd))
    found = divergence.moment_matched_j(detector.from_probabilities(pf, pd), np.array(snr))
    assert 2 + found == pytest.approx((v1 + apart) / v0 + (v0 + apart) / v1)
