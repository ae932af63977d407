"""`--broker`, with a real mosquitto: connecting, and knowing when nothing can be heard."""

import ssl
import subprocess
import time

import pytest

from benchmarks.uplinks import payload, things_stack
from ehwsn_deploy.gateway.service.tls import TlsFiles
from tests.gateway.broker import (
    HOST,
    PATIENCE_S,
    UP,
    Broker,
    live_gateway,
    needs_mosquitto,
    spare_port,
    until,
)
from tests.gateway.network import GATE, STRONG, WELL
from tests.support import run

PASSWORD = "correct horse"
NEW_KEY = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"


def strong(node):
    return things_stack(time.time(), node, payload(node, STRONG), 5)


def started(policy_file, url, *options, **more):
    words = ["--broker", url, "--topic", "#", *options]
    return live_gateway(policy_file, subprocess.DEVNULL, *words, **more)


@needs_mosquitto
def test_it_waits_for_its_broker_and_passes_over_retained_messages(broker, phone, policy_file):
    broker.stop()
    with started(policy_file, broker.url, "--webhook", phone.url) as gateway:
        assert gateway.next_event()["event"] == "broker_lost"
        broker.start()
        assert gateway.next_event().keys() == {"event", "time"}  # It never listened before.
        broker.stop()
        assert gateway.next_event()["event"] == "broker_lost"
        gateway.stop()
    broker.start()
    broker.publish(UP, strong(GATE), retain=True)
    with started(policy_file, broker.url, "--webhook", phone.url) as gateway:
        back = gateway.next_event()
        assert (back["event"], back["deaf_s"] > 0) == ("broker_back", True)
        broker.publish(UP, strong(WELL))
        assert gateway.next_event()["nodes"] == ["well"]
        assert phone.next_event()["event"] == "alarm"  # Short losses have woken nobody.


@needs_mosquitto
def test_a_subscription_that_brings_nothing_does_not_show_as_online(phone, policy_file, tmp_path):
    rights, port = tmp_path / "rights", spare_port()
    rights.write_text("topic readwrite farm/#\ntopic write homeassistant/#\n")
    listener = f"listener {port} {HOST}\nallow_anonymous true\nacl_file {rights}\n"
    options = f"mqtt://{HOST}:{port}", "--publish", "farm", "--webhook", phone.url
    setup = "hearing.FIRST_REPORT_WITHIN_S = 0.3; claim.ANSWERED_WITHIN_S = 0"
    with (
        Broker(tmp_path, listener) as private,
        started(policy_file, *options, setup=setup) as gateway,
    ):
        gateway.messages.wait_for("subscribed to")
        private.publish(UP, strong(GATE))  # The gateway may not read this topic.
        assert phone.next_event() == gateway.next_event("deaf")
        with private.watching("farm/status") as statuses:
            until(statuses, "farm/status", "offline")
            private.publish("farm/event/up", strong(GATE))  # It lies below the prefix.
            until(statuses, "farm/status", "online")
        assert {phone.next_event()["event"] for _ in range(2)} == {"alarm", "hearing_again"}


def openssl(folder, *commands):
    for command in commands:
        subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)


@needs_mosquitto
@pytest.mark.needs("openssl", "mosquitto_passwd")
def test_tls_with_credentials_and_a_client_certificate(policy_file, tmp_path):
    key, certificate, users, secrets = (tmp_path / n for n in ("key", "crt", "users", "secrets"))
    names = f"-subj /CN=test -addext subjectAltName=IP:{HOST}"
    openssl(tmp_path, f"req -x509 {NEW_KEY} {names} -keyout key -out crt")
    subprocess.run(["mosquitto_passwd", "-b", "-c", users, "farm", PASSWORD], check=True)
    secrets.write_text(f"# The farm\nEHWSN_BROKER_PASSWORD='{PASSWORD}'\n")
    port = spare_port()
    url, own = f"mqtts://{HOST}:{port}", ["--cert-file", certificate, "--key-file", key]
    trusted = ["--ca-file", certificate, *own]
    listener = (
        f"listener {port} {HOST}\ncertfile {certificate}\nkeyfile {key}\n"
        f"cafile {certificate}\nrequire_certificate true\npassword_file {users}\n"
    )
    user = {"EHWSN_BROKER_USERNAME": "farm", "EHWSN_BROKER_PASSWORD": "wrong horse"}

    with Broker(tmp_path, listener) as private:
        for options, reason in (own, "certificate fails"), (trusted, "refuses the credentials"):
            with started(policy_file, url, *options, **user) as gateway:
                assert gateway.process.wait(PATIENCE_S) == 3
                said = "".join([*gateway.output, *gateway.messages])
                assert reason in said
                assert "horse" not in said
        with started(policy_file, url, *trusted, "--credentials", secrets, **user) as gateway:
            gateway.messages.wait_for("subscribed to")
            private.publish(UP, strong(GATE))
            assert gateway.next_event("alarm")["nodes"] == ["gate"]


@pytest.mark.needs("openssl")
def test_an_authority_without_a_key_usage_is_trusted_by_every_python(tmp_path, monkeypatch):
    (tmp_path / "names").write_text(f"subjectAltName=IP:{HOST}\n")
    openssl(
        tmp_path,
        f"req -x509 {NEW_KEY} -subj /CN=authority -keyout ca.key -out ca.crt",
        f"req {NEW_KEY} -subj /CN=broker -keyout key -out request",
        "x509 -req -in request -CA ca.crt -CAkey ca.key -CAcreateserial -extfile names -out crt",
    )
    server = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    server.load_cert_chain(tmp_path / "crt", tmp_path / "key")

    def as_in_python_3_13(cafile=None):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        if cafile:
            context.load_verify_locations(cafile)
        return context

    def shake_hands(context):
        up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
        client = context.wrap_bio(down, up, server_hostname=HOST)
        for end in client, server.wrap_bio(up, down, server_side=True):
            with pytest.raises(ssl.SSLWantReadError):
                end.do_handshake()
        client.do_handshake()

    with pytest.raises(ssl.SSLCertVerificationError):
        shake_hands(as_in_python_3_13(tmp_path / "ca.crt"))
    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    shake_hands(TlsFiles(tmp_path / "ca.crt").context())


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
        ("--notify horse://me:horse@nowhere", "cannot use URL number 1"),
        ("--test", "needs a receiver"),
        ("--key-file a", "needs --cert-file"),
        (f"--broker mqtts://{HOST}:PORT --topic a --cert-file absent", "cannot read absent"),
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
