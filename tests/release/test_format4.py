"""What users stored with the first release of policy format 4. The fixtures never change."""

import json
from pathlib import Path

import pytest

from ehwsn_deploy import backtest, load_policy, run_hil, save_policy
from tests.release.stored import assert_kept
from tests.support import run

FOLDER = Path(__file__).parent.parent / "fixtures" / "format4"
POLICY = FOLDER / "policy.json"


def test_the_policy_opens_whole(tmp_path):
    save_policy(load_policy(POLICY), tmp_path / "again.json")
    stored, again = (json.loads(file.read_text()) for file in (POLICY, tmp_path / "again.json"))
    assert stored["format"] == 4
    assert_kept(stored, again)


@pytest.mark.slow
@pytest.mark.parametrize("network_file", [None, FOLDER / "network.toml"])
def test_its_logs_and_events_give_its_figures(network_file):
    policy = load_policy(POLICY)
    result = backtest(policy, network_file)
    assert len(result.events) == 3
    stated = policy.zones[0].detection_probability
    assert result.detection_probability == pytest.approx(stated, abs=0.05)


@pytest.mark.needs("cc")
def test_its_firmware_passes_along_the_sensor_log():
    result = run_hil(load_policy(POLICY), slots=800)
    assert (result.slots, result.mismatches) == (1600, 0)


def test_payloads_from_the_field_give_the_same_events_and_readings():
    printed = run("gateway", POLICY, "--input", FOLDER / "uplinks.ndjson").stdout
    stored = list(map(json.loads, (FOLDER / "alarms.ndjson").read_text().splitlines()))
    assert {"alarm", "all_clear"} <= {event["event"] for event in stored}
    assert_kept(stored, list(map(json.loads, printed.splitlines())))
