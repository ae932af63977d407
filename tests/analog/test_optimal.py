"""The optimal method against a linear programme and against brute force."""

import itertools

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from benchmarks.peers import pairs, programme
from ehwsn_deploy.analog.model.process import build_process
from ehwsn_deploy.analog.solver.linear import band, system
from ehwsn_deploy.analog.solver.optimal import optimal
from ehwsn_deploy.analog.solver.scoring import Scorer
from ehwsn_deploy.model.channel import with_doppler
from ehwsn_deploy.policy.analog_spec import NodeSpec
from tests.networks import paper_tables, processes_of, solved
from tests.support import CONDITIONS, make_spec

OUTAGE = {"keep_fraction": 0.5, "probability": 0.8}
RADIO = ((3, 1), (4, 2), (7, 3))


def small_process(model, shape, noise_power_w, fades=False, **features):
    spec = make_spec(shape=shape, noise_power_w=noise_power_w, **features)
    if fades:
        spec = spec.model_copy(update={"channel": with_doppler(spec.channel, 0.05)})
    return build_process(CONDITIONS.model_copy(update={"model": model}), spec)


def processes():
    """Small nodes with any mix of features."""
    return st.builds(
        small_process,
        model=st.sampled_from(["physical", "published"]),
        shape=st.tuples(st.integers(1, 3), st.integers(1, 3), st.integers(8, 16)),
        noise_power_w=st.floats(0.05, 20),
        fades=st.booleans(),
        radio=st.sampled_from([(), RADIO]),
        idle_q16=st.sampled_from([0, 20_000, 90_000]),
        outage=st.sampled_from([None, OUTAGE]),
    )


# With a budget of almost nothing, the gap from these nodes' tables to the bound is rounding error.
GAP_OF_ROUNDING = [
    small_process("physical", (3, 2, 8), 3.076659789012975, radio=RADIO, outage=OUTAGE),
    small_process("published", (1, 2, 15), 0.99999, fades=True, outage=OUTAGE),
]
BOUND_BELOW_ZERO = [
    small_process(
        "physical",
        (3, 2, 13),
        15.981238595616324,
        True,
        radio=RADIO,
        idle_q16=20_000,
        outage=OUTAGE,
    ),
    *[small_process("published", (1, 2, 16), 15.981238595616324, True, radio=RADIO, outage=OUTAGE)]
    * 2,
]


@pytest.mark.slow
@settings(max_examples=80)
@given(st.lists(processes(), min_size=1, max_size=3), st.none() | st.floats(0, 6))
@example(GAP_OF_ROUNDING, 2.225073858507203e-309)
@example(BOUND_BELOW_ZERO, 2.225073858507203e-309)
def test_the_bound_is_the_linear_programmes_and_the_tables_keep_the_limits(nodes, budget):
    tables, bound, *_ = optimal(nodes, budget)
    assert bound == pytest.approx(programme(nodes).solve(budget), rel=1e-5, abs=1e-7)
    reward = sum(table.reward for table in tables)
    assert reward <= bound * (1 + 1e-9)
    if budget is None:
        assert reward == pytest.approx(bound, rel=1e-6, abs=1e-9)
    else:
        assert sum(table.cost for table in tables) <= budget * (1 + 1e-12)
    for node, table in zip(nodes, tables, strict=True):
        assert (node.spends[table.actions] <= node.limit[:, None]).all()


@pytest.mark.slow
def test_the_papers_network_against_the_linear_programme():
    policy = solved(paper_tables("published"))
    assert policy.upper_bound == pytest.approx(4 + programme(processes_of(policy)).solve(20), 1e-6)


def every_table(process):
    """The reward and the cost of each deterministic table, from its own transition matrix."""
    node = pairs(process)
    steps = (node.spend @ node.refill).toarray()
    choices = [np.flatnonzero(node.states == state) for state in range(steps.shape[1])]
    rows = np.array(list(itertools.product(*choices)))
    steady = np.linalg.matrix_power(steps[rows], 1024)[:, 0]
    return (steady * node.rewards[rows]).sum(axis=1), (steady * node.costs[rows]).sum(axis=1)


@pytest.mark.parametrize("model", ["physical", "published"])
@pytest.mark.parametrize("budget", [None, 0.05, 0.2, 0.35, 0.5])
def test_tiny_cases_against_brute_force(model, budget):
    conditions = CONDITIONS.model_copy(update={"model": model})
    process = build_process(conditions, make_spec(shape=(1, 2, 4)))
    rewards, costs = every_table(process)
    best = rewards[costs <= (budget or np.inf)].max()
    (table,), bound, *_ = optimal([process], budget)
    assert table.reward <= best + 1e-9 <= bound + 2e-9
    assert table.reward == pytest.approx(best, rel=1e-9 if budget is None else 0.02)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["physical", "published"])
def test_the_gap_on_the_papers_network(model):
    for budget_w in [*range(20, 40), *range(40, 101, 6)]:
        policy = solved(paper_tables(model, budget_w=budget_w))
        assert 0 <= policy.gap < 0.001
        assert policy.average_power_w <= budget_w


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(25))
def test_the_gap_on_other_networks(seed):
    rng = np.random.default_rng(seed)
    tables = paper_tables(
        rng.choice(["physical", "published"]).item(),
        harvest_j=rng.uniform(0.5, 8),
        battery=int(rng.integers(30, 150)),
        budget_w=rng.uniform(6, 30),
        nodes=int(rng.integers(1, 3)),
        false_alarm=rng.uniform(0.01, 0.3),
        detection=rng.uniform(0.4, 0.99),
        noise_power_w=10 ** rng.uniform(-0.5, 1.5),
    )
    assert 0 <= solved(tables).gap < 0.005


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_gap_where_j_is_convex_and_nodes_save_up_for_bursts(seed):
    """A burst takes most of the battery, so these budgets buy only one or two steps."""
    rng = np.random.default_rng(seed)
    weak = {"false_alarm": 0.02, "detection": 0.33, "noise_power_w": rng.uniform(5, 20)}
    tables = paper_tables("published", rng.uniform(1, 6), 50, rng.uniform(12, 30), **weak)
    assert solved(tables).gap < 0.02


def test_a_budget_of_a_fraction_of_a_unit_is_explained():
    policy = solved(paper_tables("published", budget_w=0.2, nodes=1, harvest_j=30))
    assert policy.gap > 0.005
    assert "a smaller energy unit" in " ".join(policy.warnings)


def test_what_is_left_is_spent_even_when_the_best_report_is_far_too_dear():
    weak = {"false_alarm": 0.001, "noise_power_w": 30, "outage": None}
    tables = paper_tables(
        "physical", 50, 50, 0.5, 1, channel={"mean_gain": 5, "thresholds": [1]}, **weak
    )
    tables["network"]["prior_h1"] = 0.9
    assert solved(tables).nodes[0].alpha[0][0][50] == 3  # At 0.147 W a unit; level 1 takes 0.66 W.


def test_a_budget_of_nothing_gives_silence():
    for method in ("optimal", "published"):
        policy = solved(paper_tables(budget_w=0), method)
        assert policy.j_divergence == policy.upper_bound == policy.average_power_w == 0
        assert "never sends" in policy.warnings[0]


def test_identical_nodes_share_a_budget_that_only_some_can_use():
    tables = paper_tables(budget_w=30, nodes=1)
    tables["node"] = [tables["node"][0] | {"name": f"n{number}"} for number in range(200)]
    policy = solved(tables)
    assert policy.gap < 0.005
    assert policy.average_power_w <= 30
    assert len({node.alpha for node in policy.nodes}) > 1


def measured(values, transitions):
    states = [{"share": 1 / len(values), "values": [value]} for value in values]
    thresholds = list(range(1, len(values)))
    return {
        "mean_j": 1,
        "thresholds_q16": thresholds,
        "measured": states,
        "transitions": transitions,
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    "harvest",
    [
        measured([0.0, 0.3], [[0, 1], [1, 0]]),
        measured([0.0, 0.2, 0.5], [[0, 1, 0], [0, 0, 1], [1, 0, 0]]),
        measured([0.0, 0.2, 0.9], [[0.9, 0.1, 0], [0.1, 0.9, 0], [0.5, 0.5, 0]]),
        measured([0.0, 0.2], [[0.5, 0.5], [0, 1]]),
        measured([0.0], None),
    ],
    ids=["period 2", "period 3", "never reached", "absorbing", "dark"],
)
@pytest.mark.parametrize("budget", [None, 0.6])
@pytest.mark.parametrize("dense_states", [1000, 0])
def test_awkward_chains(harvest, budget, dense_states, monkeypatch):
    monkeypatch.setattr(system, "_DENSE_STATES", dense_states)
    process = build_process(CONDITIONS, make_spec(shape=(1, 3, 13), harvest=harvest))
    (table,), bound, *_ = optimal([process], budget)
    best = programme([process]).solve(budget)
    assert bound == pytest.approx(best, rel=1e-5, abs=1e-6)
    if budget is None:
        assert table.reward == pytest.approx(best, rel=1e-5, abs=1e-6)
    else:
        assert table.cost <= budget
        assert 0.85 * best <= table.reward <= best + 1e-6


@pytest.mark.slow
def test_ties_in_a_chain_that_nearly_falls_apart():
    """A steady trickle into a radio: every table that wastes nothing is as good as another."""
    harvest = measured([0.0, 0.0648], [[0, 1], [1, 0]])
    radio = [{"units": 4 + 2 * n, "code": n, "output_w": 2.0**n} for n in range(4)]
    spec = make_spec(shape=(1, 3, 131), harvest=harvest, outage=OUTAGE)
    process = build_process(CONDITIONS, NodeSpec.model_validate(dict(spec) | {"radio": radio}))
    (table,), bound, *_ = optimal([process], None)
    best = programme([process]).solve(None)
    assert (table.reward, bound) == pytest.approx((best, best), rel=1e-4)


def test_a_chain_that_falls_apart_is_scored_from_its_start():
    apart = measured([0.1, 0.3], [[1, 0], [0, 1]])
    whole, *parts = (
        optimal([build_process(CONDITIONS, make_spec(shape=(1, 3, 13), harvest=harvest))], None)
        for harvest in (apart, measured([0.1], None), measured([0.3], None))
    )
    mean = sum(part.tables[0].reward for part in parts) / 2
    assert whole.tables[0].reward == pytest.approx(mean, rel=1e-3)
    assert whole.bound >= mean


@pytest.mark.parametrize("cheap_flops", [0, 1e12], ids=["coarse grid", "banded"])
@given(process=processes())
@settings(max_examples=15)
def test_the_large_chain_solvers_agree_with_the_dense_one(cheap_flops, process):
    actions = np.broadcast_to(process.actions(process.limit // 2)[:, None], process.shape)
    dense = Scorer(process)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(system, "_DENSE_STATES", 0)
        patch.setattr(band, "_CHEAP_FLOPS", cheap_flops)
        large = Scorer(process)
        assert np.allclose(large.score(actions).values, dense.score(actions).values, atol=1e-7)
        assert np.allclose(large.occupancy(actions), dense.occupancy(actions), atol=1e-8)


def test_the_largest_battery():
    policy = solved(paper_tables(battery=4095, harvest_j=0.2, budget_w=None, nodes=1))
    smaller = solved(paper_tables(battery=400, harvest_j=0.2, budget_w=None, nodes=1))
    assert policy.gap < 1e-5
    assert smaller.j_divergence < policy.j_divergence < 1.01 * smaller.j_divergence


@pytest.mark.slow
@pytest.mark.parametrize("method", ["optimal", "published"])
@pytest.mark.parametrize("model", ["physical", "published"])
@pytest.mark.parametrize("budget_w", [1, 20, 100])
def test_microjoules_at_minus_100_dbm_give_the_same_tables(method, model, budget_w):
    large, small = (paper_tables(model, budget_w=budget_w) for _ in range(2))
    watts = 3e-6 / 7
    small["network"].update(energy_unit_j=3e-6, slot_s=7, power_budget_w=budget_w * watts)
    small["defaults"]["harvest"] = {"mean_j": 90e-6}
    for node in small["node"]:
        channel, gain = node["channel"], 1e-13 / watts
        node["noise_power_w"] *= 1e-13
        channel.update(
            mean_gain=channel["mean_gain"] * gain,
            thresholds=[t * gain for t in channel["thresholds"]],
        )
    large, small = solved(large, method), solved(small, method)
    assert [node.alpha for node in small.nodes] == [node.alpha for node in large.nodes]
    assert small.j_divergence == pytest.approx(large.j_divergence, rel=1e-8)
