"""The field against the generated C in a plain loop in joules, slot for slot."""

import numpy as np
import pytest

from benchmarks.plain_loop import PlainLoop
from ehwsn_deploy.model.slot import OFF, State, run
from ehwsn_deploy.packet.simulation.trial import PacketBody, course_of
from ehwsn_deploy.policy.packet_spec import NO_RSSI
from tests.analog.test_against_c import SLOTS, STORES, days, sized
from tests.support import make_packet_node, make_packet_policy

pytestmark = pytest.mark.needs("cc")


def check(node, codes, course, plain):
    start = State(node.store.half_full_j)
    lived, (log_j, arrived) = run(node, start, course), plain(start.energy_j)
    assert lived.energy_j == pytest.approx(log_j, rel=1e-8, abs=1e-12)
    assert np.array_equal(np.array([-1, *codes])[lived.sent], arrived)
    # The run must have met every case.
    assert (lived.cells == OFF).any()
    assert lived.lost_j > 0
    assert len(np.unique(arrived)) > 3


@pytest.mark.parametrize("kind", STORES)
def test_a_packet_node_whose_duty_cycle_binds(kind, tmp_path):
    storage, rng = sized(kind, 0.5, 5e-7), np.random.default_rng(2)
    duty = {"refill_us": 100_000, "cap_us": 2_000_000}
    spec = make_packet_node(
        "probe",
        shape=(1, 8, 20),
        adc_bits=storage.get("adc_bits", 10),
        storage=storage,
        duty=duty,
        idle_power_w=2e-5,
    )
    policy = make_packet_policy(spec)
    samples, harvest_j = rng.integers(480, 560, SLOTS, np.int16), days(rng, 8e-3)
    body = PacketBody(policy, spec, spec.grade_thresholds, spec.charge_thresholds)
    no_rssi = np.full(SLOTS, NO_RSSI, np.int16)
    check(
        body.with_table(np.array(spec.alpha)),
        [level.code for level in spec.radio],
        course_of(harvest_j, np.searchsorted(spec.grade_thresholds, samples, side="right")),
        lambda start_j: PlainLoop(policy, tmp_path).live(start_j, samples, no_rssi, harvest_j),
    )
