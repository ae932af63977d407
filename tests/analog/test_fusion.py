import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from ehwsn_deploy.analog.model.divergence import mixture_j
from ehwsn_deploy.analog.simulation.fusion import FusionCentre, Threshold
from ehwsn_deploy.errors import InputError


def test_log_ratio_is_that_of_the_two_mixtures(paper):
    rng = np.random.default_rng(0)
    received, gain, amplitude = rng.normal(1, 2, (50, 2)), *rng.exponential(1, (2, 50, 2))
    expected = 0
    for n, node in enumerate(paper.nodes):
        sigma, pf, pd = node.noise_power_w**0.5, node.detector.false_alarm, node.detector.detection
        sent = norm.pdf(received[:, n], gain[:, n] ** 0.5 * amplitude[:, n], sigma)
        silent = norm.pdf(received[:, n], 0, sigma)
        expected += np.log((pd * sent + (1 - pd) * silent) / (pf * sent + (1 - pf) * silent))
    centre = FusionCentre(paper.nodes)
    assert centre.log_ratio(received, gain, amplitude) == pytest.approx(expected)
    assert centre.log_ratio(received[0], gain[0], amplitude[0]) == pytest.approx(expected[0])


def test_strong_signals_and_many_nodes_do_not_overflow(paper):
    centre, strong = FusionCentre(paper.nodes[:1] * 10_000), np.full(10_000, 1e9)
    assert centre.log_ratio(strong, 1, strong) == pytest.approx(10_000 * math.log(0.9 / 0.2))
    assert centre.log_ratio(0 * strong, 1, strong) == pytest.approx(10_000 * math.log(0.1 / 0.8))


def test_a_silent_node_adds_exactly_nothing(paper):
    assert FusionCentre(paper.nodes).log_ratio([3.0, -7.0], [1, 2], [0, 0]) == 0


def test_mean_log_ratios_differ_by_the_solvers_j(paper):
    node, rng, count = paper.nodes[0], np.random.default_rng(0), 400_000

    def mean(chance):
        received = 2 * (rng.random((count, 1)) < chance) + rng.normal(size=(count, 1))
        return FusionCentre([node]).log_ratio(received, 1, 2).mean()

    expected = mixture_j(node.detector, np.array(4.0))
    assert mean(0.9) - mean(0.2) == pytest.approx(expected, rel=0.01)


@given(
    st.lists(st.sampled_from([0.0, 1.5, -1.5]) | st.floats(-1e7, 1e7), min_size=1, max_size=30),
    st.floats(0.01, 0.99),
)
def test_a_threshold_meets_its_target_whatever_the_ties(quiet, target):
    threshold = Threshold.calibrate(quiet, target)
    declared = threshold.decide(np.tile(quiet, (10_000, 1)), np.random.default_rng(0))
    assert declared.mean() == pytest.approx(target, abs=0.02)


def test_a_threshold_is_the_quantile():
    threshold = Threshold.calibrate(norm.ppf(np.linspace(0, 1, 100_001)[1:-1]), 0.1)
    assert threshold.log_ratio == pytest.approx(norm.ppf(0.9), rel=0.003)
    rng = np.random.default_rng(0)
    assert threshold.decide(1.3, rng)
    assert not threshold.decide(1.26, rng)


@pytest.mark.parametrize(
    ("quiet", "target", "complaint"),
    [([], 0.1, "at least one"), ([1], 0, "between 0 and 1"), ([math.nan], 0.1, "NaN")],
)
def test_bad_calibration(quiet, target, complaint):
    with pytest.raises(InputError, match=complaint):
        Threshold.calibrate(quiet, target)


def test_a_value_is_needed_for_each_node(paper):
    with pytest.raises(InputError, match="each of the 2 nodes"):
        FusionCentre(paper.nodes).log_ratio(np.zeros((5, 1)), 1, 1)
