"""The three forms, and all else that a stream may hold."""

import json
from datetime import datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.uplinks import FORMS, T0, chirpstack, payload, plain, things_stack
from ehwsn_deploy import Gateway, InputError
from tests.gateway.network import GATE, POLICY, STRONG, kinds
from tests.support import make_policy

DATA = payload(GATE, STRONG)
ALARM = {
    "event": "alarm",
    "time": "2023-11-14T22:13:23.750+00:00",
    "zone": "north",
    "nodes": ["gate"],
    "incident": 1,
}


def changed(form, **changes):
    message = json.loads(form(T0 + 3.75, GATE, DATA)) | changes
    return json.dumps({key: value for key, value in message.items() if value is not None})


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("frame", ["{}", "v3/farm@ttn/devices/a b/up {}\r\n", "\ufeff{}"])
def test_each_form_raises_the_alarm(form, frame):
    assert Gateway(POLICY).feed(frame.format(form(T0 + 3.75, GATE, DATA))) == [ALARM]


@pytest.mark.parametrize(
    "time",
    ["2023-11-14T23:13:23.750999999+01:00", "2023-11-14T22:13:23.75Z", "2023-11-14 22:13:23.750"],
)
def test_iso_times(time):
    assert Gateway(POLICY).feed(changed(plain, time=time)) == [ALARM]


def test_a_packet_may_be_handed_over_with_a_datetime_and_its_device():
    time = datetime(2023, 11, 14, 17, 13, 23, 750_000, timezone(timedelta(hours=-5)))
    assert Gateway(POLICY).receive(time, GATE.device, bytearray(DATA)) == [ALARM]


@pytest.mark.parametrize(
    "line",
    [
        changed(things_stack, uplink_message=None, join_accept={"session_key_id": "AQ=="}),
        changed(things_stack, uplink_message=None, downlink_sent={"frm_payload": "DMgAAA=="}),
        changed(things_stack, uplink_message={"f_cnt": 3}),  # MAC commands alone.
        changed(chirpstack, data=None, fCnt=None, margin=7),
        changed(chirpstack, data=""),
        '{"downlinks": [{"f_port": 1, "frm_payload": "AA=="}]}',
        '{"devEui": "70b3d57ed0000001", "fPort": 1, "data": "AA=="}',
    ],
)
def test_a_servers_other_messages_are_only_counted(line):
    gateway = Gateway(POLICY)
    assert gateway.feed(line) == []
    assert gateway.counts["not_uplink"] == 1


@pytest.mark.parametrize(
    ("line", "kind", "reason"),
    [
        (changed(plain)[:-5], "broken", "JSON"),
        (changed(plain)[:20] + changed(plain), "broken", "JSON"),
        ("[1]", "broken", "array"),
        ('{"a":' * 20_000, "broken", "JSON"),
        (b'{"node": "\xff"}', "broken", "JSON"),
        ('{"deviceName": "gate"}', "broken", "none of the keys"),
        (changed(plain, time=None), "broken", "no time"),
        (changed(plain, time=True), "broken", "time"),
        (changed(plain, time="noon"), "broken", "ISO 8601"),
        (changed(plain, time=T0 * 1000), "broken", "milliseconds"),
        (changed(plain, time=float("nan")), "broken", "JSON"),
        (changed(plain, time=10**400), "broken", "range"),
        (changed(plain, time="0001-01-01T00:00:00+01:00"), "broken", "range"),
        (changed(plain, payload="0g"), "broken", "hexadecimal"),
        (changed(plain, payload="05c2"), "broken", "gate sent 2 bytes"),
        (changed(plain, payload=payload(GATE, 15).hex()), "broken", "no grade 15"),
        (changed(chirpstack, data="DMg!A=="), "broken", "base64"),
        (changed(chirpstack, fCnt="7"), "broken", "fCnt"),
        (changed(plain, node="\x1b[2J"), "foreign", r"'\x1b[2J'"),
        (changed(chirpstack, deviceInfo={"deviceName": "gate"}), "foreign", "'gate'"),
        (changed(plain, note="x" * 2**18), "overlong", "262,144"),
    ],
    ids=lambda value: repr(value)[-30:],
)
def test_a_bad_line_is_reported_and_changes_nothing(line, kind, reason):
    gateway = Gateway(POLICY)
    (event,) = gateway.feed(line)
    assert (event["event"], event["kind"], gateway.counts[kind]) == ("skipped", kind, 1)
    assert reason in event["reason"]
    assert gateway.feed(changed(plain)) == [ALARM]


def places(value, path=()):
    for key, inner in value.items():
        yield (*path, key)
        if isinstance(inner, dict):
            yield from places(inner, (*path, key))


ANYTHING = st.one_of(
    st.none(), st.booleans(), st.integers(), st.floats(), st.text(), st.just([[]]), st.just({})
)


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
@given(value=ANYTHING)
def test_any_value_anywhere_is_counted_once_and_raises_nothing(form, value):
    gateway, line = Gateway(POLICY), form(T0, GATE, DATA, 1)
    for *path, key in places(json.loads(line)):
        message = inner = json.loads(line)
        for step in path:
            inner = inner[step]
        inner[key] = value
        assert kinds(gateway.feed(json.dumps(message))).count("alarm") <= 1
    counts = gateway.counts
    assert counts.pop("lines") == sum(counts.values()) - counts["alarms"]


def test_an_analog_policy_is_refused():
    with pytest.raises(InputError, match='link = "packet"'):
        Gateway(make_policy())
