"""The Arduino library: its manifests, and its two sketches on the emulated Uno."""

import json
import re

import pytest
import serial

from ehwsn_deploy import boards, codegen
from ehwsn_deploy.policy import packet_node_policy, save_policy
from ehwsn_deploy.reference import PacketReference, ReferenceNode
from tests.codegen.tables import tool
from tests.support import (
    PACKET_CONDITIONS,
    make_node,
    make_packet_node,
    make_packet_policy,
    make_policy,
    make_spec,
    run,
)

needs_builder = pytest.mark.needs("arduino-builder", "avr-gcc")

LOW_THRESHOLD = make_spec().detector.model_copy(update={"sample_threshold": 300})
PLAIN_NODE = make_node("north", detector=LOW_THRESHOLD)
FULL_NODE = make_node(
    "DEFAULT",  # Arduino.h has a macro of this name.
    shape=(3, 4, 300),
    radio=[(3, 7), (9, 31)],
    gauge=True,
    detector=LOW_THRESHOLD,
)
PACKET_NODE = make_packet_node(shape=(2, 4, 16), adc_bits=8)


def compile_sketch(libraries, sketch, build):
    build.mkdir(exist_ok=True)
    said = tool(
        *("arduino-builder", "-compile", "-warnings", "all", "-fqbn", "arduino:avr:uno"),
        *("-hardware", "/usr/share/arduino/hardware", "-hardware", "/usr/share/arduino-builder"),
        *("-tools", "/usr/bin", "-libraries", libraries, "-build-path", build),
        "-prefs=compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__",  # for Debian's avr-gcc
        sketch,
    )
    assert not re.search(rf"^{re.escape(str(libraries))}.*warning|WARNING", said, re.MULTILINE)
    return build / f"{sketch.name}.elf"


def example(folder, policy, name):
    save_policy(policy, folder / "policy.json")
    library = folder / "libraries" / "tables"
    run("generate", folder / "policy.json", "-o", library, "--format", "arduino")
    sketch = library / "examples" / name / f"{name}.ino"
    return compile_sketch(library.parent, sketch, folder / "build")


def a_report(firmware):
    with (
        boards.emulate("uno", firmware) as board,
        serial.serial_for_url(board.port, 115200, timeout=30) as port,
    ):
        port.readline()  # It may be cut short by the reset.
        return port.readline().decode()


def test_the_manifests_agree():
    files = codegen.render(make_policy(), layout="arduino")
    lines = files["library.properties"].splitlines()
    arduino = dict(line.split("=", 1) for line in lines if not line.startswith("#"))
    platformio = json.loads(files["library.json"])
    assert arduino["name"] == platformio["name"] == "ehwsn_north"
    assert arduino["version"] == platformio["version"]
    assert arduino.keys() >= {"author", "maintainer", "sentence", "paragraph", "category", "url"}


@needs_builder
@pytest.mark.parametrize(
    "policy",
    [make_policy(PLAIN_NODE), make_policy(FULL_NODE), make_packet_policy(PACKET_NODE)],
    ids=["plain", "full", "packet"],
)
def test_the_agent_sketch_passes_hil(tmp_path, policy):
    firmware = example(tmp_path, policy, "HilAgent")
    options = ["--board", "uno", "--firmware", firmware, "--slots", 300, "--json"]
    result = json.loads(run("hil", tmp_path / "policy.json", *options).stdout)
    assert (result["slots"], result["mismatches"]) == (300, 0)


@needs_builder
@pytest.mark.parametrize("node", [PLAIN_NODE, FULL_NODE], ids=["plain", "full"])
def test_the_sensor_sketch_reports_what_the_reference_does(tmp_path, node):
    reference = ReferenceNode(node)
    # The emulator holds A0 at 2.5 V, A1 at 4 V and A2 at 3 V, of 5 V. The gauge is full at 3.3 V.
    battery = node.battery_units if node.gauge else 3994 * node.battery_units // 5000
    state = 1 if node.gauge else 0
    _, units, code = reference.step(511, state, 0, battery)
    assert units
    report = a_report(example(tmp_path, make_policy(node), "SensorNode"))
    assert report == f"report: units {units}, radio code {code}\r\n"


@needs_builder
def test_the_packet_sketch_reports_what_the_reference_does(tmp_path):
    conditions = PACKET_CONDITIONS.model_copy(update={"slot_s": 0.1})
    node = make_packet_node(shape=(1, 4, 16), grade_thresholds=[400, 500, 600], duty=None)
    figures = node.model_dump(
        include={"j_divergence", "average_power_w", "weights", "quiet_shares", "low_charge_v"}
    )
    node = packet_node_policy(conditions, node, node, figures)
    reference = PacketReference(node)
    (code, payload), _ = reference.slot(reference.start, 511, node.storage.reading(3.994))
    report = a_report(example(tmp_path, make_packet_policy(node, slot_s=0.1), "SensorNode"))
    assert report == f"report: radio code {code}, payload {payload.hex().upper()}\r\n"


@needs_builder
def test_a_sketch_can_use_two_libraries(tmp_path):
    libraries, sketch = tmp_path / "libraries", tmp_path / "Both" / "Both.ino"
    for name in ("north", "south"):
        codegen.generate(make_policy(make_node(name)), libraries / name, layout="arduino")
    sketch.parent.mkdir()
    sketch.write_text(
        "#include <ehwsn_north.h>\n#include <ehwsn_south.h>\n#include <hil_agent.h>\n"
        "void setup() { static hil_agent_t agent; hil_agent_init(&agent, nullptr, nullptr); }\n"
        "void loop() { PORTB = ehwsn_north_alpha(0, 1, PINB) + ehwsn_south_alpha(0, 1, PINB); }\n"
    )
    symbols = tool("avr-nm", compile_sketch(libraries, sketch, tmp_path / "build"))
    assert "ehwsn_north_" in symbols
    assert "ehwsn_south_" in symbols
