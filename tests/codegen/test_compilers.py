"""Generated C among other code: no warnings, no clash of names, no mixing of versions."""

import itertools
import re

import pytest

from ehwsn_deploy import codegen
from tests.codegen import tables
from tests.codegen.tables import STRICT, table, tool
from tests.support import (
    make_featured_node,
    make_node,
    make_packet_node,
    make_packet_policy,
    make_policy,
)

AVR = "avr-gcc -mmcu=atmega328p"
MSP430 = "clang --target=msp430 -ffreestanding"
CORTEX = "arm-none-eabi-gcc -mcpu=cortex-m0 -mthumb -ffreestanding"


def needing(*commands):
    return [pytest.param(c.split(), marks=pytest.mark.needs(c.split()[0]), id=c) for c in commands]


@pytest.mark.parametrize("language", ["-xc -std=c99", "-xc -std=c11", "-xc++ -std=c++11"])
@pytest.mark.parametrize(
    "compiler", needing("gcc", "gcc -fsanitize=undefined", "clang", AVR, MSP430)
)
def test_no_warnings_with_all_nodes_in_one_unit(zoo, compiler, language):
    more = ["-Wshadow", "-Wundef", "-Wcast-qual", "-Wsign-conversion", "-fsyntax-only"]
    tool(*compiler, *language.split(), *STRICT, *more, zoo.folder / "all.c")


@pytest.mark.needs("g++")
def test_cpp_links_with_c_of_both_links_from_three_folders(tmp_path):
    policies = {
        "north": make_policy(make_node("north", alpha=[[[0, 1, 1]]])),
        "south": make_policy(make_node("south", alpha=[[[0, 1, 2]]])),
        "gate": make_packet_policy(make_packet_node("gate", alpha=[[[0], [1]]])),
    }
    for name, policy in policies.items():
        codegen.generate(policy, tmp_path / name)
        tool("cc", "-c", f"{name}/ehwsn_{name}.c", cwd=tmp_path)
    (tmp_path / "main.cpp").write_text(
        "".join(f'#include "{name}/ehwsn_{name}.h"\n' for name in policies)
        + 'static_assert(sizeof(ehwsn_gate_state_t) == 4, "");\n'
        "int main() { ehwsn_gate_state_t state = {};\n"
        "  const bool sent = ehwsn_gate_slot(&state, 999, 0, EHWSN_NO_RSSI, nullptr, nullptr);\n"
        "  return ehwsn_north_alpha(0, 0, 2) + ehwsn_south_alpha(0, 0, 2) + sent - 4; }\n"
    )
    tool("g++", *STRICT, "main.cpp", *tmp_path.glob("*.o"), "-o", "main", cwd=tmp_path)
    tool(tmp_path / "main")


def test_no_node_name_can_clash_with_another_or_with_a_fixed_name(zoo):
    """Names are ehwsn_<node>_<suffix>, so a clash needs a name that ends in _<suffix> already."""
    suffixes, fixed = set(), set()
    for node, _, file in zoo.everyone:
        text = file.read_text() + file.with_suffix(".h").read_text()
        for name in re.findall(r"\behwsn_(\w+)", text, re.IGNORECASE):
            owner, _, suffix = name.partition("_")
            if owner.lower() != node.name:
                fixed.add(name)
            elif suffix:
                suffixes.add(suffix)
    fixed.update(re.findall(r"\b(?i:ehwsn)_(\w+)", (zoo.folder / "ehwsn.h").read_text()))
    assert {"alpha", "H", "radio_codes", "slot"} <= suffixes
    assert {"action_t", "FLASH"} <= fixed
    pairs = itertools.product(suffixes | fixed, suffixes)
    assert [(name, suffix) for name, suffix in pairs if name.endswith(f"_{suffix}")] == []


def test_names_that_mean_something_in_c(tmp_path):
    names = ["int", "NULL", "true", "linux", "action", "transmit", "API", "FLASH", "h", "x" * 32]
    packet_names = ["NO", "send", "slot", "state", "y" * 32]
    codegen.generate(make_packet_policy(*map(make_packet_node, packet_names)), tmp_path / "packet")
    codegen.generate(make_policy(*(make_node(name, gauge=True) for name in names)), tmp_path)
    includes = [f'#include "{file}"\n' for file in tmp_path.rglob("*.c")]
    (tmp_path / "all.c").write_text("".join(includes))
    tool("cc", *STRICT, "-fsyntax-only", tmp_path / "all.c")


def test_a_header_from_another_policy_or_release_stops_the_compiler(tmp_path):
    codegen.generate(make_policy(), tmp_path)
    header, common = tmp_path / "ehwsn_north.h", tmp_path / "ehwsn.h"
    command = ["cc", "-fsyntax-only", tmp_path / "ehwsn_north.c"]
    header.write_text(codegen.render(make_policy(make_node(seed=1)))[header.name])
    assert "from different policies" in tool(*command, fails=True)
    common.write_text(common.read_text().replace("EHWSN_API_VERSION 1", "EHWSN_API_VERSION 2"))
    assert "from different releases" in tool(*command, fails=True)


@pytest.mark.parametrize("compiler", needing(AVR, MSP430, CORTEX))
def test_only_a_16_bit_target_refuses_a_large_table(tmp_path, compiler):
    node = make_node(alpha=table([tables.everything], (1, 4, 4096)))
    codegen.generate(make_policy(node), tmp_path, plain=True)
    narrow = compiler != CORTEX.split()
    said = tool(*compiler, "-fsyntax-only", tmp_path / "ehwsn_north.c", fails=narrow)
    assert ("too large for a 16-bit target" in said) == narrow


# As lwIP, SimpleLink, Zephyr and the Arduino cores define them. Their functions are never linked.
SOCKET_CALLS = "send sendto recv read write close connect bind listen accept select poll transmit"
STACKS_MACROS = {
    "function-like": "".join(
        f"#define {name}(socket, data, size, flags) stack_{name}(socket, data, size, flags)\n"
        for name in SOCKET_CALLS.split()
    ),
    "object-like": "".join(
        f"#define {name} stack_{name}\n#define stack_{name}(...) missing_{name}()\n"
        for name in SOCKET_CALLS.split()
    ),
}
ARDUINO_MACROS = "".join(
    f"#define {name}(...) missing_{name}()\n"
    for name in ("min", "max", "abs", "round", "constrain", "sq", "bit", "word", "lowByte")
)


@pytest.mark.parametrize("kind", STACKS_MACROS)
def test_the_hooks_are_called_among_the_macros_of_a_stack(tmp_path, kind):
    codegen.generate(make_packet_policy(make_featured_node()), tmp_path / "a", agent=True)
    codegen.generate(make_policy(make_node(alpha=[[[0, 1]]])), tmp_path / "b")
    (tmp_path / "stack.h").write_text(STACKS_MACROS[kind] + ARDUINO_MACROS)
    (tmp_path / "main.c").write_text(
        '#include "a/ehwsn_gate.h"\n#include "b/ehwsn_north.h"\n'
        '#include "a/hil_agent/hil_agent.h"\n'
        "HIL_DESCRIBE_NODE(gate, gate, GATE, HIL_NO_GAUGE);\n"
        "HIL_DESCRIBE_NODE(north, north, NORTH, HIL_NO_GAUGE);\n"
        "static void one(void *n, int16_t c, const uint8_t *p, uint8_t l) { *(int *)n += 1; }\n"
        "static void ten(void *n, uint16_t u, uint16_t c) { *(int *)n += 10; }\n"
        "int main(void) { static ehwsn_gate_state_t state; int calls = 0;\n"
        "  ehwsn_gate_slot(&state, 0, 4095, EHWSN_NO_RSSI, one, &calls); /* a heartbeat */\n"
        "  ehwsn_north_step(32767, 0, 0, 1, ten, &calls);\n"
        "  return calls != 11; }\n"
    )
    tool("cc", "-include", "stack.h", *tmp_path.rglob("*.c"), "-o", "main", cwd=tmp_path)
    tool(tmp_path / "main")


@pytest.mark.parametrize("radios", [1, 6])
def test_the_header_gives_the_region_and_its_data_rates(tmp_path, radios):
    codegen.generate(make_packet_policy(make_featured_node(radios=radios)), tmp_path)
    (tmp_path / "main.c").write_text(
        '#include "ehwsn_gate.h"\n'
        "#if EHWSN_GATE_REGION_EU868 != 1 || EHWSN_GATE_DATA_RATE(7) != 5\n#error\n#endif\n"
        "static uint8_t rate(int16_t code) { return EHWSN_GATE_DATA_RATE(code); }\n"
        f"int main(void) {{ for (int16_t code = 7; code < {7 + radios}; code++) {{\n"
        "  if (rate(code) != 12 - code) { return 1; } } return 0; }\n"
    )
    tool("cc", *STRICT, "main.c", "-o", "main", cwd=tmp_path)
    tool(tmp_path / "main")


def test_any_text_as_a_region_stays_text(tmp_path):
    codegen.generate(make_packet_policy(make_packet_node(region="AS923-2 */\n#error é")), tmp_path)
    tool("cc", *STRICT, "-fsyntax-only", tmp_path / "ehwsn_gate.c")
    assert "_DATA_RATE" not in (tmp_path / "ehwsn_gate.h").read_text()
