"""What the search aims at beyond the described event, and what it must never write."""

import numpy as np
import pytest

from benchmarks import made_up_logs, sensors
from ehwsn_deploy import InputError, load_policy, simulate, solve_network
from ehwsn_deploy.links.loading import parse_network
from ehwsn_deploy.packet.simulation.evidence import detected_share
from ehwsn_deploy.packet.simulation.figures import figures_of, run_of, site_of
from ehwsn_deploy.packet.simulation.network_run import QUICK
from ehwsn_deploy.packet.simulation.site import Changes
from ehwsn_deploy.packet.solver.parameters import Parameters
from ehwsn_deploy.packet.solver.planner import planners_of
from ehwsn_deploy.packet.solver.played import PlayedZone
from ehwsn_deploy.packet.solver.settling import settle
from ehwsn_deploy.progress import quiet
from ehwsn_deploy.results.simulation import Request
from ehwsn_deploy.schema import read_toml
from tests.networks import LORA, lora_tables, solved
from tests.packet.logs import A_DAY, stream, write_site
from tests.support import run, solved_once

pytestmark = pytest.mark.slow


def tried(policy, **changes):
    """The share of made-up events that are detected, and their mean delay."""
    network, settings = run_of(policy, site_of(policy, Changes(**changes)), QUICK)
    ((_, evidence, threshold),) = network.heard_with(settings)
    delays_s = evidence.made_up_delays_s(threshold)
    return detected_share(delays_s), np.nanmean(delays_s)


def test_a_stronger_event_is_detected_no_less_often_and_no_later():
    shares, delays_s = np.array(
        [tried(solved_once(LORA), strength=n) for n in (1, 2, 4, 10, 100)]
    ).T
    assert all(np.diff(shares) > -0.005)
    assert all(np.diff(delays_s) < 3)
    assert shares[-1] > 0.99
    assert delays_s[-1] < delays_s[0] / 3


def test_an_easy_flood_takes_few_packets_and_a_large_one_is_told_sooner(tmp_path):
    keys = {"network": {"event_s": 3 * 3600, "rise_s": 7200}, "signal_counts": 60}
    network_file = write_site(tmp_path, stream(0, 40, floods=0)[0], **keys, harvest={"mean_j": 5})
    policy = solved(read_toml(network_file), folder=tmp_path, quick=True)
    (share, delay_s), (_, sooner_s) = tried(policy), tried(policy, strength=4)
    assert share > 0.99
    assert policy.nodes[0].reports_per_day < A_DAY / 5
    assert sooner_s < 0.6 * delay_s < 3600


def test_nodes_without_a_log_bear_more_noise_and_a_daily_drift():
    network = {"rise_s": 0, "false_alarms_per_day": 0.3}
    tables = lora_tables(*[{}] * 8, network=network, self_calibrating=True, signal_counts=36)
    policy = solved(tables, quick=True)
    assert policy.zones[0].detection_probability > 0.7
    for changes in Changes(), Changes(noise=1.5), Changes(drift=1.5):
        (zone,) = figures_of(policy, Request(seed=7), changes=changes).zones.values()
        assert 0.03 < zone.false_alarms.per_day <= (0.3 if changes == Changes() else 0.6)


def test_the_starter_file_with_one_node_can_raise_an_alarm(tmp_path):
    run("init", "--link", "packet", tmp_path)
    tables = read_toml(tmp_path / "network.toml")
    del tables["node"][1:]
    policy = solve_network(parse_network(tables, tmp_path / "network.toml"))
    assert max(policy.nodes[0].weights) >= policy.zones[0].threshold
    assert tried(policy, strength=4)[0] > 0.8


def test_a_network_that_can_raise_no_alarm_is_refused():
    tables = lora_tables({}, network={"power_budget_w": 0})
    with pytest.raises(InputError, match=r"zone all could never raise an alarm.*budget"):
        solve_network(parse_network(tables, LORA))


@pytest.mark.parametrize("hours", [8, 72])
def test_an_event_may_last_days(hours):
    network = {"slot_s": 300, "event_s": hours * 3600, "rise_s": hours * 1200, "prior_h1": 0.02}
    policy = solved(lora_tables({}, {}, network=network, signal_counts=25), quick=True)
    (zone,) = policy.zones
    assert zone.window_s == 64 * 300
    assert zone.detection_probability > 0.95
    assert simulate(policy, slots=200_000).alarm_median_s < hours * 1800


def test_solve_writes_the_simple_rule_that_simulate_names(tmp_path):
    keys = {"network": {"event_s": 1800, "rise_s": 0}, "signal_counts": 12}
    sensor = {"counts_per_value": 1, "unit": "mm"}
    network_file = write_site(tmp_path, stream(0, floods=0)[0], sensor=sensor, **keys)
    words = "solve", network_file, "--method", "trigger_and_vote", "-o", tmp_path / "vote.json"
    assert " mm (" in run(*words).stdout.partition("the rule: n0 sends every rise of about")[2]
    policy = load_policy(tmp_path / "vote.json")
    assert policy.method == "trigger_and_vote"
    assert len(set(policy.nodes[0].weights[1:])) == 1
    assert policy.zones[0].detection_probability > 0.6
    run("generate", tmp_path / "vote.json", "-o", tmp_path / "c")


def test_a_short_run_of_the_search_tells_what_the_simulation_will(tmp_path):
    """The light is ample, so the darker stretches change nothing."""
    record, keys = made_up_logs.counters(days=10)
    tables = read_toml(sensors.write_network(tmp_path, record, keys | {"false_alarms_per_day": 4}))
    tables["defaults"]["harvest"] = {"mean_j": 0.05}
    (planner,) = planners_of(site_of(solved(tables, folder=tmp_path, quick=True)))
    zone, searched, simulated = PlayedZone(planner, 0, 2**19), [], []
    for level_shift, first in (0, -1), (1, -2), (3, -1), (4, -3):
        plan = planner.plan(Parameters(level_shift=level_shift, first=first), "table")
        (delays,) = zone.delays(plan, [1])
        searched.append(detected_share(delays.made_up))
        simulated += settle([planner], [plan], "table", QUICK, quiet).detections()
    assert np.ptp(simulated) > 0.1
    assert np.corrcoef(searched, simulated)[0, 1] > 0.97
    assert searched == pytest.approx(simulated, abs=0.1)  # Its events are a range.
