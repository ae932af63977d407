"""A gap in a log is time that we know nothing about, so it must change no figure."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ehwsn_deploy import simulate
from ehwsn_deploy.links.loading import load_network
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.packet.backtest.other_logs import along_logs_of
from ehwsn_deploy.packet.simulation.gaps import filled
from ehwsn_deploy.progress import quiet
from ehwsn_deploy.schema import read_toml
from tests.networks import solved
from tests.packet.logs import A_DAY, stream, write_site
from tests.support import once

KEYS = {"network": {"event_s": 1800, "rise_s": 0, "false_alarms_per_day": 1}, "signal_counts": 8}
DAYS = 120


@given(st.integers(0, 999), st.floats(0, 0.9), st.integers(1, 40))
def test_every_row_gets_a_sample_and_the_logs_own_stay(seed, share, length):
    rng = np.random.default_rng(seed)
    values = np.rint(rng.normal(0, 9, 400).cumsum())
    is_lost = np.repeat(rng.random(400) < share, length)[:400]
    is_lost[rng.integers(400)] = False
    samples, offsets, is_known = filled(np.where(is_lost, np.nan, values), rng.random(400) < 0.9)
    assert np.array_equal(samples[~is_lost], values[~is_lost])
    assert is_known[~is_lost].all()
    assert np.abs(np.diff(samples - offsets)).max() < 400
    assert not np.diff(offsets)[is_known[:-1]].any()


def scattered(samples):
    return np.where(np.random.default_rng(0).random(samples.shape) < 0.4, np.nan, samples)


def in_one_piece(samples):
    samples[:, 30 * A_DAY : 78 * A_DAY] = np.nan
    return samples


def each_night_with_a_step(samples):
    days, rows = np.divmod(np.arange(samples.shape[1]), A_DAY)
    return np.where(rows < 0.4 * A_DAY, np.nan, samples + 300 * (days % 3))


def of_one_node(samples):
    samples[0, : 48 * A_DAY] = np.nan
    return samples


@pytest.fixture(scope="module")
def whole():
    def solve(folder):
        network_file = write_site(folder, stream(0, DAYS, floods=0)[0], **KEYS)
        policy = solved(read_toml(network_file), folder=folder, quick=True)
        return policy, simulate(policy, slots=100_000)

    return once("a log without gaps", solve)


@pytest.mark.slow
@pytest.mark.parametrize("lose", [scattered, in_one_piece, each_night_with_a_step, of_one_node])
def test_a_log_that_lacks_four_rows_in_ten_gives_the_figures_of_the_whole(whole, lose, tmp_path):
    policy, right = whole
    network = load_network(write_site(tmp_path, lose(stream(0, DAYS, floods=0)[0]), **KEYS))
    result = simulate(along_logs_of(policy, network, Measurements(network), quiet), slots=100_000)
    assert 0.62 < right.detection_probability < 0.95
    assert result.detection_probability == pytest.approx(right.detection_probability, abs=0.04)
    assert result.false_alarms_per_day == pytest.approx(right.false_alarms_per_day, rel=0.5)
    assert result.average_power_w == pytest.approx(right.average_power_w, rel=0.15)
