"""What goes wrong between opening a port and the first answer, and that errors tell it apart."""

import itertools
import json
import random

import pytest

from ehwsn_deploy.hil import Identity, frames, identify, protocol, run_hil
from ehwsn_deploy.hil.diagnosis import (
    BaudRateError,
    CorruptionError,
    OtherFirmwareError,
    SilenceError,
)
from ehwsn_deploy.hil.session import RefusedError
from tests.hil.bench import BOOT_MESSAGE, NODE, POLICY, Agent, Board
from tests.support import run

NORTH = Identity("north", NODE.fingerprint)


def test_identify_prints_the_node_and_its_fingerprint(plug):
    plug()
    assert (
        run("identify", "--port", "sim").stdout == f"node north, fingerprint {NODE.fingerprint}\n"
    )
    report = json.loads(run("identify", "--port", "sim", "--json").stdout)
    assert report == {"node": "north", "fingerprint": NODE.fingerprint}


@pytest.mark.parametrize("boot_s", [0.05, 1.0, 2.5, 4.9])
def test_opening_the_port_resets_the_board(plug, boot_s):
    board = plug()
    board.on_open = lambda: board.reset(boot_s)
    [node] = run_hil(POLICY, port="sim", slots=10).nodes
    assert (node.mismatches, node.link.resets, node.link.retries) == (0, 0, 0)


def test_a_bootloader_that_waits_for_silence_gets_it_and_hears_no_command(plug):
    board, heard = plug(), bytearray()
    board.on_open = lambda: board.reset(1.2)

    def to_node(data):
        if board.clock.now < board.deaf_until:
            heard.extend(data)
            board.deaf_until = board.clock.now + 1.2
        return data

    board.to_node = to_node
    assert identify("sim") == NORTH
    assert heard
    assert not any(0x20 <= byte < 0x80 for byte in heard)


def test_a_bootloader_that_stays_once_it_has_heard_anything(plug):
    board = plug()
    board.on_open = lambda: board.reset(1.0)

    def to_node(data):
        if board.clock.now < board.deaf_until:
            board.deaf_until = board.clock.now + 4
        return data

    board.to_node = to_node
    assert identify("sim") == NORTH


def test_stray_bytes_in_both_directions_do_not_stall_the_greeting(plug):
    board, noise = plug(), random.Random(1).randbytes(3000)
    board.say(noise)
    board.agent.feed(noise)
    assert identify("sim") == NORTH


def test_the_port_is_waited_for_after_programming(plug):
    plug().unplug(3)
    assert identify("sim") == NORTH


def test_silence(plug):
    board = plug()
    board.deaf_until = 1000
    with pytest.raises(SilenceError, match=r"sim: no answer to the greeting in 5 s: .* silent"):
        identify("sim")
    assert board.clock.now < 9


@pytest.mark.parametrize("every", [5, 9, 30])
def test_corruption_from_the_node(plug, every):
    plug().from_node = lambda data: bytes(
        byte ^ 0x40 * (at % every == every - 1) for at, byte in enumerate(data)
    )
    with pytest.raises(CorruptionError, match="corrupted"):
        identify("sim")


def test_corruption_towards_the_node(plug):
    plug().to_node = lambda data: data[:5] + data[6:]
    with pytest.raises(CorruptionError, match="corrupted"):
        identify("sim")


def misread(data, sent_baud, read_baud):
    """What a UART makes of bytes that were sent at another rate."""
    bits = [bit for byte in data for bit in (0, *(byte >> n & 1 for n in range(8)), 1)]
    width, edge, read = sent_baud / read_baud, 0, bytearray()
    line = [1, *bits, *[1] * int(10 * width + 2)]
    while edge < len(bits):
        edge += 1
        if line[edge - 1 : edge + 1] == [1, 0]:
            read.append(sum(line[int(edge + (n + 1.5) * width)] << n for n in range(8)))
            edge = int(edge + 9.5 * width)
    return bytes(read)


class OtherRate(Board):
    def to_node(self, data):
        return misread(data, self.baudrate, self.baud)

    def from_node(self, data):
        return misread(data, self.baud, self.baudrate)


@pytest.mark.parametrize("baud", [9600, 57_600, 230_400])
def test_a_common_wrong_baud_rate_is_named(plug, baud):
    plug(OtherRate, baud=baud)
    assert f"pass --baud {baud}" in run("identify", "--port", "sim", status=3).stderr
    assert identify("sim", baud=baud) == NORTH


def test_an_odd_baud_rate_is_suspected(plug):
    board = plug(OtherRate, baud=74_880)
    board.on_open = lambda: board.say(board.from_node(BOOT_MESSAGE))
    with pytest.raises(BaudRateError, match=r"unreadable bytes .* wrong baud rate"):
        identify("sim")


def test_other_firmware_that_never_stops_printing(plug):
    board = plug()
    board.deaf_until = 1000
    lines = itertools.cycle([b"\x1b[32mtemp=21.5\r\n"])
    board.read = lambda _size: board.clock.sleep(0.001) or next(lines)
    with pytest.raises(
        OtherFirmwareError, match=r"prints .*\\x1b\[32mtemp.*other firmware"
    ) as caught:
        identify("sim")
    assert caught.value.symptom.startswith("the board prints ")
    assert "firmware" not in caught.value.symptom


def test_a_loopback_is_not_a_node(plug):
    board = plug()
    board.deaf_until = 1000
    board.to_node = lambda data: board.say(data) or b""
    with pytest.raises(OtherFirmwareError, match="only echoes"):
        identify("sim")


@pytest.mark.parametrize(
    ("greeting", "complaint"),
    [
        (b"\x04anything", "speaks protocol version 4.*upgrade"),
        (
            b"\x02\x020123456789abcdefnorth",
            "protocol version 2.*; flash it again",
        ),
        (b"\x01\0junk", "malformed"),
        (b"", "malformed"),
    ],
)
def test_another_protocol_version_is_recognised(plug, greeting, complaint):
    def from_node(data):
        [message] = frames.Decoder().feed(data)
        return frames.encode(message[: protocol.HEADER.size] + greeting)

    plug().from_node = from_node
    with pytest.raises(OtherFirmwareError, match=complaint):
        identify("sim")


def test_an_agent_that_reports_no_constants_is_to_be_flashed_again(plug):
    def from_node(data):
        [message] = frames.Decoder().feed(data)
        if message[0] != protocol.REPLY | protocol.CONSTANT.kind:
            return data
        return frames.encode(bytes([protocol.REFUSED]) + message[1 : protocol.HEADER.size])

    plug().from_node = from_node
    with pytest.raises(RefusedError, match=r"older release.*flash it again"):
        run_hil(POLICY, port="sim", slots=10)


def test_an_embedded_agent_without_its_gauge_cannot_pass(plug, tmp_path):
    edit = ("#define EHWSN_NORTH_ADC_BITS ", r"#define WITHOUT_GAUGE\n\g<0>")
    plug(agent=Agent(POLICY, tmp_path, edit))
    with pytest.raises(RefusedError, match=r"`battery` requests.*HIL_DESCRIBE_NODE"):
        run_hil(POLICY, port="sim", slots=10)
