"""Self-calibrating nodes on sensors' logs, as generated C with the real gateway."""

import numpy as np
import pytest

from benchmarks import made_up_logs, sensors
from ehwsn_deploy import solve_network
from ehwsn_deploy.links.solving import rule_policy
from ehwsn_deploy.packet.advice.common_noise import common_noise_notes
from ehwsn_deploy.packet.simulation.figures import site_of
from ehwsn_deploy.schema import read_toml
from tests.networks import LORA, solved
from tests.support import solved_once

pytestmark = [pytest.mark.slow, pytest.mark.needs("cc")]


def check_both_halves(folder, record, site, passes):
    """Gives P_D on the half that the tables were not solved for."""
    halves = record.halves()
    network_file = sensors.write_network(folder, halves[0], site)
    tables, policy = read_toml(network_file), solve_network(network_file)
    fitted, other = (sensors.run(tables, policy, half, passes, True).detection for half in halves)
    assert policy.zones[0].detection_probability == pytest.approx(fitted[0], abs=fitted[1] + 0.02)
    for half, times in zip(halves, (1, 2), strict=True):
        _, at_least, _ = sensors.run(tables, policy, half, 4, False).false_alarms_per_day
        assert at_least <= times * site["false_alarms_per_day"]
    assert any("make large moves together" in note for note in policy.notes)
    return other[0]


def test_eight_real_thermometers(tmp_path, measured):
    assert check_both_halves(tmp_path, sensors.mountain(measured), sensors.MOUNTAIN, 40) > 0.63


def test_slow_events_that_half_of_the_nodes_see(tmp_path):
    record, site = made_up_logs.soil()
    assert check_both_halves(tmp_path, record, site | {"prior_h1": 0.04}, 8) > 0.6


def test_one_wild_value_raises_no_alarm_and_the_figures_say_what_they_rest_on():
    policy = solved_once(LORA)
    assert np.max([max(node.weights) for node in policy.nodes]) < policy.zones[0].threshold
    assert any("noise that is common to them is missing" in note for note in policy.notes)
    assert not any("Gaussian" in note for note in policy.notes)


def test_a_log_that_is_too_short_says_how_long_it_should_be(tmp_path):
    network_file = sensors.write_network(tmp_path, *made_up_logs.counters(days=4))
    (note,) = (each for each in solve_network(network_file).notes if "too few to count" in each)
    assert "counting takes a log of 33" in note  # Days, for ten alarms at 0.3 a day.


def test_counters_that_share_only_slow_changes_are_not_said_to_move_together(tmp_path):
    network_file = sensors.write_network(tmp_path, *made_up_logs.counters(days=4))
    policy = solved(read_toml(network_file), folder=tmp_path, quick=True)
    assert not list(common_noise_notes(site_of(policy)))


def test_trigger_and_vote_is_at_its_best():
    """Of a thousand settings on a grid, the four that counted best reached 0.44 to 0.47."""
    vote = rule_policy(solved_once(LORA), "trigger_and_vote")
    assert vote.zones[0].detection_probability > 0.45
