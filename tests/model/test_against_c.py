"""The field against the generated C in a plain loop in joules, slot for slot."""

import numpy as np
import pytest

from benchmarks.plain_loop import PlainLoop
from ehwsn_deploy.analog.model.process import build_process
from ehwsn_deploy.analog.simulation.trial import Body
from ehwsn_deploy.model.slot import OFF, State, run
from ehwsn_deploy.packet.simulation.trial import PacketBody, course_of
from ehwsn_deploy.policy import node_policy
from ehwsn_deploy.policy.packet_spec import NO_RSSI
from tests.networks import SOLAR, solved, tiny_solar_tables
from tests.support import make_packet_node, make_packet_policy

pytestmark = pytest.mark.needs("cc")

SLOTS = 30_000
CURVE = [[3.3, 0], [3.6, 0.1], [3.8, 0.55], [4.2, 1]]
STORES = {
    "capacitor": {"capacitance_f": 1, "min_v": 2.1, "max_v": 3.3},
    "leaky, with a restart": {
        "capacitance_f": 1,
        "min_v": 2.1,
        "restart_v": 2.5,
        "max_v": 3.3,
        "leakage_a": 1,
    },
    "coarse ADC behind a divider": {
        "capacitance_f": 1,
        "min_v": 2.1,
        "max_v": 3.3,
        "adc_bits": 6,
        "adc_full_scale_v": 5,
    },
    "cell": {
        "capacity_mah": 0.25,
        "curve": CURVE,
        "min_v": 3.4,
        "max_v": 4.2,
        "adc_bits": 12,
        "leakage_a": 1,
    },
}


def sized(kind, size, leakage_a):
    factors = {"capacitance_f": size, "capacity_mah": size, "leakage_a": leakage_a}
    return {
        key: value * factors[key] if key in factors else value
        for key, value in STORES[kind].items()
    }


def days(rng, mean_j):
    """Long enough to fill the store by day and to drain it by night."""
    return np.sin(np.arange(SLOTS) / 500).clip(min=0) * rng.exponential(np.pi * mean_j, SLOTS)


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
def test_an_analog_node(kind, tmp_path):
    tables = tiny_solar_tables(name="probe", storage=sized(kind, 4.7e-3, 1e-8))
    tables["node"][0]["harvest"]["states"] = 3
    policy, rng = solved(tables, folder=SOLAR.parent), np.random.default_rng(1)
    (spec,), process = policy.nodes, build_process(policy, policy.nodes[0])
    # A table in which every cell counts.
    actions = np.minimum(rng.integers(0, 6, spec.shape), process.actions(process.limit)[:, None])
    policy = policy.model_copy(
        update={"nodes": (node_policy(policy, spec, process.spends[actions].tolist(), 0, 0),)}
    )
    samples, levels = rng.integers(500, 560, SLOTS, np.int16), rng.integers(0, 4, SLOTS, np.int16)
    harvest_j, body = days(rng, 120e-6), Body(policy, spec)
    rows = (levels + 1) * (samples >= spec.detector.sample_threshold)
    check(
        body.with_table(actions),
        [level.code for level in spec.radio],
        body.course(harvest_j, rows, 0),
        lambda start_j: PlainLoop(policy, tmp_path).live(start_j, samples, levels, harvest_j),
    )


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
