"""Simulation along slot traces."""

import dataclasses
import json

import numpy as np
import pytest

from ehwsn_deploy.analog.model.units import harvest_q16
from ehwsn_deploy.links import make_slots, solve_network
from ehwsn_deploy.model.draw import Sampler
from ehwsn_deploy.model.quantise import channel_levels
from ehwsn_deploy.policy import save_policy
from ehwsn_deploy.reference import ReferenceNode
from ehwsn_deploy.studies import simulate
from ehwsn_deploy.traces.slotfile import read_slots, write_slots
from tests.support import run

SLOTS = 40_000
DETECTION = pytest.approx(0.747, abs=0.02)


@pytest.fixture
def record(paper, tmp_path):
    """Write a node's trace. Events and the node's own draws have a seed each."""

    def record(name, events, own, count=SLOTS, **changes):
        event = np.random.default_rng(events).random(count) < 0.5
        slots = Sampler(paper.node(name), np.random.default_rng(own)).draw(event)
        write_slots(tmp_path / f"{name}.csv", [dataclasses.replace(slots, **changes)])
        return {name: tmp_path / f"{name}.csv"}

    return record


def reference_power_w(policy, name, path):
    node, spent = policy.node(name), []
    reference = ReferenceNode(node)
    state = reference.start
    for slots in read_slots(path):
        levels = channel_levels(node.channel, slots.channel_gain).tolist()
        harvests = harvest_q16(policy, slots.harvest_j).tolist()
        for inputs in zip(slots.sample_counts.tolist(), levels, harvests, strict=True):
            action, state = reference.advance(state, *inputs)
            spent.append(action.spent_units)
    # Unlike a store, the closed loop keeps its part of a unit when it is full.
    return pytest.approx(np.mean(spent) * policy.unit_power_w, rel=1e-3)


@pytest.mark.slow
def test_traces_of_the_same_events_are_replayed_whole(paper, record):
    traces = record("north", 0, 1) | record("south", 0, 2)
    result = simulate(paper, traces=traces)
    assert (result.slots, result.warnings) == (SLOTS, ())
    assert result.detection_probability == DETECTION
    for node in result.nodes:
        assert node.average_power_w == reference_power_w(paper, node.name, traces[node.name])


def test_a_node_without_a_trace_sees_the_same_events(paper, record):
    assert simulate(paper, traces=record("south", 0, 1)).detection_probability == DETECTION


def test_differing_events_are_drawn_anew(paper, record):
    result = simulate(paper, traces=record("north", 0, 2) | record("south", 1, 3))
    assert result.detection_probability == DETECTION
    assert "differ in their events" in result.warnings[0]


def test_one_seed_for_two_nodes_is_noticed(paper, record):
    noise, fading = simulate(paper, traces=record("north", 0, 1) | record("south", 0, 1)).warnings
    assert "same noise" in noise
    assert "fade together" in fading


def test_a_trace_without_events_still_gives_its_harvest(paper, record):
    traces = record("north", 0, 1, event=np.zeros(SLOTS, bool), harvest_j=np.zeros(SLOTS))
    result = simulate(paper, traces=traces)
    assert "drawn from the model" in result.warnings[0]
    assert [node.mute_share > 0.99 for node in result.nodes] == [True, False]


def test_the_shortest_trace_or_the_cap_ends_the_run(paper, record):
    traces = record("north", 0, 1, 3000) | record("south", 0, 2, 2000)
    capped, whole = simulate(paper, traces=traces, slots=1000), simulate(paper, traces=traces)
    assert (capped.slots, capped.warnings) == (1000, ())
    assert whole.slots == 2000
    assert "2,000 slots" in whole.warnings[0]


@pytest.mark.slow
def test_the_solar_example_along_its_log(paper_file, tmp_path):
    network, trace = paper_file.parent / "solar" / "network.toml", tmp_path / "roof.csv"
    policy = solve_network(network)
    save_policy(policy, tmp_path / "policy.json")
    count = write_slots(trace, make_slots(network, "roof"))
    result = json.loads(
        run("simulate", tmp_path / "policy.json", "--trace", trace, "--json").stdout
    )
    assert result["slots"] == count
    assert result["average_power_w"] == pytest.approx(policy.average_power_w, rel=0.1)


@pytest.mark.parametrize(
    ("traces", "complaint"),
    [
        (["a.csv"], "say which node"),
        (["nort=a.csv"], "did you mean 'north'"),
        (["north=a.csv", "north=b.csv"], "two traces"),
        (["north=missing.csv"], "missing.csv"),
    ],
)
def test_bad_traces(policy_file, traces, complaint):
    options = [f"--trace={trace}" for trace in traces]
    assert complaint in run("simulate", policy_file, *options, status=2).stderr
