"""`ehwsn-deploy gateway` on files, on a pipe, and behind a real broker."""

import io
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from benchmarks.uplinks import T0, chirpstack, iso, payload, plain, things_stack
from ehwsn_deploy.gateway.lines import MAX_LINE_BYTES, batches
from ehwsn_deploy.policy import save_policy
from tests.gateway.broker import PATIENCE_S, live_gateway, needs_mosquitto
from tests.gateway.network import BARN, GATE, HALF, STRONG
from tests.support import make_packet_node, make_packet_policy, make_policy, run


def test_a_file_gives_events_and_apart_from_them_warnings_and_counts(policy_file, tmp_path):
    log = tmp_path / "uplinks.log"
    first, last = (plain(T0 + 9, node, payload(node, HALF)) for node in (GATE, BARN))
    log.write_text("\r\n".join([first, "", "x" * 10**6, first, last]), encoding="utf-8-sig")
    result = run("gateway", policy_file, "--input", log)
    assert result.stdout == (
        '{"event": "alarm", "time": "2023-11-14T22:13:29.000+00:00", "zone": "north", '
        '"nodes": ["barn", "gate"], "incident": 1}\n'
    )
    assert result.stderr.splitlines() == [
        f"warning: {log}, line 3: overlong: it has more than 262,144 bytes",
        f"warning: {log}, line 4: repeated: this packet of gate was heard before",
        "lines: 4, accepted: 2, repeated: 1, overlong: 1, alarms: 1",
    ]


def test_warnings_of_one_kind_thin_out(policy_file, tmp_path):
    (tmp_path / "log").write_text("noise\n" * 5000 + plain(T0, GATE, payload(GATE, HALF)))
    *warnings, summary = run(
        "gateway", policy_file, "--input", tmp_path / "log"
    ).stderr.splitlines()
    assert len(warnings) == 19
    assert "line 4096: broken (4,096 so far)" in warnings[-1]
    assert "broken: 5,000" in summary


def test_a_line_without_end_is_not_kept():
    stream = io.BytesIO(b"x" * 10**7 + b"\ny")
    line, after = (line for lines in batches(stream, "log") for line in lines)
    assert MAX_LINE_BYTES < len(line) < 2 * MAX_LINE_BYTES
    assert after == b"y"


def test_input_of_which_nothing_can_be_read_is_an_error(policy_file):
    helium = Path(__file__).parent.parent / "fixtures" / "uplinks" / "helium.ndjson"
    error = run("gateway", policy_file, "--input", helium, status=2).stderr.splitlines()[-1]
    assert f"no line of {helium} can be read" in error
    assert "Helium's older console" in error


@pytest.mark.parametrize(("indent", "encoding"), [(2, "utf-8"), (None, "utf-8-sig")])
def test_the_array_that_the_things_stack_exports_gives_the_same_as_its_lines(
    policy_file, tmp_path, indent, encoding
):
    lines = [things_stack(T0 + 600 * n, GATE, payload(GATE, n % 13), n) for n in range(200)]
    messages = [json.loads(line) | {"note": '}"{\\'} for line in lines]
    (tmp_path / "lines").write_text("\n".join(lines))
    (tmp_path / "array").write_text(json.dumps(messages, indent=indent), encoding=encoding)
    expected, got = (
        run("gateway", policy_file, "--input", tmp_path / n) for n in ("lines", "array")
    )
    assert "accepted: 200, alarms: 15" in got.stderr
    assert got.stdout == expected.stdout


def test_an_array_that_is_cut_off_gives_its_whole_messages_and_one_broken():
    stream = io.BytesIO(b' [\n{"a": {"b": "}"}}, {"a": {')
    assert [line for lines in batches(stream, "log") for line in lines] == [
        b'{"a": {"b": "}"}}',
        b'{"a": {',
    ]


def test_what_cannot_be_read_is_refused(policy_file, tmp_path):
    log = tmp_path / "log"
    assert f"cannot read {log}" in run("gateway", policy_file, "--input", log, status=2).stderr
    log.write_text(plain(T0, GATE, b"1234") + "\n", encoding="utf-16")
    assert "save it as UTF-8" in run("gateway", policy_file, "--input", log, status=2).stderr
    save_policy(make_policy(), policy_file)
    assert f"{policy_file}: a gateway needs" in run("gateway", policy_file, status=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize("ending", [None, signal.SIGINT, signal.SIGTERM])
def test_a_live_pipe_gets_each_event_at_once_and_counts_at_the_end(policy_file, ending):
    node = make_packet_node(silent_after_s=0.2)
    save_policy(make_packet_policy(node, threshold=100), policy_file)
    with live_gateway(policy_file, subprocess.PIPE) as gateway, gateway.process.stdin as pipe:
        assert gateway.next_event("silent")["last_heard"] is None
        print(plain(time.time(), node, payload(node, STRONG)), file=pipe, flush=True)
        events = [gateway.next_event()["event"] for _ in range(3)]
        assert events == ["heard_again", "alarm", "silent"]
        if ending:
            gateway.process.send_signal(ending)
        else:
            pipe.close()
        assert gateway.process.wait(PATIENCE_S) == (128 + ending if ending else 0)
        interrupted = ["error: interrupted\n"] * (ending == signal.SIGINT)
        assert list(gateway.messages) == ["lines: 1, accepted: 1, alarms: 1\n", *interrupted]


@needs_mosquitto
@pytest.mark.parametrize(
    ("form", "topic", "options"),
    [
        (things_stack, "v3/farm@ttn/devices/any/up", ["-v"]),
        (chirpstack, "application/farm/device/any/event/up", []),
    ],
)
def test_through_a_real_broker(broker, policy_file, form, topic, options):
    first, last = (
        form(T0 + n, node, payload(node, HALF), n) for n, node in enumerate((GATE, BARN))
    )
    join = json.dumps({"end_device_ids": {"device_id": GATE.device}, "join_accept": {}})
    with broker.gateway(policy_file, *options) as gateway:
        broker.publish(topic, join, first, first, "{", last)
        alarm = {"event": "alarm", "time": iso(T0 + 1), "zone": "north", "nodes": ["barn", "gate"]}
        assert gateway.next_event() == alarm | {"incident": 1}
        gateway.process.terminate()
        gateway.messages.wait_for("lines: 5, accepted: 2, not uplink: 1, repeated: 1, broken: 1")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("redirection", "status", "message"),
    [
        ("--input log >/dev/full", 3, "cannot write the events to standard output"),
        ("--input log >&-", 3, "standard output is closed"),
        ("--input log --log /dev/full", 3, "cannot write /dev/full"),
        ("<&-", 2, "standard input is closed"),
        ("--input log", 3, "Broken pipe"),
    ],
)
def test_streams_that_fail_give_a_status_and_no_traceback(
    policy_file, tmp_path, redirection, status, message
):
    if not Path("/dev/full").exists():
        pytest.skip("this system has no /dev/full")
    (tmp_path / "log").write_text(plain(T0, GATE, payload(GATE, STRONG)))
    command = [sys.executable, "-m", "ehwsn_deploy", "gateway", policy_file]
    gone, pipe = os.pipe()
    os.close(gone)
    shell = ["sh", "-c", f'exec "$@" {redirection}', "sh", *command]
    result = subprocess.run(shell, cwd=tmp_path, stdout=pipe, stderr=subprocess.PIPE, text=True)
    os.close(pipe)
    assert result.returncode == status
    assert message in result.stderr.splitlines()[-1]
    assert "Traceback" not in result.stderr


def test_the_log_is_added_to_after_a_power_cut_and_no_other_file_is(policy_file, tmp_path):
    source, log = tmp_path / "source", tmp_path / "log"
    for place, node in enumerate((GATE, BARN)):
        source.write_text(2 * (chirpstack(T0 + place, node, payload(node, HALF), 7) + "\n"))
        run("gateway", policy_file, "--input", source, "--log", log)
        with log.open("a") as file:
            file.write('{"time": "20')
    replayed = run("gateway", policy_file, "--input", log)
    assert "lines: 4, accepted: 2, broken: 2, alarms: 1" in replayed.stderr

    before = policy_file.read_bytes()
    refused = run("gateway", policy_file, "--input", source, "--log", policy_file, status=2)
    assert "is no log of uplinks" in refused.stderr
    assert policy_file.read_bytes() == before
