"""What users stored with release 1.0.0. The fixtures never change."""

import json
from pathlib import Path

import pytest

from ehwsn_deploy import load_policy, run_hil, save_policy, simulate, solve_network
from ehwsn_deploy.traces.slotfile import read_slots
from tests.release.stored import assert_kept

FOLDER = Path(__file__).parent.parent / "fixtures" / "format1"


def test_the_policy_opens_whole(tmp_path):
    policy = load_policy(FOLDER / "policy.json")
    assert policy.node("roof").fingerprint == "09510b6106113b40"
    save_policy(policy, tmp_path / "again.json")
    stored, again = (
        json.loads(p.read_text()) for p in (FOLDER / "policy.json", tmp_path / "again.json")
    )
    assert_kept(stored, again)
    assert simulate(policy, slots=50_000).j_divergence == pytest.approx(policy.j_divergence, 0.03)


def test_the_network_means_the_same_problem():
    stored, policy = load_policy(FOLDER / "policy.json"), solve_network(FOLDER / "network.toml")
    assert [node.shape for node in policy.nodes] == [node.shape for node in stored.nodes]
    assert policy.upper_bound == pytest.approx(stored.upper_bound, rel=1e-3)


@pytest.mark.slow
def test_the_slot_trace_opens_whole_and_replays():
    (slots,) = read_slots(FOLDER / "slots.csv")
    second = slots.sample_counts[1], slots.channel_gain[1], slots.harvest_j[1]
    assert second == (518, 9.310983606698657e-09, 5.8200000000000005e-05)
    result = run_hil(load_policy(FOLDER / "policy.json"), trace=FOLDER / "slots.csv")
    assert (result.slots, result.mismatches) == (3 * 48, 0)


def test_it_says_that_its_harvests_are_drawn():
    (warning,) = simulate(load_policy(FOLDER / "policy.json"), slots=50_000).warnings
    assert warning.startswith("roof, wall: this format 1 policy does not carry the measured days")
