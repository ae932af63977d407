"""Nothing that a live gateway writes can stop it from raising alarms."""

import contextlib
import os
import signal
import sqlite3
import subprocess

import pytest

from benchmarks.uplinks import T0, payload, plain
from ehwsn_deploy.gateway.service import state
from tests.gateway.broker import live_gateway
from tests.gateway.network import GATE, HOUR, STRONG, kinds

pytestmark = pytest.mark.slow


@pytest.fixture
def service(policy_file, phone):
    @contextlib.contextmanager
    def start(*options, **more):
        words = "--webhook", phone.url, *options
        with (
            live_gateway(policy_file, subprocess.PIPE, *words, **more) as gateway,
            gateway.process.stdin,
        ):
            yield gateway

    return start


def raise_alarm(gateway, phone, number):
    """The other events that the phone gets before this alarm."""
    line = plain(T0 + number * HOUR, GATE, payload(GATE, STRONG))
    print(line, file=gateway.process.stdin, flush=True)
    others = []
    while (event := phone.next_event())["event"] != "alarm":
        others.append(event)
    assert event["incident"] == number
    return others


def test_a_full_disk_is_told_and_alarms_go_on(service, phone, tmp_path):
    """A limit on the size of files stands in for the disk, and SIGUSR1 frees space."""
    setup = """
import resource, signal
_, most = resource.getrlimit(resource.RLIMIT_FSIZE)
signal.signal(signal.SIGUSR1, lambda *_: resource.setrlimit(resource.RLIMIT_FSIZE, (most, most)))
resource.setrlimit(resource.RLIMIT_FSIZE, (0, most))
state._RETRY_S = writers._RETRY_S = 0.05
"""
    log = tmp_path / "log"
    with service("--log", log, "--state", tmp_path, setup=setup) as gateway:
        told = raise_alarm(gateway, phone, 1)
        told += (phone.next_event() for _ in range(2 - len(told)))
        assert kinds(told) == 2 * ["cannot_write"]
        assert {each["what"] for each in told} == {str(log), f"the state in {tmp_path}"}
        gateway.process.send_signal(signal.SIGUSR1)
        assert kinds([phone.next_event(), phone.next_event()]) == 2 * ["writing_again"]
    assert len(log.read_text().splitlines()) == 1
    with service("--state", tmp_path) as gateway:
        assert "all_clear" in kinds(raise_alarm(gateway, phone, 2))


@pytest.mark.parametrize("has_reader", [True, False])
def test_output_that_nobody_reads_is_told_and_alarms_go_on(service, phone, has_reader):
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    with contextlib.suppress(BlockingIOError):
        while True:
            os.write(writer, b" " * 4096)
    os.set_blocking(writer, True)
    with open(reader) as unread, open(writer, "w") as full:  # noqa: PTH123
        if not has_reader:
            unread.close()
        with service(stdout=full, setup="writers._STALLED_S = 0.1") as gateway:
            (told,) = raise_alarm(gateway, phone, 1) or [phone.next_event()]
            assert (told["event"], "standard output" in told["what"]) == ("cannot_write", True)
            raise_alarm(gateway, phone, 2)
            assert gateway.stop() == 128 + signal.SIGTERM


def test_the_log_can_be_rotated_with_or_without_a_signal(service, phone, tmp_path):
    log = tmp_path / "log"
    with service(
        "--log", log, setup="writers.BackgroundWriter.flush.__defaults__ = (60,)"
    ) as gateway:
        for number in 1, 2, 3:
            raise_alarm(gateway, phone, number)
            assert len(log.rename(f"{log}.{number}").read_text().splitlines()) == 1
            if number == 2:
                gateway.process.send_signal(signal.SIGHUP)


def test_a_damaged_state_is_set_aside_and_told(service, phone, tmp_path):
    (tmp_path / state.FILE_NAME).write_bytes(b"noise" * 1000)
    with service("--state", tmp_path) as gateway:
        assert phone.next_event()["event"] == "state_lost"
        assert raise_alarm(gateway, phone, 1) == []
    assert (tmp_path / "gateway.damaged").read_bytes() == b"noise" * 1000
    with contextlib.closing(state.State(tmp_path)) as kept:
        assert kept.saved.snapshot


def test_a_state_of_a_later_release_is_left_alone(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / state.FILE_NAME)) as database:
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA user_version = 99")
    before = (tmp_path / state.FILE_NAME).read_bytes()
    kept = state.State(tmp_path)
    kept.commit(kept.saved.record, {}, ["a report"], dict, needs_snapshot=True)
    assert "format 99 is newer" in kept.trouble
    assert (tmp_path / state.FILE_NAME).read_bytes() == before
