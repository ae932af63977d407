"""Every feature on every emulated core, where `int` and the compiler differ from the host's."""

import pytest

from ehwsn_deploy.hil import run_hil
from ehwsn_deploy.model.spec import Q16
from tests.boards.support import MICROCONTROLLERS, require
from tests.support import (
    EVERY_FEATURE,
    make_featured_node,
    make_node,
    make_packet_policy,
    make_policy,
)

# Spends past 255, a product past 16 bits, an idle cost past one unit, and Markov fading.
LARGE = make_node(
    shape=(2, 2, 304),
    radio=[(3, 0xFFFF), (40, 0x8000), (300, 1)],
    gauge=True,
    idle_q16=3 * Q16 - 1,
    channel={"mean_gain": 1.1, "thresholds": [1.0], "transitions": [[0.9, 0.1], [0.15, 0.85]]},
)

# Every feature, with feedback, negative codes, and airtimes and a credit past 16 bits. The suite in
# hil/ takes packet nodes without the features to every board.
PACKET = make_featured_node(
    features=EVERY_FEATURE,
    shape=(2, 5, 4),
    adc_bits=7,
    heartbeat={"slots": 30, "choice": 2, "from_reading": 99},
    radio=[
        level.model_dump() | {"code": 1000 * (level.code - 8) + 1}
        for level in make_featured_node(radios=2).radio
    ],
    radios=2,
)


@pytest.fixture(params=MICROCONTROLLERS)
def board(request):
    require(request.param)
    return request.param


@pytest.mark.slow
def test_states_fading_radio_codes_idle_cost_and_gauge(board):
    result = run_hil(make_policy(LARGE), board=board, slots=300, patience_s=30)
    assert (result.cells, result.slots, result.mismatches) == (1216, 300, 0)
    assert result.nodes[0].cases("edges") > 2**LARGE.gauge.adc_bits
    assert result.nodes[0].unchecked == {}


@pytest.mark.slow
def test_a_packet_node_with_every_feature(board):
    result = run_hil(make_packet_policy(PACKET), board=board, slots=100, patience_s=30)
    assert (result.cells, result.slots, result.mismatches) == (40, 100, 0)
    assert result.nodes[0].unchecked == {}
