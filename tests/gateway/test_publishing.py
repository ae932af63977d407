"""`--publish` and what Home Assistant sees, with a real mosquitto."""

import json
import re
import signal
import subprocess
import time

import pytest

from benchmarks.uplinks import payload, things_stack
from ehwsn_deploy.policy import save_policy
from tests.gateway.broker import (
    HOST,
    PATIENCE_S,
    UP,
    Broker,
    live_gateway,
    needs_mosquitto,
    spare_port,
    subscribed,
    until,
)
from tests.gateway.network import GATE, STRONG, talkative
from tests.support import make_packet_policy

pytestmark = needs_mosquitto


def strong(node):
    return things_stack(time.time(), node, payload(node, STRONG), 5)


def test_home_assistant_finds_each_zone_and_node_and_sees_the_gateway_stop(broker, policy_file):
    node = talkative("gate", zone="Süd/#1")
    save_policy(make_packet_policy(node, threshold=100), policy_file)
    with (
        broker.watching("#") as messages,
        subscribed(policy_file, broker, "--publish", "farm") as gateway,
    ):
        seen = until(messages, "farm/status", "online")
        configs = {t: json.loads(seen[t]) for t in seen if t.startswith("homeassistant/")}
        assert all(re.fullmatch(r"\w+/(binary_)?sensor/[\w-]+/config", t, re.A) for t in configs)
        assert len({config["unique_id"] for config in configs.values()}) == len(configs) == 12
        assert {config["availability_topic"] for config in configs.values()} == {"farm/status"}
        topics = {config["name"]: config["state_topic"] for config in configs.values()}
        unusual = {name: seen[topic] for name, topic in topics.items() if seen[topic] != "OFF"}
        assert unusual == {"Heard": "ON", "Reading": "None", "Voltage": "None"}

        broker.publish(UP, strong(node))
        seen = until(messages, "farm/event/alarm")
        assert json.loads(seen["farm/event/alarm"]) == gateway.next_event()
        assert seen[topics["Alarm"]] == "ON"

        broker.stop()  # It forgets all that it retained.
        broker.start()
        with broker.watching("#") as messages:
            assert until(messages, topics["Alarm"], "ON").keys() >= configs.keys()
            gateway.next_event("broker_back")
            until(messages, "farm/event/broker_back")
            gateway.process.send_signal(signal.SIGTERM)
            until(messages, "farm/status", "offline")
        assert not any("broken" in line for line in gateway.messages)  # From its own messages.


def test_a_second_gateway_stops_and_leaves_the_first_alone(broker, policy_file, tmp_path):
    words = ["--broker", broker.url, "--topic", UP, "--publish", "farm"]
    with (
        broker.watching("farm/#") as messages,
        live_gateway(policy_file, subprocess.DEVNULL, *words) as first,
    ):
        until(messages, "farm/status", "online")
        broker.publish(UP, strong(GATE))
        until(messages, "farm/event/alarm")
        patient = f"claim.ANSWERED_WITHIN_S = {PATIENCE_S}"  # For a loaded machine.
        for more, reason in (
            ([], "another gateway is running with the state in"),
            (["--state", tmp_path / "other"], "another gateway publishes to farm on the broker"),
        ):
            with live_gateway(policy_file, None, *words, *more, setup=patient) as second:
                assert second.process.wait(PATIENCE_S) == 3
                assert reason in list(second.messages)[-1]

        # As the will of an earlier connection does, which arrives late after a power cut.
        broker.publish("farm/status", "offline", retain=True)
        seen = until(messages, "farm/status", "offline") | until(messages, "farm/status", "online")
        assert "farm/zone/north/alarm" not in seen
        first.stop()
        assert [json.loads(line)["event"] for line in first.output] == ["alarm"]


@pytest.fixture
def read_only_broker(tmp_path):
    """Mosquitto 2.0.11 ends the connection at a forbidden message, and others just drop it."""
    rights, port = tmp_path / "rights", spare_port()
    rights.write_text("topic read #\n")
    with Broker(tmp_path, f"listener {port} {HOST}\nallow_anonymous true\nacl_file {rights}\n"):
        yield f"mqtt://{HOST}:{port}"


def test_a_broker_that_drops_what_is_published_is_noticed(read_only_broker, phone, policy_file):
    words = ["--broker", read_only_broker, "--topic", UP, "--publish", "farm"]
    words += ["--webhook", phone.url]
    setup = "publishing.ECHOED_WITHIN_S = 0.2"
    with live_gateway(policy_file, subprocess.DEVNULL, *words, setup=setup):
        told = phone.next_event()
    assert told["event"] == "cannot_write"
    assert "give --publish-broker" in told["reason"]
