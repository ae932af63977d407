"""What only a node on the analog link does."""

import numpy as np
import pytest

from ehwsn_deploy import NodePolicy
from ehwsn_deploy.model.spec import Q16, SAMPLE_MAX, SAMPLE_MIN, UINT32_MAX
from ehwsn_deploy.reference import State
from ehwsn_deploy.slots import Slots

pytestmark = pytest.mark.ehwsn_policy("../examples/paper.toml", "../examples/solar/network.toml")


@pytest.fixture(autouse=True)
def _analog_only(ehwsn_node):
    if not isinstance(ehwsn_node.node, NodePolicy):
        pytest.skip("this is a packet node")


def test_floods_and_droughts_with_an_event_in_every_slot(ehwsn_node):
    node, count = ehwsn_node.node, 400
    full_j = node.battery_units * ehwsn_node.policy.energy_unit_j
    slots = Slots(
        event=np.ones(count, dtype=bool),
        sample_counts=np.full(count, SAMPLE_MAX, dtype=np.int16),
        channel_gain=np.resize([0.0, *node.channel.thresholds], count),
        harvest_j=np.resize([2 * full_j, *[0.0] * 199], count),
    )
    assert ehwsn_node.check_replay([slots]) == count


def test_it_never_spends_more_than_the_battery_holds(ehwsn_node):
    for battery in (0, 1, 2, ehwsn_node.node.battery_units, 65535):
        for harvest_state, level in ((0, 0), (0, 255), (255, 255)):
            action = ehwsn_node.step(SAMPLE_MAX, harvest_state, level, battery)
            assert action.spent_units == ehwsn_node.alpha(harvest_state, level, battery)
            assert action.spent_units <= min(battery, ehwsn_node.node.battery_units)


def test_it_is_silent_without_a_detection(ehwsn_node):
    for sample in (SAMPLE_MIN, ehwsn_node.node.detector.sample_threshold - 1):
        assert ehwsn_node.step(sample, 255, 255, 65535) == (False, 0, 0)


def test_quarters_of_a_unit_add_up(ehwsn_node):
    state = State(battery=0, carry_q16=0, harvest_state=0)
    for battery in (0, 0, 0, 1):
        _, state = ehwsn_node.advance(state, SAMPLE_MIN, 0, ehwsn_node.node.idle_q16 + Q16 // 4)
        assert state.battery == battery


def test_the_harvest_state_spans_its_range(ehwsn_node):
    assert ehwsn_node.harvest_state(0) == 0
    assert ehwsn_node.harvest_state(UINT32_MAX) == ehwsn_node.node.shape[0] - 1
