"""Every feature on every emulated core, where `int` and the compiler differ from the host's."""

import pytest

from ehwsn_deploy import boards
from ehwsn_deploy.hil import run_hil
from ehwsn_deploy.model.spec import Q16
from tests.support import make_node, make_policy, unavailable

# Spends past 255, a product past 16 bits, an idle cost past one unit, and Markov fading.
LARGE = make_node(
    shape=(3, 2, 700),
    radio=[(3, 0xFFFF), (40, 0x8000), (300, 1)],
    gauge=True,
    idle_q16=3 * Q16 - 1,
    channel={"mean_gain": 1.1, "thresholds": [1.0], "transitions": [[0.9, 0.1], [0.15, 0.85]]},
)


@pytest.mark.parametrize("board", ["uno", "microbit", "hifive1"])
def test_states_fading_radio_codes_idle_cost_and_gauge(board):
    if missing := boards.missing_tools(board):
        unavailable(f"{', '.join(missing)} missing; `make toolchains` installs them")
    result = run_hil(make_policy(LARGE), board=board, slots=500, patience_s=30)
    assert (result.cells, result.slots, result.mismatches) == (4200, 500, 0)
    assert result.nodes[0].cases("edges") > 2**LARGE.gauge.adc_bits
