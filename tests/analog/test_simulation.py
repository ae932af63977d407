import json
import tracemalloc

import numpy as np
import pytest
from scipy.stats import norm

from ehwsn_deploy.analog.simulation.ratio_counts import RatioCounts
from ehwsn_deploy.links import solve_network
from ehwsn_deploy.policy import save_policy
from ehwsn_deploy.studies import simulate
from ehwsn_deploy.studies.paper_figures import Setting
from tests.networks import SOLAR
from tests.support import make_node, make_policy, run, solved_once

# γe, K, model, P_tot, method, P_D. Each P_D is a Monte Carlo estimate (±0.004) by a prototype that
# was written before this project and is not part of it. `python -m benchmarks.reference_values`
# estimates them again without ehwsn_deploy, and all agree within 0.004.
REFERENCE = [
    (3, 100, "published", 1, "published", 0.342),
    (3, 100, "published", 20, "published", 0.680),
    (3, 100, "published", 100, "published", 0.750),
    (2, 100, "published", 100, "published", 0.742),
    (3, 70, "published", 100, "published", 0.747),
    (0.5, 50, "published", 20, "published", 0.666),
    (0.5, 50, "published", 50, "published", 0.657),
    (0.1, 50, "published", 10, "published", 0.490),
    (3, 100, "physical", 10, "optimal", 0.695),
    (3, 100, "physical", 100, "optimal", 0.762),
    (0.5, 50, "physical", 100, "optimal", 0.678),
    (0.1, 50, "physical", 100, "optimal", 0.480),
    (3, 100, "physical", 10, "published", 0.596),
    (3, 100, "physical", 100, "published", 0.749),
    (0.5, 50, "physical", 100, "published", 0.638),
    (0.1, 50, "physical", 100, "published", 0.409),
]


@pytest.mark.slow
@pytest.mark.parametrize("row", REFERENCE, ids=str)
def test_reference_values(row):
    *setting, budget_w, method, detection = row
    policy = solve_network(Setting(*setting).network(budget_w), method=method)
    result = simulate(policy)
    assert result.detection_probability == pytest.approx(detection, abs=0.01)
    assert result.false_alarm_probability == pytest.approx(0.1, abs=0.004)
    assert not result.warnings
    if policy.model == "physical":
        assert result.j_divergence == pytest.approx(policy.j_divergence, rel=0.02)
        assert result.average_power_w == pytest.approx(policy.average_power_w, rel=0.02)


def test_a_solar_node_runs_whole_passes_of_its_record_and_agrees_with_the_solver():
    policy = solved_once(SOLAR)
    result = simulate(policy, compare=True)
    assert result.slots % (20 * 4032) == 0
    assert result.j_divergence == pytest.approx(policy.j_divergence, rel=0.02)
    assert result.average_power_w == pytest.approx(policy.average_power_w, rel=0.02)
    assert result.rule.is_as_good


def test_the_simple_rule_gets_the_same_budget_and_is_told_when_it_is_as_good(tmp_path):
    policy = solve_network(Setting(3, 100, "physical").network(10))
    result = simulate(policy, compare=True)
    assert result.rule.detection_probability == pytest.approx(0.680, abs=0.005)
    assert 9.5 < result.rule.average_power_w < 10.1
    assert not result.rule.is_as_good
    save_policy(solved_once(SOLAR), tmp_path / "solar.json")
    text = run("simulate", tmp_path / "solar.json").stdout
    assert all(words in text for words in ("hours off", "over 14 days", "rule is as good"))


def test_lost_harvest_is_what_is_not_spent(paper):
    for node in simulate(paper, slots=100_000).nodes:
        assert node.harvest_lost_share == pytest.approx(1 - node.average_power_w / 30, abs=0.005)


@pytest.mark.parametrize("target", [0.01, 0.1, 0.7])
def test_a_silent_network_only_guesses(target):
    policy = make_policy(make_node(alpha=[[[0] * 11] * 2]))
    result = simulate(policy, slots=10_000, false_alarm=target)
    assert result.detection_probability == pytest.approx(target)
    assert result.false_alarm_probability == pytest.approx(target)
    assert (result.j_divergence, result.average_power_w, result.nodes[0].mute_share) == (0, 0, 1)


def test_a_perfect_channel_gives_the_local_detectors_roc():
    node = make_node(alpha=[[[0] + [1] * 100] * 2], noise_power_w=1e-20)
    result = simulate(make_policy(node), slots=200_000)
    for false_alarm, detection in result.roc:
        expected = np.interp(false_alarm, [0, 0.2, 1], [0, 0.9, 1])
        assert detection == pytest.approx(expected, abs=0.01)


def test_the_threshold_is_set_on_other_slots(paper):
    reached = [simulate(paper, slots=4000, seed=seed).false_alarm_probability for seed in range(20)]
    assert np.std(reached) == pytest.approx((2 * 0.1 * 0.9 / 1000) ** 0.5, rel=0.4)


@pytest.mark.slow
@pytest.mark.parametrize("spell", [1, 200])
def test_the_interval_covers_the_truth(spell):
    """A Gaussian signal, or none in half of the spells, has a P_D that is known exactly."""
    count, shift, estimates, intervals = 20_000, 2.0, [], []
    truth = 0.5 * norm.sf(norm.isf(0.1) - shift)
    for seed in range(200):
        rng = np.random.default_rng(seed)
        event, awake = rng.random(count) < 0.5, (rng.random(count // spell) < 0.5).repeat(spell)
        ratios = RatioCounts(count, rng)
        ratios.add(event, awake * shift * (rng.normal(size=count) + shift * (event - 0.5)))
        scores = ratios.scores(0.05)
        estimates.append(scores.reached.detection_probability)
        intervals.append(scores.interval())
    assert sum(low <= truth <= high for low, high in intervals) >= 185
    assert np.diff(intervals).mean() < 1.3 * 2 * 1.96 * np.std(estimates)


def test_a_drifting_run_is_doubted():
    rng = np.random.default_rng(0)
    event = rng.random(20_000) < 0.5
    ratios = RatioCounts(len(event), rng)
    ratios.add(event, rng.normal(size=len(event)) + event * np.linspace(3, 0, len(event)))
    assert "drifts" in next(ratios.scores(0.1).doubts())


def test_a_target_too_rare_for_the_run_is_doubted(paper):
    result = simulate(paper, slots=10_000, false_alarm=1e-5)
    assert result.detection_interval == (0, 1)
    assert "too few slots" in result.warnings[0]


def test_memory_does_not_grow_with_the_run(paper):
    def peak(slots):
        tracemalloc.start()
        simulate(paper, slots=slots)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(700_000) < peak(70_000) + 500_000


def test_a_seed_gives_the_same_json(policy_file):
    def output(seed):
        return run("simulate", policy_file, "--slots", 5000, "--seed", seed, "--json").stdout

    assert output(1) == output(1) != output(2)
    result = json.loads(output(1))
    low, high = result["detection_interval"]
    assert low < result["detection_probability"] < high
    assert result["j_divergence"] == pytest.approx(sum(n["j_divergence"] for n in result["nodes"]))
    assert result["average_power_w"] == pytest.approx(20, rel=0.05)
    assert result["roc"][-1] == {"false_alarm_probability": 1, "detection_probability": 1}


def test_the_published_model_is_explained(policy_file):
    assert "published" not in run("simulate", policy_file, "--slots", 1000).stdout
    save_policy(solve_network(Setting(3, 100).network(20)), policy_file)
    assert "Under the published model" in run("simulate", policy_file, "--slots", 1000).stdout


@pytest.mark.parametrize(
    ("option", "value", "complaint"),
    [
        ("--slots", 2, "simulate more slots"),
        ("--slots", 10**30, "ask for 1 to"),
        ("--false-alarm", 1, "between 0 and 1"),
        ("--false-alarm", "nan", "between 0 and 1"),
    ],
)
def test_bad_options(policy_file, option, value, complaint):
    assert complaint in run("simulate", policy_file, option, value, status=2).stderr
