"""`--broker` and `--publish`, with a real mosquitto."""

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
    Broker,
    Lines,
    broker,  # noqa: F401
    live_gateway,
    needs_mosquitto,
    spare_port,
)
from tests.gateway.network import GATE, STRONG, WELL, talkative
from tests.support import make_packet_policy, run

UP = "v3/farm/devices/any/up"
PASSWORD = "correct horse"


def strong(node):
    return things_stack(time.time(), node, payload(node, STRONG), 5)


def subscribed(policy_file, url, *options, **variables):
    words = ["--broker", url, "--topic", "#", *options]
    return live_gateway(policy_file, subprocess.DEVNULL, *words, **variables)


@needs_mosquitto
def test_it_waits_for_its_broker_and_passes_over_retained_messages(broker, policy_file):  # noqa: F811
    broker.publish(UP, strong(GATE), retain=True)
    with subscribed(policy_file, broker.url) as gateway:
        gateway.messages.wait_for("subscribed to")
        broker.publish(UP, strong(WELL))
        assert gateway.next_event()["nodes"] == ["well"]
    broker.stop()
    with subscribed(policy_file, broker.url) as gateway:
        assert gateway.next_event()["event"] == "broker_lost"
        broker.start()
        assert gateway.next_event()["event"] == "broker_back"
        broker.publish(UP, strong(GATE))
        assert gateway.next_event()["nodes"] == ["gate"]


@needs_mosquitto
@pytest.mark.needs("openssl", "mosquitto_passwd")
def test_tls_and_credentials(policy_file, tmp_path):
    key, certificate, users, secrets = (tmp_path / n for n in ("key", "crt", "users", "secrets"))
    new_key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
    names = f"-subj /CN=test -addext subjectAltName=IP:{HOST}"
    for command in (
        ["openssl", *f"req -x509 {new_key} {names}".split(), "-keyout", key, "-out", certificate],
        ["mosquitto_passwd", "-b", "-c", users, "farm", PASSWORD],
    ):
        subprocess.run(command, check=True, capture_output=True)
    secrets.write_text(f"# The farm\nEHWSN_BROKER_PASSWORD='{PASSWORD}'\n")
    port = spare_port()
    url, trusted = f"mqtts://{HOST}:{port}", ["--ca-file", certificate]
    listener = f"listener {port} {HOST}\ncertfile {certificate}\nkeyfile {key}\n"
    user = {"EHWSN_BROKER_USERNAME": "farm", "EHWSN_BROKER_PASSWORD": "wrong horse"}

    with Broker(tmp_path, f"{listener}password_file {users}\n") as private:
        for options, reason in ([], "certificate fails"), (trusted, "refuses the credentials"):
            with subscribed(policy_file, url, *options, **user) as gateway:
                assert gateway.process.wait(PATIENCE_S) == 3
                said = "".join([*gateway.output, *gateway.messages])
                assert reason in said
                assert "horse" not in said
        with subscribed(policy_file, url, *trusted, "--credentials", secrets, **user) as gateway:
            gateway.messages.wait_for("subscribed to")
            private.publish(UP, strong(GATE))
            assert gateway.next_event()["event"] == "alarm"


def until(messages, last_topic, last_payload=None):
    """The latest payload of each topic, up to this message."""
    seen = {}
    for line in messages:
        topic, seen[topic] = line.rstrip("\n").split(" ", 1)
        if topic == last_topic and last_payload in (None, seen[topic]):
            return seen
    pytest.fail("the subscriber has ended")


@needs_mosquitto
@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM])
def test_home_assistant_finds_each_zone_and_node_and_sees_the_gateway_die(
    broker,  # noqa: F811
    policy_file,
    ending,
):
    node = talkative("gate", zone="Süd/#1")
    save_policy(make_packet_policy(node, threshold=100), policy_file)
    with (
        broker.subscriber("#", "-v") as subscriber,
        subscribed(policy_file, broker.url, "--publish", "farm") as gateway,
    ):
        messages = Lines(subscriber.stdout)
        seen = until(messages, "farm/status", "online")
        configs = {t: json.loads(seen[t]) for t in seen if t.startswith("homeassistant/")}
        assert all(
            re.fullmatch(r"homeassistant/binary_sensor/[\w-]+/config", t, re.A) for t in configs
        )
        assert len({config["unique_id"] for config in configs.values()}) == len(configs) == 6
        assert {config["availability_topic"] for config in configs.values()} == {"farm/status"}
        topics = {config["name"]: config["state_topic"] for config in configs.values()}
        assert [name for name in topics if seen[topics[name]] != "OFF"] == ["Heard"]

        gateway.messages.wait_for("subscribed to")
        broker.publish(UP, strong(node))
        seen = until(messages, "farm/event/alarm")
        assert json.loads(seen["farm/event/alarm"]) == gateway.next_event()
        assert seen[topics["Alarm"]] == "ON"

        broker.stop()  # It forgets all that it retained.
        broker.start()
        with broker.subscriber("#", "-v") as later:
            messages = Lines(later.stdout)
            assert until(messages, topics["Alarm"], "ON").keys() >= configs.keys()
            gateway.next_event("broker_back")
            until(messages, "farm/event/broker_back")
            gateway.process.send_signal(ending)
            until(messages, "farm/status", "offline")
        assert not any("broken" in line for line in gateway.messages)  # From its own messages.


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (f"--broker mqtt://{HOST}:PORT", "go together"),
        (f"--broker mqtt://{HOST}:PORT --topic a --input b", "not both"),
        (f"--broker mqtt://{HOST}:PORT --topic a/#/b", "no MQTT filter"),
        (f"--broker mqtt://{HOST}:PORT --topic a --publish b/+", "without + #"),
        (f"--broker mqtt://me:horse@{HOST}:PORT --topic a", "set EHWSN_BROKER_USERNAME"),
        (f"--broker {HOST}:PORT --topic a", "should start with mqtt://"),
        (f"--broker mqtt://{HOST}:PORT/a --topic a", "give no topic there"),
        (f"--webhook http://me:horse@{HOST}:PORT", "set EHWSN_WEBHOOK_TOKEN"),
        ("--webhook horse", "should start with https://"),
        ("--publish a", "needs a broker"),
    ],
)
def test_wrong_options_are_refused_without_showing_a_secret(policy_file, options, message):
    words = options.replace("PORT", str(spare_port())).split()
    said = run("gateway", policy_file, *words, status=2).output
    assert message in said
    assert "horse" not in said


def test_a_wrong_line_of_credentials_is_named_but_not_shown(policy_file, tmp_path):
    (tmp_path / "secrets").write_text("\nhorse\n")
    said = run("gateway", policy_file, "--credentials", tmp_path / "secrets", status=2).output
    assert "line 2: write NAME=value" in said
    assert "horse" not in said
