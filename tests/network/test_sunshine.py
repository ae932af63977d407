"""A harvest that is given as a mean power with its hours of daylight."""

import numpy as np
import pytest

from ehwsn_deploy import InputError
from ehwsn_deploy.links.loading import load_network
from ehwsn_deploy.model.sunshine import sunshine_j
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.network.scales import harvest_scale
from ehwsn_deploy.network.surroundings import harvest_of
from ehwsn_deploy.resources import TEMPLATES

STARTER = TEMPLATES / "packet_network.toml"


@pytest.mark.parametrize("slot_s", [7.3, 60, 601, 3600, 100_000])
@pytest.mark.parametrize("hours", [0.5, 10, 24])
def test_the_mean_is_one_watt_whatever_the_slot(slot_s, hours):
    assert sunshine_j(hours, slot_s).mean() / slot_s == pytest.approx(1, rel=1e-3)


def test_the_starter_file_has_nights_and_its_mean_power():
    network = load_network(STARTER)
    measurements = Measurements(network)
    harvest = harvest_of(network.nodes[0], measurements)
    (record,) = measurements.records
    day_w = harvest.scale * record.energy_j().reshape(-1, 1440)[1] / 60
    assert np.flatnonzero(day_w)[[0, -1]].tolist() == [7 * 60, 17 * 60 - 1]
    assert day_w.mean() == pytest.approx(170e-6, rel=1e-3)
    assert day_w.max() == pytest.approx(170e-6 * 24 / 10 * np.pi / 2, rel=1e-3)
    assert harvest_scale(network).network(2).nodes[0].harvest.mean_w == 340e-6


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ("mean_w = 1e-4", "daylight_hours is missing"),
        ("mean_j = 0.01, daylight_hours = 10", "daylight_hours goes with mean_w"),
        ("mean_j = 0.01, mean_w = 1e-4", "remove one"),
        ("mean_w = 1e-4, daylight_hours = 25", "daylight_hours"),
    ],
)
def test_what_is_refused(keys, complaint, tmp_path):
    text = STARTER.read_text().replace("mean_w = 170e-6, daylight_hours = 10", keys)
    (tmp_path / "network.toml").write_text(text)
    with pytest.raises(InputError, match=complaint):
        load_network(tmp_path / "network.toml")
