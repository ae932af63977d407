"""The Arduino library on boards that no emulator here runs, against mocks of their cores."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import pytest

from ehwsn_deploy import codegen
from ehwsn_deploy.reference import ReferenceNode
from tests.codegen.tables import tool
from tests.support import make_node, make_packet_node, make_packet_policy, make_policy, make_spec

MOCK_CORE = Path(__file__).with_name("mock_core")

pytestmark = pytest.mark.needs("g++")


class Board(NamedTuple):
    macros: str
    pins: str
    adc_bits: int
    reference_mv: int
    pin_limit_mv: int


BOARDS = {
    "esp8266": Board("ARDUINO_ARCH_ESP8266", "A0", 10, 1000, 1000),
    "esp32": Board("ARDUINO_ARCH_ESP32", "A0,A3,A4,A5,A6,A7", 12, 3100, 3300),
    "nrf52840": Board("ARDUINO_NRF52_ADAFRUIT USE_TINYUSB", "A0,A1,A2,A3,A4,A5", 10, 3600, 3300),
    "samd": Board("ARDUINO_ARCH_SAMD", "A0,A1,A2,A3,A4,A5", 10, 3300, 3300),
    "uno r4": Board("ARDUINO_ARCH_RENESAS_UNO", "A0,A1,A2,A3,A4,A5", 10, 5000, 5000),
}
on_each_board = pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)


def run_sketch(folder, policy, sketch, board, input_mv=0):
    codegen.generate(policy, folder, layout="arduino")
    facts = {"PINS": board.pins, "ADC_BITS": board.adc_bits, "REFERENCE_MV": board.reference_mv}
    options = [f"-D{macro}" for macro in board.macros.split()]
    options += [f"-D{name}={value}" for name, value in (facts | {"INPUT_MV": input_mv}).items()]
    options += ["-Wall", "-Wextra", "-Werror", "-Isrc", f"-I{MOCK_CORE}"]
    sources = [f"src/ehwsn_{policy.nodes[0].name}.c"]
    sources += folder.glob("src/hil_*.c") if sketch == "HilAgent" else []
    tool("gcc", *options, "-c", *sources, cwd=folder)
    ino = ["-include", "Arduino.h", "-xc++", f"examples/{sketch}/{sketch}.ino"]
    tool("g++", *options, *ino, "-xnone", *folder.glob("*.o"), "-o", "sketch", cwd=folder)
    return tool(folder / "sketch")


def at_the_pin(board, store_mv, full_scale_mv):
    """Through the least divider that keeps a full store from harming the pin."""
    return store_mv // math.ceil(full_scale_mv / board.pin_limit_mv)


@on_each_board
def test_a_packet_node_reports_its_true_charge(tmp_path, board):
    node = make_packet_node(alpha=[[[0], [1]]], grade_thresholds=[0])
    input_mv = at_the_pin(board, 3600, 4500)
    said = run_sketch(tmp_path, make_packet_policy(node), "SensorNode", board, input_mv)
    charge = re.fullmatch(f"report: radio code 7, payload 01(..){node.tag:04X}\n", said)[1]
    assert int(charge, 16) in (203, 204)  # 3.6 V is 204.8 / 256 of 4.5 V.


@on_each_board
def test_an_analog_node_spends_its_true_battery(tmp_path, board):
    detector = make_spec().detector.model_copy(update={"sample_threshold": 0})
    node = make_node(alpha=[[list(range(101))]] * 2, gauge=True, detector=detector)
    input_mv = at_the_pin(board, 2800, 3300)
    said = run_sketch(tmp_path, make_policy(node), "SensorNode", board, input_mv)
    held = ReferenceNode(node).battery(2800 * 1024 // 3300)
    assert held - 1 <= int(re.fullmatch(r"report: units (\d+), radio code 0\n", said)[1]) <= held


@pytest.mark.parametrize("name", ["esp8266", "nrf52840"])
def test_the_agent_sketch_builds(tmp_path, name):
    assert run_sketch(tmp_path, make_policy(), "HilAgent", BOARDS[name]) == ""


@pytest.mark.needs("objdump")
def test_an_esp8266_keeps_every_table_out_of_ram(zoo, tmp_path):
    options = ["-DARDUINO_ARCH_ESP8266", f"-I{MOCK_CORE}", "-c", "-o", tmp_path / "all.o"]
    tool("gcc", *options, zoo.folder / "all.c")
    sections = re.findall(r" O (\S+)", tool("objdump", "-t", tmp_path / "all.o"))
    assert sections == [".irom.text"] * sum(len(code.arrays) for _, code, _ in zoo.everyone)
