"""Extreme values: a network is solved within its limits, or refused with an InputError."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ehwsn_deploy import InputError
from tests.networks import paper_tables, solved

magnitudes = st.integers(-30, 30).map(lambda power: 10.0**power) | st.floats(0.01, 10)
chances = st.sampled_from([1e-12, 1e-6, 0.01, 0.3, 0.5, 0.7, 0.999, 1 - 1e-12])
conditions = st.fixed_dictionaries(
    {"model": st.sampled_from(["physical", "published"])},
    optional={
        "slot_s": magnitudes,
        "energy_unit_j": magnitudes,
        "prior_h1": chances,
        "power_budget_w": st.none() | magnitudes,
    },
)
nodes = st.fixed_dictionaries(
    {"battery_units": st.integers(1, 12)},
    optional={
        "false_alarm": chances.filter(lambda chance: chance < 0.6),
        "detection": chances.filter(lambda chance: chance > 0.1),
        "noise_power_w": magnitudes,
        "harvest": st.fixed_dictionaries({"mean_j": magnitudes}),
        "channel": st.fixed_dictionaries(
            {"mean_gain": magnitudes, "thresholds": st.sets(magnitudes, max_size=3).map(sorted)},
            optional={"rician_factor": st.sampled_from([1e-9, 3, 1000]), "doppler_hz": magnitudes},
        ),
        "idle_power_w": magnitudes.filter(lambda watts: watts < 2),
        "outage": st.fixed_dictionaries({"keep_fraction": chances, "probability": chances}),
    },
)


@pytest.mark.slow
@settings(max_examples=250)
@given(conditions, nodes, st.sampled_from(["optimal", "optimal", "published"]))
def test_any_network_in_range(network, node, method):
    tables = paper_tables(nodes=1, **node)
    tables["network"] |= network
    try:
        policy = solved(tables, method)
    except InputError as error:
        assert "network.toml" in str(error)  # noqa: PT017
        return
    if method == "optimal":
        assert not policy.over_budget
        assert policy.j_divergence <= policy.upper_bound
