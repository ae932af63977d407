"""The simulation against the generated C in a plain loop in joules, slot for slot."""

import numpy as np
import pytest

from benchmarks.plain_loop import PlainLoop
from ehwsn_deploy.analog.model.process import build_process
from ehwsn_deploy.analog.simulation.fixed_run import Hardware
from ehwsn_deploy.analog.simulation.node_loop import OFF, run_node
from ehwsn_deploy.model.store import Charge
from ehwsn_deploy.policy import node_policy
from tests.networks import SOLAR, solved, tiny_solar_tables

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


def check(node, codes, inputs, plain):
    start = Charge(node.store.half_full_j)
    run, (log_j, arrived) = run_node(node, start, inputs), plain(start.energy_j)
    assert run.log.energy_j == pytest.approx(log_j, rel=1e-8, abs=1e-12)
    assert np.array_equal(np.array([-1, *codes])[run.log.sent], arrived)
    # The run must have met every case.
    assert (run.log.entries == OFF).any()
    assert run.lost_j > 0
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
    harvest_j, hardware = days(rng, 120e-6), Hardware(policy, spec)
    rows = (levels + 1) * (samples >= spec.detector.sample_threshold)
    check(
        hardware.with_table(actions),
        [level.code for level in spec.radio],
        hardware.inputs(harvest_j, rows, 0),
        lambda start_j: PlainLoop(policy, tmp_path).live(start_j, samples, levels, harvest_j),
    )
