"""The battery chain, the replay and the baselines against the integer reference."""

import functools

import numpy as np
import pytest

from ehwsn_deploy import replay_harvest
from ehwsn_deploy.analog.model.divergence import mixture_j
from ehwsn_deploy.analog.model.process import build_process, transmit_options
from ehwsn_deploy.analog.model.units import harvest_q16
from ehwsn_deploy.analog.solver.scoring import Scorer
from ehwsn_deploy.links import rule_policy
from ehwsn_deploy.model.channel import with_doppler
from ehwsn_deploy.model.draw import draw_slots
from ehwsn_deploy.model.quantise import channel_levels
from ehwsn_deploy.reference import ReferenceNode
from tests.networks import paper_tables, processes_of, solved
from tests.support import CONDITIONS, make_node, make_policy, make_spec

MARKOV = with_doppler(
    make_spec(
        shape=(1, 3, 21), channel={"mean_gain": 1, "thresholds": [0.5, 1.2], "rician_factor": 3}
    ).channel,
    0.1,
)
NODES = {
    "paper": {"shape": (1, 5, 21)},
    "states, radio and idling": {
        "shape": (3, 3, 21),
        "radio": [(3, 1), (6, 2)],
        "idle_q16": 99_000,
    },
    "Markov Rician fading": {"shape": (2, 3, 21), "channel": MARKOV},
}


def live(node, chunks):
    """The battery, the spend and J of each slot of the reference in closed loop."""
    reference, rows = ReferenceNode(node), []
    state, (spends, output_w) = reference.start, transmit_options(CONDITIONS, node)
    for slots in chunks:
        levels, harvests = (
            channel_levels(node.channel, slots.channel_gain),
            harvest_q16(CONDITIONS, slots.harvest_j),
        )
        for sample, level, harvest, gain in zip(
            slots.sample_counts.tolist(),
            levels.tolist(),
            harvests.tolist(),
            slots.channel_gain,
            strict=True,
        ):
            battery, alpha = (
                state.battery,
                reference.alpha(state.harvest_state, level, state.battery),
            )
            action, state = reference.advance(state, sample, level, harvest)
            rows.append((battery, action.spent_units, alpha, gain))
    battery, spent, alpha, gain = np.array(rows).T
    snr = np.interp(alpha, spends, output_w) * gain / node.noise_power_w
    return battery.astype(int), spent, mixture_j(node.detector, snr)


@pytest.mark.slow
@pytest.mark.parametrize("kind", NODES)
def test_the_steady_state_against_a_simulation(kind):
    node = make_node(**NODES[kind])
    process = build_process(CONDITIONS, node)
    scorer, actions = Scorer(process), process.actions(np.array(node.alpha))
    battery, spent, j = live(node, draw_slots(CONDITIONS, node, 150_000, seed=1))
    psi = scorer.occupancy(actions).sum(axis=(0, 1))
    assert np.abs(np.bincount(battery, minlength=len(psi)) / len(battery) - psi).max() < 0.008
    assert spent.mean() == pytest.approx(scorer.score(actions).cost, rel=0.015)
    assert j.mean() == pytest.approx(scorer.score(actions).reward, rel=0.015)


@pytest.mark.slow
@pytest.mark.parametrize("kind", NODES)
def test_the_replay_is_the_mean_of_many_runs_along_one_harvest(kind):
    node = make_node(**NODES[kind])
    energy_j = np.tile(np.repeat([0.0, 0.07, 0.63], 20), 2)
    found = replay_harvest(make_policy(node), "north", energy_j)
    runs = []
    for seed in range(500):
        (slots,) = draw_slots(CONDITIONS, node, len(energy_j), seed)
        slots.harvest_j[:] = energy_j
        runs.append(live(node, [slots])[1:])
    expected = np.mean(runs, axis=(0, 2))
    assert (found.average_power_w, found.j_divergence) == pytest.approx(expected, rel=0.025)
    assert found.j_divergence < found.foresight_bound


@pytest.mark.slow
def test_foresight_against_a_search_of_the_whole_tree():
    node = make_node(shape=(1, 2, 6))
    process = build_process(CONDITIONS, node)
    gained, chance = [0, 3, 0, 0, 9, 1], process.spend_chance

    @functools.cache
    def best(slot, battery):
        if slot == len(gained):
            return 0
        later = [
            best(slot + 1, min(battery - spend + gained[slot], 5)) for spend in range(battery + 1)
        ]
        return sum(
            share
            * max(
                rewards[a] + chance * value + (1 - chance) * later[0]
                for a, value in enumerate(later)
            )
            for share, rewards in zip(process.level_shares, process.rewards, strict=True)
        )

    found = replay_harvest(make_policy(node), "north", 0.1 * np.array(gained))
    assert found.foresight_bound == pytest.approx(best(0, 2) / len(gained))


@pytest.mark.parametrize("budget_w", [None, 9])
def test_the_best_fixed_spend(budget_w):
    policy = solved(paper_tables(battery=40, harvest_j=1, budget_w=budget_w, nodes=1))
    (process,) = processes_of(policy)
    limit = np.broadcast_to(process.limit[:, None], process.shape)
    scores = [Scorer(process).score(np.minimum(limit, spend)) for spend in range(41)]
    best = max(score.reward for score in scores if score.cost <= (budget_w or np.inf))
    assert rule_policy(policy, "fixed").j_divergence == pytest.approx(best)
    assert best < policy.j_divergence


def test_spending_everything():
    policy = rule_policy(solved(paper_tables()), "everything")
    assert policy.method == "everything"
    assert policy.nodes[0].alpha[0][0] == tuple(range(101))
    assert policy.average_power_w > policy.power_budget_w
