"""The LoRa example as it is shipped: from its sensor log, through Unos, to an alarm."""

import base64
import json
import random
import subprocess
import sys
import tomllib
from datetime import UTC, datetime, timedelta

import pytest
from click.testing import CliRunner

from benchmarks.cores import footprint
from ehwsn_deploy.cli import cli
from ehwsn_deploy.policy import load_policy, save_policy
from ehwsn_deploy.policy.payload import Payload
from examples.lora_node.pretend_modem import Modem, uplink
from tests.examples.bench import RESET_BUTTON, make, millivolts, run_chip
from tests.gateway.broker import Lines, running
from tests.networks import LORA, solved
from tests.support import run, solved_file

pytestmark = pytest.mark.needs("make", "avr-gcc")

UNO_HZ, UNO_MV, STORE_MV, SENSOR_PIN = 16_000_000, 5000, 3500, 2
START = datetime(2026, 6, 1, tzinfo=UTC)
QUIET_S, NODES = 2 * 3600, 6


def policy_file(examples, region):
    if region == "EU868":
        return solved_file(LORA)
    text = LORA.read_text().replace('"rn2483"', '"rn2903"').replace('"EU868"', f'"{region}"')
    text = "[[node]]".join(text.split("[[node]]")[: 1 + NODES])
    path = examples / f"{region}.json"
    save_policy(solved(tomllib.loads(text), folder=LORA.parent, quick=True), path)
    return path


def uplinks_of(image, policy, node, region):
    """Its sensor is quiet, and then sees a plain event."""
    modem, rng = Modem(region, eui=node.name.encode().hex().upper()), random.Random(node.name)

    def sensor_at(now_s):
        rise = 40 * (now_s > QUIET_S - policy.slot_s)
        counts = round(rng.gauss(500 + rise, 3))
        return {SENSOR_PIN: millivolts(counts, UNO_MV)}

    seconds, pins_mv = QUIET_S + policy.window_s + policy.slot_s, [0, STORE_MV, UNO_MV // 2]
    options = {"start": RESET_BUTTON, "clock_hz": UNO_HZ}
    run_chip(image, seconds, UNO_MV, pins_mv, modem.receive, sensor_at, **options)
    heard = [packet for packet in modem.packets if packet.payload and packet.heard]
    return [uplink(node.device, packet, count, START) for count, packet in enumerate(heard)]


@pytest.mark.parametrize("region", ["EU868", "US915"])
def test_one_image_on_alike_nodes_raises_an_alarm_at_an_event_and_not_before(examples, region):
    path = policy_file(examples, region)
    policy, image = load_policy(path), make(examples / "lora_node", f"build/{region}", POLICY=path)
    alike = policy.nodes[:NODES]
    uplinks = [each for node in alike for each in uplinks_of(image, policy, node, region)]
    uplinks.sort(key=lambda message: message["received_at"])

    lines = "".join(f"{json.dumps(each)}\n" for each in uplinks)
    said = CliRunner().invoke(cli, ["gateway", str(path)], input=lines, catch_exceptions=False)
    events = [json.loads(line) for line in said.stdout.splitlines()]
    alarm = next(event for event in events if event["event"] == "alarm")
    assert datetime.fromisoformat(alarm["time"]) > START + timedelta(seconds=QUIET_S)
    assert "other_table" not in [event["event"] for event in events]


def test_the_manuals_way_through_emulate_and_the_pretend_modem(examples):
    """In real time, which a busy machine bends, so it waits only for a report of the step."""
    path, folder = solved_file(LORA), examples / "lora_node"
    image = make(folder, "build/fast", POLICY=path, SPEED_UP=600)
    options = "--speed-up=600", f"--firmware={image}", "--analog=A2=4@8"
    command = [sys.executable, folder / "pretend_modem.py", "gate", *options]
    with running(command, stdout=subprocess.PIPE) as modem:
        messages = (json.loads(line)["uplink_message"] for line in Lines(modem.stdout))
        payloads = (Payload.decode(base64.b64decode(each["frm_payload"])) for each in messages)
        report = next(payload for payload in payloads if payload.grade)
    node = load_policy(path).node("gate")
    assert (report.grade, report.tag) == (len(node.grade_thresholds), node.tag)


def test_events_on_its_log_raise_alarms(tmp_path):
    path = solved_file(LORA)
    (tmp_path / "uplinks").write_text(run("trace", "uplinks", path, "--events", 20).stdout)
    events = run("gateway", path, "--input", tmp_path / "uplinks").stdout.splitlines()
    alarms = [event for event in map(json.loads, events) if event["event"] == "alarm"]
    # The events span six days, which may also hold a few false alarms.
    assert 15 <= len({alarm["incident"] for alarm in alarms}) <= 24


def test_as_it_is_shipped_it_is_small_and_learns_along_its_log_as_the_reference_does(
    examples, tmp_path
):
    path, trace = solved_file(LORA), tmp_path / "slots.csv"
    node = load_policy(path).node("barn")
    assert all((node.learning, node.heartbeat, node.duty))
    image = make(examples / "lora_node", "build/EU868", POLICY=path)
    source = image.parent / "generated" / "ehwsn_node.c"
    assert footprint(source, "ATmega328P", "ehwsn_node_slot", "ehwsn_node_sample").flash <= 1500

    run("trace", "make", LORA, "--node", "barn", "--slots", 1500, "-o", trace)
    options = ["--node", "barn", "--board", "uno", "--firmware", image, "--trace", trace]
    report = json.loads(run("hil", path, *options, "--patience", 30, "--json").stdout)
    assert (report["slots"], report["mismatches"], report["unchecked"]) == (1500, 0, [])
