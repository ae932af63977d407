from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ehwsn_deploy.analog.model import harvest_chain, radio
from ehwsn_deploy.analog.model.harvest import income
from ehwsn_deploy.analog.model.process import build_process
from ehwsn_deploy.analog.model.units import harvest_q16
from ehwsn_deploy.model.spec import Q16
from ehwsn_deploy.model.storage import Storage
from ehwsn_deploy.packet.description.presets import PACKET_PRESETS
from ehwsn_deploy.policy.gauge import capacity_units, gauge_for
from ehwsn_deploy.reference import ReferenceNode
from tests.support import CONDITIONS, make_node, make_spec

PUBLISHED = CONDITIONS.model_copy(update={"model": "published"})
harvests = st.lists(st.floats(0, 3) | st.just(0.0), min_size=2, max_size=200).map(np.array)


@pytest.mark.parametrize("conditions", [CONDITIONS, PUBLISHED], ids=["physical", "published"])
@pytest.mark.parametrize("idle", [0, 0.25, 2.5])
@pytest.mark.parametrize("mean_j", [0.03, 0.4])
def test_income_against_a_node_that_carries_the_remainder(conditions, idle, mean_j):
    found = income(conditions, make_spec(harvest={"mean_j": mean_j}, idle_q16=int(idle * Q16)))
    rng = np.random.default_rng(0)
    q16 = harvest_q16(conditions, rng.exponential(mean_j, 300_000)) - int(idle * Q16)
    gained = np.diff(np.cumsum(q16) // Q16) - found.lowest
    seen = np.bincount(gained, minlength=found.chances.shape[1]) / len(gained)
    assert seen == pytest.approx(found.chances[0], abs=0.003)


@given(harvests, st.integers(1, 8))
def test_a_fit_conserves_energy_and_keeps_each_value_in_its_state(energy_j, states):
    thresholds = harvest_chain.harvest_thresholds(CONDITIONS, energy_j, states)
    found = harvest_chain.fit_harvest(CONDITIONS, energy_j, thresholds)
    assert len(found.measured) <= states
    process = build_process(CONDITIONS, make_spec(harvest=found))
    mean_units = process.harvest_shares @ process.income.at_least[:, 1:].sum(axis=1)
    assert mean_units * 0.1 == pytest.approx(energy_j.mean(), rel=1e-9, abs=1e-12)
    for state, part in enumerate(found.measured):
        q16 = harvest_q16(CONDITIONS, np.array(part.values) * (1 + 1e-11))
        assert set(np.searchsorted(thresholds, q16, side="right")) == {state}


def transitions(energy_j):
    return np.array(harvest_chain.fit_harvest(CONDITIONS, np.array(energy_j), [Q16]).transitions)


def test_a_dark_start_is_not_made_to_come_back():
    assert transitions([0.0] * 4 + [1.0] * 20) == pytest.approx(np.array([[0.75, 0.25], [0, 1]]))


def test_a_dark_end_is_not_made_to_last_for_ever():
    expected = np.array([[0.75, 0.25], [0.05, 0.95]])
    assert transitions([1.0] * 20 + [0.0] * 4) == pytest.approx(expected)


def test_forgetting_keeps_the_share_of_each_state():
    found = harvest_chain.fit_harvest(CONDITIONS, np.tile([0.0] * 30 + [1.0] * 10, 200), [Q16])
    rows = np.array(harvest_chain.forgetful(found, 0.2).transitions)
    assert rows[0, 0] == pytest.approx(0.8 * 29 / 30 + 0.2 * 0.75)
    assert np.linalg.matrix_power(rows, 500)[0] == pytest.approx([0.75, 0.25], abs=1e-3)


@given(st.floats(0, 0.95), st.floats(0.3, 1), st.sampled_from([0, 30_000]), st.integers(1, 3))
def test_the_outage_limit_is_the_highest_spend_that_meets_its_definition(keep, zeta, idle, states):
    outage = {"keep_fraction": round(keep, 2), "probability": zeta}
    process = build_process(
        CONDITIONS, make_spec(shape=(states, 2, 16), outage=outage, idle_q16=idle)
    )
    chances, q = process.harvest_step @ process.income.chances, process.spend_chance
    gained = np.arange(chances.shape[1]) + process.income.lowest

    def stays(state, battery, spend):
        floor = Fraction(str(outage["keep_fraction"])) * battery
        return chances[state] @ [
            min(battery - spend + units, 15) > floor for units in gained.tolist()
        ]

    for (state, battery), limit in np.ndenumerate(process.limit):
        spends = range(battery + 1)
        chance = [q * stays(state, battery, a) + (1 - q) * stays(state, battery, 0) for a in spends]
        assert limit == max((a for a in spends if chance[a] >= zeta - 1e-12), default=0)


def test_whole_units_survive_floating_point():
    for conditions in (CONDITIONS, PUBLISHED):
        assert list(harvest_q16(conditions, np.array([0.3, 0.7, 1.1])) / Q16) == [3, 7, 11]


def test_radio_costs_round_up_and_weaker_levels_of_the_same_cost_go():
    rows = PACKET_PRESETS["cc2420"].levels(1)
    settings = [
        radio.Setting(row.output_dbm, row.draw_w * 4.3e-3 + 30e-6, row.code) for row in rows
    ]
    levels = radio.useful_levels(settings, 30e-6, capacity=9)
    assert [(level.units, level.code) for level in levels] == [(6, 7), (7, 11), (8, 19), (9, 27)]
    assert levels[1].output_w == pytest.approx(1e-4)


@given(
    st.sampled_from([8, 10, 12, 16]), st.floats(0, 2.5), st.floats(3.3, 5), st.integers(20, 4000)
)
def test_the_gauge_rounds_down_by_less_than_a_unit(bits, min_v, full_scale_v, units):
    unit_j = 0.01 * (3.3**2 - min_v**2) / 2 / units
    store = Storage(
        capacitance_f=0.01, min_v=min_v, max_v=3.3, adc_bits=bits, adc_full_scale_v=full_scale_v
    )
    capacity, gauge = capacity_units(store, unit_j), gauge_for(store, unit_j)
    node = make_node(alpha=[[[0] * (capacity + 1)]]).model_copy(update={"gauge": gauge})
    readings = np.linspace(0, 2**bits - 1, 200).astype(int)
    stored = 0.01 * ((readings / 2**bits * full_scale_v) ** 2 - min_v**2) / 2 / unit_j
    found = [ReferenceNode(node).battery(reading) for reading in readings.tolist()]
    short = stored.clip(0, capacity) - found
    assert short.min() > -1e-9
    assert short.max() < 1.05


@given(st.sampled_from([8, 12, 16]), st.floats(3.0, 3.7), st.integers(3, 4000))
def test_a_cells_gauge_follows_the_integral_of_its_curve(bits, min_v, units):
    curve = [(3.3, 0.0), (3.6, 0.1), (3.8, 0.55), (4.2, 1.0)]
    volts = np.linspace(3.3, 4.2, 90_001)
    coulombs = 40 * 3.6 * np.interp(volts, *np.array(curve).T)
    joules = np.append(0, np.cumsum(np.diff(coulombs) * (volts[1:] + volts[:-1]) / 2))
    joules -= np.interp(min_v, volts, joules)
    unit_j = joules[-1] / (units + 0.5)
    store = Storage(capacity_mah=40, curve=curve, min_v=min_v, max_v=4.2, adc_bits=bits)
    assert capacity_units(store, unit_j) == units
    gauge = gauge_for(store, unit_j)
    node = make_node(alpha=[[[0] * (units + 1)]]).model_copy(update={"gauge": gauge})
    readings = np.linspace(0, 2**bits - 1, 500).astype(int)
    stored = np.interp(readings / 2**bits * 4.2, volts, joules) / unit_j
    short = stored.clip(0, units) - [ReferenceNode(node).battery(r) for r in readings.tolist()]
    assert short.min() > -1e-4
    assert short.max() < 1.05
