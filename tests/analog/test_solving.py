import dataclasses
import json
import re
import shutil

import numpy as np
import pytest

from benchmarks.harvests import fitted, halves
from ehwsn_deploy import InputError, load_policy, replay_harvest, save_policy, solve_network
from ehwsn_deploy.codegen import table_bytes
from ehwsn_deploy.links import make_slots
from ehwsn_deploy.traces.slotfile import write_slots
from tests.networks import PAPER, SOLAR, paper_tables, processes_of, solved, tiny_solar_tables
from tests.support import run, solved_once


def test_solve_gives_the_same_bytes_from_any_folder(tmp_path, monkeypatch):
    for name in ("a", "b c"):
        shutil.copytree(SOLAR.parent, tmp_path / name)
        path = tmp_path / name / "network.toml"
        path.write_text(path.read_text("utf-8").replace('"Time",', '"Time", states = 2,'), "utf-8")
    run("solve", tmp_path / "a/network.toml", "-o", tmp_path / "a.json")
    monkeypatch.chdir(tmp_path / "b c")
    run("solve", "network.toml", "-o", "../b.json")
    assert (tmp_path / "a.json").read_bytes() == (tmp_path / "b.json").read_bytes()


def test_solve_prints_the_map_the_bound_and_the_gap(tmp_path):
    text = run("solve", PAPER, "-o", tmp_path / "p.json").stdout
    policy = load_policy(tmp_path / "p.json")
    row = next(line for line in text.splitlines() if line.startswith("level 1"))
    assert tuple(map(int, row.split()[2:])) == policy.nodes[0].alpha[0][1][::10]
    assert f"upper bound {policy.upper_bound:.7g}, gap {policy.gap:.3%}" in text


def test_solve_as_json_keeps_warnings_off_standard_output(tmp_path):
    network = tmp_path / "n.toml"
    network.write_text(PAPER.read_text().replace('"physical"', '"published"'))
    result = run("solve", network, "-o", tmp_path / "p.json", "--method", "published", "--json")
    assert json.loads(result.stdout)["average_power_w"] == pytest.approx(20.8392, abs=1e-4)
    assert "warning: the tables break the budget" in result.stderr


def test_solve_overwrites_nothing_but_its_own_output(tmp_path):
    mine = tmp_path / "Makefile"
    mine.write_text("all: \\\n   x\n")
    assert "stays as it is" in run("solve", PAPER, "-o", mine, status=2).stderr
    run("solve", PAPER, "-o", tmp_path / "p.json", "--depfile", mine, status=2)
    run("solve", PAPER, "-o", tmp_path, status=2)
    run("solve", PAPER, "-o", mine / "p.json", status=2)
    assert [path.name for path in tmp_path.iterdir()] == ["Makefile"]
    assert mine.read_text() == "all: \\\n   x\n"
    for _ in range(2):
        run("solve", PAPER, "-o", tmp_path / "p.json", "--depfile", tmp_path / "p.d")


@pytest.mark.slow
@pytest.mark.parametrize("budget_w", [None, 20, 5])
@pytest.mark.parametrize("limit", [130, 115])
def test_a_flash_limit_keeps_the_other_limits_and_states_its_loss(budget_w, limit):
    exact = solved(paper_tables(budget_w=budget_w))
    coarse = solved(paper_tables(budget_w=budget_w, flash_limit_bytes=limit))
    before, *after = (table_bytes(node, node.alpha) for node in (exact.nodes[0], *coarse.nodes))
    assert before > limit >= max(after)
    assert not coarse.over_budget
    for node, process in zip(coarse.nodes, processes_of(coarse), strict=True):
        assert (np.array(node.alpha) <= process.limit[:, None]).all()
    assert 0.96 * exact.j_divergence < coarse.j_divergence < coarse.upper_bound
    lost = exact.nodes[0].j_divergence - coarse.nodes[0].j_divergence
    assert f"changes J by {-lost:+.3g}" in coarse.warnings[0]


def test_a_flash_limit_that_is_met_changes_nothing():
    assert solved(paper_tables(flash_limit_bytes=1000)) == solved(paper_tables())


def test_a_flash_limit_that_cannot_be_met():
    with pytest.raises(InputError, match=r"'north'\.flash_limit_bytes: found no table"):
        solved(paper_tables(flash_limit_bytes=30))
    with pytest.raises(InputError, match="use the optimal method"):
        solved(paper_tables(flash_limit_bytes=30), "published")


def test_validation_keeps_one_state_for_independent_harvests():
    policy = fitted(np.random.default_rng(0).exponential(2, 3000))
    assert policy.nodes[0].harvest_thresholds_j == ()


def test_the_chosen_chain_predicts_what_its_table_earns():
    policy = solved_once(SOLAR)
    harvest_j = np.concatenate([slots.harvest_j for slots in make_slots(SOLAR, "roof")])
    found = replay_harvest(policy, "roof", harvest_j)
    assert policy.j_divergence == pytest.approx(found.j_divergence, rel=0.1)
    assert found.foresight_share > 0.98


@pytest.mark.slow
def test_validation_finds_states_that_pay_on_unseen_days():
    days = np.tile(np.sin(np.linspace(0, 2 * np.pi, 700)).clip(min=0), 8)
    energy_j = days * np.repeat(np.random.default_rng(0).uniform(4, 9, 8), 700)
    first, second = energy_j.reshape(2, -1)
    chosen, independent = (
        replay_harvest(fitted(first, states=states), "north", second) for states in (None, 1)
    )
    assert independent.foresight_share + 0.05 < chosen.foresight_share < 1
    assert chosen.mute_share < independent.mute_share


@pytest.mark.parametrize(
    ("name", "least", "independent", "four", "published", "mute"),
    [("NREL sunlight", 0.94, 0.94, 0.90, 0.47, 0.60), ("Mementos RF", 0.98, 0.94, 0.99, 0.82, 0)],
)
def test_measured_harvests(measured, name, least, independent, four, published, mute):
    """All but `least` came from a prototype, written before this project and not part of it.

    With EHWSN_TRACES set, `python -m benchmarks.reference_values` makes them again without
    ehwsn_deploy, in its third table. They agree to every digit pinned here.
    """
    first, second = halves(measured, name)
    policies = fitted(first, states=1), fitted(first, states=4), fitted(first, "published", 1)
    default, *results = (replay_harvest(p, "north", second) for p in (fitted(first), *policies))
    shares = [result.foresight_share for result in results]
    assert shares == pytest.approx([independent, four, published], abs=0.01)
    assert results[-1].mute_share == pytest.approx(mute, abs=0.01)
    assert default.foresight_share >= least


def test_replay_on_the_models_own_slots_is_near_the_solvers_j(tmp_path):
    policy, trace = tmp_path / "p.json", tmp_path / "s.csv"
    run("solve", PAPER, "-o", policy)
    run("trace", "make", PAPER, "--node", "south", "-o", trace, "--slots", 2000)
    assert "choose one with --node" in run("replay", policy, "--trace", trace, status=2).stderr
    words = ("replay", policy, "--trace", trace, "--node", "south", "--json")
    found = json.loads(run(*words, "--slots", 1500).stdout)
    assert found["slots"] == 1500
    assert found["j_divergence"] == pytest.approx(load_policy(policy).nodes[1].j_divergence, 0.01)
    assert found["j_divergence"] < found["foresight_bound"]


@pytest.mark.parametrize("harvest_j", [[], [-1.0], [np.nan], np.ones(1_000_001)], ids=len)
def test_replay_refuses(harvest_j):
    with pytest.raises(InputError, match="trace"):
        replay_harvest(solved(paper_tables(battery=5)), "north", harvest_j)


def test_a_trace_takes_what_was_measured_and_says_when_it_repeats(tmp_path):
    (tmp_path / "log.csv").write_text("watts,rssi\n1,-60\n3,-70\n2,-80\n")
    harvest = 'file = "log.csv", column = "watts", period_s = 0.2, watts_per_value = 1'
    channel = 'file = "log.csv", column = "rssi", period_s = 0.1, transmit_dbm = 10'
    network, told = tmp_path / "n.toml", []
    text = PAPER.read_text().replace("mean_j = 3.0", harvest)
    network.write_text(text.replace("mean_gain = 1.1", channel))
    (slots,) = make_slots(network, "north", 7, warn=told.append)
    assert slots.harvest_j == pytest.approx([0.1, 0.1, 0.3, 0.3, 0.2, 0.2, 0.1])
    assert slots.channel_gain == pytest.approx(np.resize([1e-7, 1e-8, 1e-9], 7), abs=0, rel=1e-9)
    assert told == [
        "the measured harvest lasts 6 slots, and is repeated",
        "the channel log lasts 3 slots, and is repeated",
    ]


def test_nodes_share_the_events_of_a_seed_and_nothing_else():
    (north,), (south,) = (make_slots(PAPER, name, 5000) for name in ("north", "south"))
    assert np.array_equal(north.event, south.event)
    assert abs(np.corrcoef(north.channel_gain, south.channel_gain)[0, 1]) < 0.05


@pytest.mark.parametrize("slot_s", [0.5, 1, 3])
def test_markov_fading_from_a_log_counts_steps_of_one_slot(tmp_path, slot_s):
    np.savetxt(tmp_path / "link.csv", np.tile([0.1] * 10 + [2.0] * 10, 200))
    channel = {"file": "link.csv", "column": 1, "period_s": 1, "levels": 2, "markov": True}
    tables = paper_tables(nodes=1, battery=10, channel=channel)
    tables["network"]["slot_s"] = slot_s
    transitions = solved(tables, folder=tmp_path).nodes[0].channel.transitions
    assert transitions[0][1] == pytest.approx(slot_s / 10, rel=0.01)


def test_replay_leads_with_the_silence_of_a_node_that_is_often_mute(tmp_path):
    tables = tiny_solar_tables(idle_power_w=0.3e-6)
    tables["node"][0]["storage"]["capacitance_f"] = 5e-4
    policy, trace = solved(tables, folder=SOLAR.parent), tmp_path / "s.csv"
    save_policy(policy, tmp_path / "p.json")
    (slots,) = make_slots(SOLAR, "roof")
    write_slots(trace, [dataclasses.replace(slots, harvest_j=slots.harvest_j / 200)])
    first, second, *_ = run("replay", tmp_path / "p.json", "--trace", trace).stdout.splitlines()
    assert re.match(r"The node could not send in [5-7]\d\.\d% of slots, and was off in", first)
    assert re.search(r"9\d\.\d% of the foresight bound", second)


@pytest.mark.parametrize(
    "cap", ["model.price_search._MOST_CROSSINGS", "analog.solver.policy_iteration._MOST_ROUNDS"]
)
def test_a_search_that_stops_at_its_cap_says_so(cap, monkeypatch):
    assert not solve_network(PAPER).warnings
    monkeypatch.setattr(f"ehwsn_deploy.{cap}", 1)
    assert any("stopped at its limit" in text for text in solve_network(PAPER).warnings)
