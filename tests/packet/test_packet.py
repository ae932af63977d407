"""Solving packet networks."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from ehwsn_deploy import (
    InputError,
    PacketReference,
    load_policy,
    save_policy,
    simulate,
)
from ehwsn_deploy.links import make_slots, rule_policy
from ehwsn_deploy.links.loading import parse_network
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.packet.description.specs import node_spec
from tests.networks import LORA, lora_tables, solved
from tests.support import make_packet_node, run

CELL = {
    "capacity_mah": 40,
    "curve": [[3.3, 0], [3.6, 0.1], [3.8, 0.55], [4.2, 1]],
    "min_v": 3.3,
    "max_v": 4.2,
    "adc_bits": 12,
}


def lora(*nodes, network=None, **defaults):
    tables = lora_tables(*nodes, network=network, **defaults)
    return solved(tables, folder=LORA.parent, quick=True)


def spec_of(network=None, **defaults):
    checked = parse_network(
        lora_tables({}, network=network, harvest={"mean_j": 1e-3}, **defaults), LORA
    )
    return node_spec(checked, checked.nodes[0], Measurements(checked))


@pytest.fixture(scope="module")
def site():
    return solved(lora_tables(*[{}] * 6), folder=LORA.parent)


@pytest.mark.slow
def test_the_table_beats_both_rules_and_keeps_its_promises(site):
    table, graded, yes_no = (
        simulate(policy)
        for policy in (site, rule_policy(site, "graded"), rule_policy(site, "yes_no"))
    )
    assert table.detection_interval[0] > graded.detection_interval[1]
    assert graded.detection_interval[0] > yes_no.detection_interval[1]
    assert table.detection_probability == pytest.approx(
        site.zones[0].detection_probability, abs=0.02
    )
    assert 0.6 * 0.03 < table.false_alarms_per_day <= 0.03
    assert table.average_power_w == pytest.approx(site.average_power_w, rel=0.03)
    assert table.j_divergence == pytest.approx(site.j_divergence, rel=0.03)
    assert site.j_divergence < site.upper_bound
    assert max(node.off_share for node in table.nodes) <= 0.001


@pytest.mark.slow
def test_rows_rise_and_no_report_takes_the_node_below_empty(site):
    node, table = site.nodes[0], np.array(site.nodes[0].alpha)
    assert (np.diff(table) >= 0).all()
    volts = np.array([0, *node.charge_thresholds]) / 1024 * 3.6
    costs_j = np.array([0, *(level.cost_j for level in node.radio)])[table.max(axis=(0, 1))]
    assert (costs_j <= np.maximum((volts**2 - 2.4**2) / 2 - 22e-6 * 60, 0)).all()


@pytest.mark.slow
def test_the_policy_opens_again_and_is_the_same_each_time(site, tmp_path):
    save_policy(site, tmp_path / "a.json")
    assert load_policy(tmp_path / "a.json") == site
    assert lora({}, {}) == lora({}, {})


@pytest.mark.slow
def test_a_cell_with_reports_of_microjoules_lasts_its_lifetime():
    policy = lora(
        {},
        {},
        network={"slot_s": 1, "event_s": 1, "false_alarms_per_day": 1},
        storage=CELL,
        idle_power_w=2e-6,
        harvest={"mean_j": 2.5e-6},
        radio={"preset": "nrf52840", "overhead_j": 20e-6},
        channel={"path_loss_db": 88},
        signal_counts=50,
    )
    spare_w = 0.5e-6 + 40 * 3.6 * 3.8 / (10 * 365 * 86_400)
    assert 0 < policy.nodes[0].average_power_w < spare_w
    assert policy.nodes[0].off_share == 0
    assert policy.zones[0].detection_probability > 0.2
    assert policy.nodes[0].radio[0].code < 0


@pytest.mark.slow
def test_a_cell_keeps_a_reserve_and_is_not_called_low_for_good():
    policy = lora(
        *[{}] * 4,
        storage=CELL,
        harvest=lora_tables()["defaults"]["harvest"] | {"watts_per_value": 6e-7},
    )
    assert simulate(policy).nodes[0].lowest_v > policy.nodes[0].low_charge_v


@pytest.mark.slow
def test_zones_share_the_false_alarms_and_the_budget():
    policy = lora(
        {"zone": "north"},
        {"zone": "north"},
        {"zone": "süd", "signal_counts": 70},
        network={"power_budget_w": 9e-6},
    )
    result = simulate(policy)
    assert [zone.name for zone in result.zones] == ["north", "süd"]
    assert all(zone.false_alarms_per_day <= 0.015 for zone in result.zones)
    assert result.zones[1].detection_probability > result.zones[0].detection_probability > 0.02
    assert 0.3 * 9e-6 < policy.average_power_w <= 9e-6
    assert result.average_power_w < 1.05 * 9e-6


@pytest.mark.slow
def test_a_lone_strong_sensor_gets_the_neyman_pearson_answer():
    keys = {"signal_counts": 75, "channel": {"path_loss_db": 100}, "harvest": {"mean_j": 0.05}}
    (zone,) = solved(lora_tables({}, **keys)).zones
    best = norm.sf(norm.isf(0.03 / 1440) - 5)
    assert best - 0.03 < zone.detection_probability < best + 0.005


@pytest.mark.slow
def test_an_event_that_lasts_is_easier_to_detect():
    short, long = (
        lora({}, {}, network={"event_s": s}, harvest={"mean_j": 0.01}) for s in (60, 210)
    )
    assert long.zones[0].detection_probability > short.zones[0].detection_probability + 0.3


@given(st.floats(2, 5000), st.floats(1e-3, 0.5), st.integers(0, 100))
def test_no_hour_holds_more_airtime_than_the_duty_cycle(slot_s, duty_cycle, seed):
    radio = {"preset": "sx1276", "duty_cycle": duty_cycle}
    spec = spec_of({"slot_s": slot_s, "event_s": slot_s}, radio=radio)
    node = make_packet_node(
        alpha=[[[0, 0], [len(spec.radio)] * 2]], radio=spec.radio, duty=spec.duty
    )
    reference, rng, sent_us = PacketReference(node), np.random.default_rng(seed), []
    state, hour = reference.start, math.ceil(3600 / slot_s) + 1
    airtimes = {level.code: level.airtime_us for level in spec.radio}
    for busy in np.repeat(rng.random(6) < 0.7, hour):
        packet, state = reference.slot(state, 600 if busy else 0, 4000)
        sent_us.append(airtimes[packet.radio_code] if packet else 0)
    assert np.convolve(sent_us, np.ones(hour)).max() <= duty_cycle * 3600e6


def test_a_preset_takes_its_header_and_its_supply():
    def longest(**keys):
        return spec_of(radio={"preset": "sx1276", "region": "EU868", **keys}).radio[-1]

    assert longest().airtime_us == 1_482_752
    assert longest(header_bytes=0).airtime_us < longest().airtime_us
    assert longest(supply_v=3.0).cost_j == pytest.approx(longest().cost_j * 3.0 / 3.3)


@pytest.mark.parametrize(
    ("network", "defaults", "complaint"),
    [
        ({"energy_unit_j": 1}, {}, "energy_unit_j: a packet network has no use for it"),
        ({"link": "pakket"}, {}, "did you mean 'packet'"),
        ({"link": "analog"}, {}, 'false_alarms_per_day: it is for link = "packet"'),
        ({"event_s": 1e7}, {}, "the limit is 32,768"),
        ({"false_alarms_per_day": 1e-9}, {}, "false_alarms_per_day: that is"),
        ({}, {"false_alarm": 0.1}, "the solver chooses the thresholds"),
        ({}, {"storage": None}, "storage is missing"),
        ({}, {"channel": {"path_loss_db": 90, "doppler_hz": 1}}, "fade independently"),
        ({}, {"channel": {"path_loss_db": 90, "mean_gain": 1}}, "say the same thing"),
        ({}, {"radio": {"preset": "sx1276", "duty_cycle": 1e-5}}, "half of what duty_cycle allows"),
        ({}, {"radio": {"preset": "sx1276", "overhead_j": 9}}, "costs more than the store holds"),
        (
            {},
            {"radio": {"levels": [{"code": 1, "output_dbm": 0, "draw_w": 1}]}},
            "sensitivity_dbm is missing",
        ),
        ({}, {"signal_counts": 40_000}, "do not fit a signed 16-bit sample"),
        ({}, {"limit_counts": 400}, "limit_counts: the usual reading of 512 counts is beyond it"),
        ({}, {"limit_counts": 40_000}, "cover only the readings from -32,768 to 32,767"),
        ({}, {"harvest": {"lux": 200}}, "(?s)unknown key 'lux'.*mean_j.*watts_per_value"),
    ],
)
def test_bad_networks(network, defaults, complaint):
    with pytest.raises(InputError, match=complaint):
        lora({}, network=network, **defaults)


def test_readings_beyond_16_bits_get_a_zero():
    assert spec_of().sensor.zero_counts is None
    sensor = spec_of(offset_counts=101_325).sensor
    assert (sensor.zero_counts, sensor.offset_counts) == (101_300, 25)


def test_two_nodes_cannot_be_one_device():
    with pytest.raises(InputError, match="has the device 'x' too"):
        lora({"device": "x"}, {"device": "x"})


@pytest.mark.slow
def test_the_commands_on_a_packet_policy(site, tmp_path):
    policy, trace = tmp_path / "policy.json", tmp_path / "slots.csv"
    save_policy(site, policy)
    result = json.loads(run("simulate", policy, "--json", "--plot", tmp_path / "v.png").stdout)
    assert result["false_alarms_per_day"] <= 0.03
    assert result["detection_probability"] > result["rule"]["detection_probability"]
    assert (tmp_path / "v.png").read_bytes().startswith(b"\x89PNG")
    assert "false_alarms_per_day" in run("simulate", policy, "--false-alarm", 0.01, status=2).stderr

    run("report", policy, "-o", tmp_path / "r.html", "--slots", 5000)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert page.count('<details class="node"') == 1
    assert all(text in page for text in ("best graded rule", "Store over 14 days", "n0 and 5 more"))

    run("trace", "make", LORA, "--node", "gate", "-o", trace, "--slots", 300)  # Before dawn.
    assert (
        "simulate --trace" in run("replay", policy, "--node=n0", "--trace", trace, status=2).stderr
    )
    dark = simulate(site, traces={node.name: trace for node in site.nodes})
    assert dark.detection_probability == 0
    assert len(next(make_slots(LORA, "gate", 9))) == 9


@pytest.mark.slow
def test_false_alarms_hold_in_a_quiet_week_however_common_events_are():
    policy = lora(*[{}] * 4, network={"prior_h1": 0.2}, harvest={"mean_j": 0.012})
    calm = simulate(policy.model_copy(update={"prior_h1": 1e-6}))
    assert calm.false_alarms_per_day <= 0.03
