"""Set-ups in which figures from the solver's chain are far from those of a real node.

The right values come from the generated C in a plain loop, or from adding up the joules of a night.
"""

import numpy as np
import pytest
import tomli_w

from benchmarks.plain_loop import PlainLoop
from ehwsn_deploy import InputError, simulate, size, traces
from ehwsn_deploy.analog.model.divergence import mixture_j
from ehwsn_deploy.analog.solver.scoring import Scorer
from ehwsn_deploy.model.draw import draw_slots
from ehwsn_deploy.model.quantise import channel_levels
from ehwsn_deploy.traces.source import HarvestSource
from tests.networks import SOLAR, paper_tables, processes_of, solved, tiny_solar_tables


def in_c(policy, folder, slots=600_000):
    """The power and the J of the C over the last two thirds of a run on drawn harvests."""
    (node,), chunks = policy.nodes, list(draw_slots(policy, policy.nodes[0], slots, seed=5))
    samples, gains, harvest_j = (
        np.concatenate([getattr(chunk, key) for chunk in chunks])
        for key in ("sample_counts", "channel_gain", "harvest_j")
    )
    harvest_j *= node.harvest.mean_j / harvest_j[slots // 3 :].mean()
    levels = channel_levels(node.channel, gains).astype(np.int16)
    start_j = node.storage.capacitance_f * node.storage.min_v**2 / 2
    _, arrived = PlainLoop(policy, folder).live(start_j, samples, levels, harvest_j)
    cost_j, output_w = np.zeros((2, slots))
    for level in node.radio:
        cost_j[arrived == level.code], output_w[arrived == level.code] = (
            level.cost_j,
            level.output_w,
        )
    j = mixture_j(node.detector, output_w * gains / node.noise_power_w)
    detects = (samples >= node.detector.sample_threshold).mean()
    return cost_j[slots // 3 :].mean() / policy.slot_s, j[slots // 3 :].mean() / detects


def tiny(mean_j, **network):
    tables = tiny_solar_tables(name="probe", harvest={"mean_j": mean_j})
    tables["network"].update(network)
    return solved(tables)


@pytest.mark.needs("cc")
def test_a_table_does_not_wait_for_a_level_that_the_adc_never_reads(tmp_path):
    policy = tiny(100e-6, power_budget_w=20e-9)
    power_w, j = in_c(policy, tmp_path)
    assert 0.85 * 20e-9 < power_w < 1.05 * 20e-9
    assert (policy.average_power_w, policy.j_divergence) == pytest.approx(
        (power_w, j), rel=0.05, abs=0
    )


def test_a_budget_that_only_silence_keeps_is_said_with_its_remedy():
    policy = tiny(60e-6, power_budget_w=10e-9)
    assert not np.any(policy.nodes[0].alpha)
    assert "only silence keeps within the budget" in policy.warnings[0]
    assert "Raise power_budget_w" in policy.warnings[0]


@pytest.mark.needs("cc")
def test_rounding_noise_at_an_empty_store_is_no_income(tmp_path):
    policy = tiny(1.1e-6, slot_s=10)
    found = in_c(policy, tmp_path, 4_500_000)
    assert (policy.average_power_w, policy.j_divergence) == pytest.approx(found, rel=0.05, abs=0)
    assert policy.average_power_w == pytest.approx(0.01e-6, rel=0.05)
    assert policy.chain_j_divergence > 1.3 * policy.j_divergence


@pytest.mark.needs("cc")
@pytest.mark.parametrize("seed", range(5))
def test_any_store_keeps_its_budget_through_the_adc(seed, tmp_path):
    rng = np.random.default_rng(seed)
    tables = tiny_solar_tables(name="probe", harvest={"mean_j": rng.uniform(45e-6, 90e-6)})
    tables["network"]["power_budget_w"] = budget_w = rng.uniform(25e-9, 90e-9)
    tables["node"][0]["storage"] |= {
        "capacitance_f": rng.uniform(3e-4, 3e-3),
        "adc_bits": int(rng.integers(5, 11)),
        "leakage_a": rng.uniform(0, 1e-8),
    }
    policy = solved(tables)
    power_w, j = in_c(policy, tmp_path)
    assert 0 < power_w < 1.05 * budget_w
    assert (policy.average_power_w, policy.j_divergence) == pytest.approx(
        (power_w, j), rel=0.05, abs=0
    )
    assert (np.diff(policy.nodes[0].alpha) >= 0).all()


def eight_under_one_sun(measured):
    node = {
        "false_alarm": 0.001,
        "detection": 0.99,
        "noise_power_dbm": -100,
        "idle_power_w": 60e-6,
        "harvest": {
            "file": str(measured / "nrel_bms_2023jan.txt"),
            "column": 3,
            "watts_per_value": 2e-5,
            "states": 1,
        },
        "storage": {"capacitance_f": 0.157, "min_v": 2.5, "max_v": 4.5},
        "radio": {"preset": "cc2420", "airtime_s": 4e-3},
        "channel": {"mean_gain": 1e-7, "levels": 1},
    }
    return {
        "network": {"slot_s": 60, "energy_unit_j": 4e-3, "prior_h1": 0.02},
        "defaults": node,
        "node": [{"name": f"n{number}"} for number in range(8)],
    }


def test_nodes_under_one_sun_are_dead_together(measured):
    run = simulate(solved(eight_under_one_sun(measured)), slots=2 * 44_640)
    assert min(node.off_share for node in run.nodes) > 0.3
    assert run.nodes[0].mute_share > 1 / 3
    heard = run.detection_probability - run.guessed_share
    assert heard == pytest.approx(1 - run.nodes[0].mute_share, abs=0.03)
    assert "for those guesses" in run.warnings[-1]
    assert run.nodes[0].hours_off == pytest.approx(run.nodes[0].off_share * 744)
    assert 8 < run.nodes[0].longest_outage_h < 16


def test_size_covers_the_longest_night(measured, tmp_path):
    tables = eight_under_one_sun(measured)
    tables["node"] = tables["node"][:2]
    (tmp_path / "n.toml").write_text(tomli_w.dumps(tables))
    source = HarvestSource(file="nrel_bms_2023jan.txt", column=3, watts_per_value=2e-5)
    net_j = np.cumsum(traces.load_harvest(source, measured, 60).energy_j - 60e-6 * 60)
    night_f = 2 * (np.maximum.accumulate(net_j) - net_j).max() / (4.5**2 - 2.5**2)
    assert night_f == pytest.approx(0.45, abs=0.02)

    answer = size(tmp_path / "n.toml", "battery", 0.99)
    assert answer.reached
    assert answer.detection_interval[0] >= 0.99
    assert 0.9 * night_f < 2 * answer.amount * 4e-3 / (4.5**2 - 2.5**2) < 1.15 * night_f


def test_a_trifling_idle_cost_holds_back_no_unit():
    free, idling = (
        solved(
            paper_tables(
                harvest_j=0.2, battery=5, budget_w=None, nodes=1, outage=None, idle_power_w=w
            )
        )
        for w in (0.0, 1e-4)
    )
    (process,) = processes_of(idling)
    borrowed = Scorer(process).score(process.actions(np.array(free.nodes[0].alpha))).reward
    assert borrowed <= idling.upper_bound < 1.001 * borrowed
    assert max(idling.nodes[0].alpha[0][-1]) == max(free.nodes[0].alpha[0][-1])


@pytest.mark.parametrize("battery", [1, 2, 5])
def test_a_battery_of_a_few_units_gets_the_fields_figures(battery):
    policy = solved(
        paper_tables(harvest_j=0.03, battery=battery, budget_w=None, nodes=1, outage=None)
    )
    run = simulate(policy)
    assert policy.j_divergence == pytest.approx(run.j_divergence, rel=0.04)
    assert policy.average_power_w == pytest.approx(run.average_power_w, rel=0.04)


def test_a_large_cells_first_charge_is_no_income():
    curve = [[3.3, 0], [3.6, 0.1], [3.8, 0.55], [4.2, 1]]
    cell = {"capacity_mah": 0.008, "curve": curve, "min_v": 3.3, "max_v": 4.2, "adc_bits": 14}
    policy = solved(tiny_solar_tables(storage=cell, idle_power_w=0, harvest={"mean_j": 1e-6}))
    for power_w in (policy.average_power_w, simulate(policy).average_power_w):
        assert power_w == pytest.approx(1e-6 / 300, rel=0.05)


@pytest.mark.parametrize("change", [{"adc_full_scale_v": 5000}, {"adc_bits": 1}], ids=str)
def test_an_adc_that_cannot_see_the_store_is_refused(change):
    tables = tiny_solar_tables()
    tables["node"][0]["storage"] |= change
    with pytest.raises(
        InputError, match=r"'roof'\.storage: the ADC cannot see the store.*raise adc_bits"
    ):
        solved(tables, folder=SOLAR.parent)


@pytest.mark.needs("cc")
def test_a_slow_channel_keeps_the_budget(tmp_path):
    channel = {"mean_gain": 4e-9, "levels": 3, "doppler_hz": 1e-5}
    tables = tiny_solar_tables(name="probe", harvest={"mean_j": 100e-6}, channel=channel)
    tables["node"][0]["storage"]["capacitance_f"] = 5e-4
    tables["network"]["power_budget_w"] = 40e-9
    policy = solved(tables)
    assert in_c(policy, tmp_path, 3_000_000)[0] == pytest.approx(policy.average_power_w, rel=0.05)


def test_under_a_tight_budget_the_simple_rule_skips_poor_channels_and_a_breach_is_told():
    policy = tiny(100e-6, power_budget_w=50e-9)
    rule = simulate(policy, slots=50_000, compare=True).rule
    assert rule.average_power_w > 0.7 * 50e-9
    assert "from channel level" in rule.setting
    breach = simulate(policy.model_copy(update={"power_budget_w": 20e-9}), slots=50_000)
    assert "and the budget is 2e-08 W" in breach.warnings[-1]
