"""The emulated Uno against the ATmega328P's data sheet, as seen by firmware inside it."""

import contextlib
import struct
import subprocess
import time
from pathlib import Path

import pytest
import serial

from ehwsn_deploy import boards
from tests.boards.support import require
from tests.support import run

FRAME_CYCLES = 16e6 * 10 / 115200


@pytest.fixture(scope="module")
def elf(tmp_path_factory):
    require("uno")
    elf = tmp_path_factory.mktemp("probe") / "probe.elf"
    flags = ["-mmcu=atmega328p", "-DF_CPU=16000000UL", "-std=gnu99", "-Os"]
    subprocess.run(["avr-gcc", *flags, Path(__file__).with_name("probe.c"), "-o", elf], check=True)
    return elf


@pytest.fixture(scope="module")
def probe(elf):
    with boards.emulate("uno", elf, paced=True) as emulator:
        yield emulator.port


@contextlib.contextmanager
def connected(port):
    with serial.Serial(None, 115200, timeout=30) as line:
        line.port = port
        line._reset_input_buffer = lambda: None  # However slow we are, the prompt must not go.
        line.open()
        assert line.read(1) == b">"
        yield line


def ask(line, request, words=1):
    line.write(request)
    return struct.unpack(f"<{words}H", line.read(2 * words))


def test_a_byte_takes_ten_bits_each_way(probe):
    with connected(probe) as line:
        assert ask(line, b"i" + bytes(21))[0] == pytest.approx(20 * FRAME_CYCLES, rel=0.003)
        assert ask(line, b"o", words=11)[-1] == pytest.approx(20 * FRAME_CYCLES, rel=0.003)


@pytest.mark.parametrize(("sent", "overrun", "kept"), [(2, 0, 2), (3, 0, 3), (4, 1, 3), (8, 1, 3)])
def test_the_receiver_holds_three_bytes_and_then_overruns(probe, sent, overrun, kept):
    with connected(probe) as line:
        assert ask(line, b"l" + bytes(sent), words=2) == (overrun, kept)


def test_the_adc_reads_its_inputs_against_five_volts(probe):
    with connected(probe) as line:
        readings = [ask(line, bytes([ord("a"), channel]))[0] for channel in range(6)]
    volts = [2.5, 4, 3, 2, 1, 0.5]
    assert readings == pytest.approx([1024 * each / 5 for each in volts], abs=2)


def test_an_input_changes_at_its_time_after_each_reset(elf):
    with boards.emulate("uno", elf, analog=["A2=4@3600", "A2=1@0.3", "A0=0"]) as emulator:
        for _ in range(2):
            began = time.monotonic()
            with connected(emulator.port) as line:
                assert ask(line, b"a\0") == (0,)
                while (reading := ask(line, b"a\2")[0]) > 600 and time.monotonic() < began + 20:
                    time.sleep(0.02)
            assert time.monotonic() - began > 0.3
            assert reading == pytest.approx(1024 / 5, abs=2)


@pytest.mark.parametrize(
    ("board", "text"), [("uno", "A6=1"), ("uno", "A2=5.1"), ("uno", "A2=1@-1"), ("host", "A2=1")]
)
def test_an_input_that_cannot_be_is_refused(board, text):
    assert "analog input" in run("emulate", "--board", board, "--analog", text, status=2).stderr


def test_paced_time_never_runs_ahead(probe):
    """Lower bounds, which a busy machine cannot break."""
    with connected(probe) as line:
        began = time.monotonic()
        ask(line, bytes(3000) + b"a\0")
        assert time.monotonic() - began > 3000 * 10 / 115200
        began = time.monotonic()
        ask(line, b"s")
        assert time.monotonic() - began > 98 * 65536 / 16e6


def test_only_the_first_client_resets_the_chip(probe):
    with connected(probe) as line:
        serial.Serial(probe, 115200).close()
        assert ask(line, b"a\0")[0] == pytest.approx(512, abs=2)  # No second prompt came.


def test_a_halted_chip_sends_its_last_bytes_and_wakes_at_a_reset(probe):
    for _ in range(2):
        with connected(probe) as line:
            assert ask(line, b"q") == (7,)
