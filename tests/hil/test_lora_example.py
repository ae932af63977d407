"""The LoRa example, from its sensor log to alarms and to an emulated Uno."""

import json

import pytest

from ehwsn_deploy import load_policy
from tests.boards.support import require
from tests.networks import LORA
from tests.support import run, solved_file

pytestmark = pytest.mark.slow


def test_events_on_its_log_raise_alarms(tmp_path):
    policy = solved_file(LORA)
    (tmp_path / "uplinks").write_text(run("trace", "uplinks", policy, "--events", 20).stdout)
    events = run("gateway", policy, "--input", tmp_path / "uplinks").stdout.splitlines()
    assert 5 <= sum(json.loads(event)["event"] == "all_clear" for event in events) <= 20


def test_it_learns_along_its_log_on_an_uno(tmp_path):
    require("uno")
    policy, trace = solved_file(LORA), tmp_path / "slots.csv"
    node = load_policy(policy).node("gate")
    assert all((node.learning, node.heartbeat, node.duty))
    run("trace", "make", LORA, "--node", "gate", "--slots", 1500, "-o", trace)
    options = ["--node", "gate", "--board", "uno", "--trace", trace, "--patience", 30, "--json"]
    report = json.loads(run("hil", policy, *options).stdout)
    assert (report["slots"], report["mismatches"], report["unchecked"]) == (1500, 0, [])
