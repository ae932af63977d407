"""Sites at which chances multiplied as if independent give wrong figures, or poor tables.

The right figures are those of release 1.1.0's tables, run as generated C in an independent loop
(±0.01). A quick simulation adds ±0.015 to that, and ±20% to a rate of false alarms.
"""

import lzma
from statistics import fmean

import pytest

from ehwsn_deploy import load_policy
from ehwsn_deploy.packet.simulation.figures import figures_of
from ehwsn_deploy.packet.simulation.network_run import FULL, QUICK
from ehwsn_deploy.results.simulation import Request
from ehwsn_deploy.schema import read_toml
from tests.networks import BARE_RADIO, SITES, lora_tables, solved

pytestmark = pytest.mark.slow


@pytest.fixture
def flashed(tmp_path):
    def load(name, **node_keys):
        packed = (SITES / "solved_by_1.1.0" / f"{name}.json.xz").read_bytes()
        (tmp_path / "policy.json").write_bytes(lzma.decompress(packed))
        policy = load_policy(tmp_path / "policy.json")
        nodes = tuple(node.model_copy(update=node_keys) for node in policy.nodes)
        return policy.model_copy(update={"nodes": nodes})

    return load


def played(policy, effort=QUICK):
    """P_D, false alarms a day, and the nodes' outcomes."""
    figures = figures_of(policy, Request(), effort=effort)
    zones = figures.zones.values()
    detection = fmean(zone.detection for zone in zones)
    return detection, sum(zone.false_alarms.per_day for zone in zones), [*figures.nodes.values()]


def site(name, network=None, nodes=slice(None), quick=True, **defaults):
    tables = read_toml(SITES / f"{name}.toml")
    tables["network"].update(network or {})
    tables["defaults"]["radio"] |= BARE_RADIO
    for key, value in defaults.items():
        tables["defaults"][key] |= value
    return solved(tables | {"node": tables["node"][nodes]}, folder=SITES, quick=quick)


def detection_of(policy):
    return fmean(zone.detection_probability for zone in policy.zones)


def most_off(policy):
    return max(node.off_share for node in policy.nodes)


def test_a_new_cell_spends_its_charge(flashed):
    detection, false_alarms, _ = played(flashed("new-cell"), FULL)
    assert detection == pytest.approx(0.83, abs=0.02)
    assert false_alarms == pytest.approx(0.17, rel=0.25)


def test_a_marginal_cell_runs_down_and_stays_off_for_weeks(flashed):
    policy = flashed("marginal-cell").model_copy(update={"lifetime_years": 100})
    detection, _, nodes = played(policy)
    assert detection == pytest.approx(0.33, abs=0.025)
    assert min(node.longest_outage_h for node in nodes) >= 25 * 24


def test_a_node_is_off_for_a_whole_long_event(flashed):
    assert played(flashed("long-events"))[1] == pytest.approx(0.10, rel=0.25)


@pytest.mark.parametrize(
    ("name", "channels", "right"),
    [
        ("eighty-nodes", 96, 0.60),
        ("eighty-nodes", 3, 0.54),
        ("eighty-nodes", 1, 0.41),
        ("fifteen-zones", 3, 0.49),
        ("fifteen-zones", 1, 0.31),
    ],
)
def test_packets_collide(flashed, name, channels, right):
    assert played(flashed(name, channels=channels))[0] == pytest.approx(right, abs=0.025)


def test_a_node_knows_only_the_fade_of_an_earlier_packet(flashed):
    # It was stated as 0.50. What a node passes after a lost packet moves it from 0.18 to 0.32.
    assert played(flashed("feedback"), FULL)[0] == pytest.approx(0.27, abs=0.04)
    policy = site("feedback", quick=False)
    assert detection_of(policy) > 0.42
    assert any("RSSI of an earlier packet is worth nothing" in each for each in policy.warnings)


def test_an_rssi_log_is_played_in_order(flashed):
    records = site("rssi-log").rssi_records
    policy = flashed("rssi-log", rssi_record=0).model_copy(update={"rssi_records": records})
    detection, false_alarms, _ = played(policy, FULL)
    assert detection == pytest.approx(0.66, abs=0.02)
    assert false_alarms == pytest.approx(0.145, rel=0.2)


def test_an_earlier_rssi_is_used_where_a_log_shows_that_fades_last():
    blind, told = site("rssi-log"), site("rssi-log", channel={"levels": 4})
    assert told.nodes[0].rssi_thresholds_dbm
    assert detection_of(told) > detection_of(blind) + 0.015


def test_eighty_nodes_match_a_hill_climb_on_its_terms():
    """It reached 0.67 with 3% off and no collisions. Collisions and a longer payload cost 0.02."""
    policy = site("eighty-nodes", {"max_off_share": 0.03}, radio={"channels": 96}, quick=False)
    assert detection_of(policy) > 0.63
    assert most_off(policy) <= 0.03


def test_one_second_more_of_an_event_costs_little():
    """60 s has 0.54. The longer window also counts the sender's packet of a slot before."""
    assert detection_of(site("event-of-61-s", quick=False)) > 0.5


def test_more_light_gives_more_detections_and_no_outages():
    policies = [site("outages", harvest={"watts_per_value": w}) for w in (0.6e-6, 1e-6, 1.4e-6)]
    assert sorted(policies, key=detection_of) == policies
    assert max(map(most_off, policies)) <= 0.001


def test_far_nodes_take_nothing_from_a_budget():
    near, both = (
        site("budget-and-far-nodes", nodes=slice(count), quick=False) for count in (-4, None)
    )
    assert detection_of(both) > max(detection_of(near) - 0.01, 0.385)
    assert both.average_power_w <= 2e-5


def test_a_larger_store_stays_on_and_the_order_of_the_nodes_changes_nothing():
    def solve(capacitance_f, order):
        storage = lora_tables()["defaults"]["storage"] | {"capacitance_f": capacitance_f}
        nodes = [{"name": f"near{n}"} for n in range(6)]
        nodes += [{"name": f"far{n}", "channel": {"path_loss_db": 140}} for n in range(2)]
        return solved(lora_tables(*nodes[::order], storage=storage), quick=True)

    smaller, larger, backwards = solve(1.3, 1), solve(1.4, 1), solve(1.4, -1)
    assert max(most_off(smaller), most_off(larger)) <= 0.001
    assert (backwards.nodes[::-1], backwards.zones) == (larger.nodes, larger.zones)


def test_a_strong_sensor_buys_no_fourth_digit_with_outages():
    policy = solved(lora_tables(*[{}] * 8, signal_counts=90), quick=True)
    assert detection_of(policy) > 0.999
    assert most_off(policy) <= 0.001
