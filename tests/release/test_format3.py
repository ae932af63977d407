"""What users stored with the first release of policy format 3. The fixtures never change."""

import json
from pathlib import Path

import pytest

from ehwsn_deploy import load_policy, run_hil, save_policy, simulate
from tests.release.stored import as_kept, assert_kept
from tests.support import run

FOLDER = Path(__file__).parent.parent / "fixtures" / "format3"
POLICY = FOLDER / "policy.json"


def test_the_policy_opens_whole(tmp_path):
    save_policy(load_policy(POLICY), tmp_path / "again.json")
    stored, again = (json.loads(file.read_text()) for file in (POLICY, tmp_path / "again.json"))
    assert (stored["format"], again["format"]) == (3, 4)
    assert_kept(stored, again)
    assert [zone["window_s"] for zone in again["zones"]] == [stored["event_s"]]


@pytest.mark.slow
def test_its_records_give_its_figures():
    policy = load_policy(POLICY)
    result = simulate(policy, slots=100_000)
    stated = policy.zones[0].detection_probability
    assert result.detection_probability == pytest.approx(stated, abs=0.05)
    assert result.average_power_w == pytest.approx(policy.average_power_w, rel=0.1)


def test_the_network_means_the_same_nodes():
    stored = load_policy(POLICY)
    specs, measurements = as_kept(stored, FOLDER / "network.toml")
    for old, new in zip(stored.nodes, specs, strict=True):
        for key in ("storage", "radio", "duty", "region", "channels", "sample_j"):
            assert getattr(new, key) == getattr(old, key), key
        # Format 3 did not store a log's scale.
        assert new.sensor.model_copy(update={"counts_per_value": None}) == old.sensor
    for old, new in zip(stored.sensor_records, measurements.sensor_records, strict=True):
        assert new.values() == pytest.approx(old.values(), nan_ok=True)


@pytest.mark.needs("cc")
def test_its_firmware_passes_along_the_sensor_log():
    result = run_hil(load_policy(POLICY), slots=800)
    assert (result.slots, result.mismatches) == (2400, 0)


def test_payloads_from_the_field_raise_the_same_alarms():
    events = run("gateway", POLICY, "--input", FOLDER / "uplinks.ndjson").stdout
    stored = list(map(json.loads, (FOLDER / "alarms.ndjson").read_text().splitlines()))
    alarms = [event for event in map(json.loads, events.splitlines()) if event["event"] == "alarm"]
    assert [{key: alarm[key] for key in stored[0]} for alarm in alarms] == stored
