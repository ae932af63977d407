"""What users stored with release 1.1.0. The fixtures never change."""

import json
from itertools import compress
from pathlib import Path

import pytest

from ehwsn_deploy import load_policy, run_hil, save_policy, simulate, solve_network
from tests.release.stored import as_kept, assert_kept
from tests.support import run

FOLDER = Path(__file__).parent.parent / "fixtures" / "format2"
LINKS = ["analog", "packet"]


@pytest.mark.parametrize("link", LINKS)
def test_the_policy_opens_whole_and_its_record_gives_its_figures(link, tmp_path):
    policy = load_policy(FOLDER / f"{link}.json")
    save_policy(policy, tmp_path / "again.json")
    stored, again = (
        json.loads(p.read_text()) for p in (FOLDER / f"{link}.json", tmp_path / "again.json")
    )
    assert stored["format"] == 2
    assert_kept(stored, again)
    result = simulate(policy, slots=100_000)
    # The stored figures of a packet node with feedback are wrong: they hand it the fade of a packet
    # that it has not sent yet. tests/packet/test_known_sites.py has the right ones for such nodes.
    right = [not getattr(node, "rssi_thresholds_dbm", ()) for node in policy.nodes]
    for figure, tolerance in ("j_divergence", 0.03), ("average_power_w", 0.05):
        stored, simulated = (
            sum(getattr(node, figure) for node in compress(each.nodes, right))
            for each in (policy, result)
        )
        assert simulated == pytest.approx(stored, rel=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("link", LINKS)
def test_the_network_means_the_same_nodes(link):
    stored, file = load_policy(FOLDER / f"{link}.json"), FOLDER / f"{link}.toml"
    nodes = as_kept(stored, file)[0] if link == "packet" else solve_network(file).nodes
    for old, new in zip(stored.nodes, nodes, strict=True):
        assert (new.storage, new.radio, new.sensor) == (old.storage, old.radio, old.sensor)
        assert new.harvest.mean_j == pytest.approx(old.harvest.mean_j)
        assert new.channel.mean_gain == pytest.approx(old.channel.mean_gain, abs=0, rel=1e-6)


@pytest.mark.needs("cc")
@pytest.mark.parametrize("link", LINKS)
def test_its_firmware_passes(link):
    result = run_hil(load_policy(FOLDER / f"{link}.json"), slots=200)
    assert result.cells > 100
    assert result.mismatches == 0


def test_payloads_from_the_field_raise_the_same_alarms():
    events = run("gateway", FOLDER / "packet.json", "--input", FOLDER / "uplinks.ndjson").stdout
    stored = list(map(json.loads, (FOLDER / "events.ndjson").read_text().splitlines()))
    # Later releases add kinds of events, and keys.
    alarms = [event for event in map(json.loads, events.splitlines()) if event["event"] == "alarm"]
    assert [{key: alarm[key] for key in stored[0]} for alarm in alarms] == stored
