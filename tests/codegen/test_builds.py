"""In users' builds: the CMake folder, the CMake function, and the Uno example's two builds."""

import json
import os
import shutil
import sysconfig
import time
from pathlib import Path

import pytest
import serial

from ehwsn_deploy import boards, codegen
from ehwsn_deploy.policy import load_policy
from ehwsn_deploy.reference import ReferenceNode
from tests.codegen.tables import tool
from tests.support import make_node, make_policy, run

EXAMPLES = Path(__file__).parents[2] / "examples"

NETWORK = """
[network]
slot_s = 0.1
energy_unit_j = 0.1

[defaults]
battery_units = 20
false_alarm = 0.2
detection = 0.9
noise_power_w = 1.0
channel = { mean_gain = 1.1, thresholds = [0.6] }

[[node]]
name = "roof"
harvest = { file = "the sun.csv", column = "power", period_s = 0.1, watts_per_value = 1 }

[[node]]
name = "off"
harvest = { mean_j = 0.3 }
"""


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Builds call the `ehwsn-deploy` of this Python, and are no part of an outer `make`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    monkeypatch.delenv("MAKEFLAGS", raising=False)


def write_project(language, *lines):
    start = ["cmake_minimum_required(VERSION 3.20)", f"project(app {language})"]
    Path("CMakeLists.txt").write_text("\n".join([*start, *lines, ""]))


def write_inputs(watts):
    Path("the sun.csv").write_text("power\n" + f"{watts}\n1\n2\n" * 100)


def check_solves_only_after_a_change(build, policy):
    """`build` must follow the measured file and the network file, and otherwise do nothing."""

    def built():
        tool(*build)
        return Path(policy).stat().st_mtime_ns, load_policy(policy).nodes[0].fingerprint

    first = built()
    assert built() == first
    write_inputs(watts=9)
    second = built()
    assert second[1] != first[1]
    network = Path("network.toml")
    network.write_text(network.read_text().replace("units = 20", "units = 21"))
    third = built()
    assert third[1] != second[1]
    assert built() == third
    return third[1]


@pytest.mark.needs("cmake", "make", "g++")
@pytest.mark.parametrize(
    "options",
    [
        pytest.param([], id="host"),
        pytest.param(
            ["--toolchain", EXAMPLES / "uno_node" / "uno.cmake"],
            marks=pytest.mark.needs("avr-gcc"),
            id="cross",
        ),
    ],
)
def test_two_generated_folders_in_one_cmake_project(options):
    for name, spend in (("north", 1), ("agent", 2)):
        policy = make_policy(make_node(name, alpha=[[[0, 1, spend]]]))
        codegen.generate(policy, name, layout="cmake", agent=True)
    language, main = ("C", "main.c") if options else ("CXX", "main.cpp")
    Path(main).write_text(
        '#include "ehwsn_north.h"\n#include "ehwsn_agent.h"\n#include "hil_agent.h"\n'
        "int main(void) { static hil_agent_t agent; hil_agent_init(&agent, 0, 0);\n"
        "  return ehwsn_north_alpha(0, 0, 2) + ehwsn_agent_alpha(0, 0, 2) - 3; }\n"
    )
    write_project(
        language,
        "add_subdirectory(north)\nadd_subdirectory(agent)",
        f"add_executable(app {main})",
        "target_link_libraries(app ehwsn_north ehwsn_agent ehwsn-agent)",
    )
    tool("cmake", "-B", "build", *options)
    tool("cmake", "--build", "build")
    if options:
        assert "ehwsn_agent_alpha" in tool("avr-nm", "build/app")
    else:
        tool("build/app")


@pytest.mark.needs("cmake")
@pytest.mark.parametrize(
    "generator",
    [
        pytest.param("Unix Makefiles", marks=pytest.mark.needs("make")),
        pytest.param("Ninja", marks=pytest.mark.needs("ninja")),
    ],
)
def test_the_cmake_function_follows_its_inputs(generator):
    write_inputs(watts=3)
    Path("network.toml").write_text(NETWORK)
    Path("main.c").write_text(
        '#include <stdio.h>\n#include "ehwsn_roof.h"\n#include "ehwsn_off.h"\n'
        "int main(void) { puts(EHWSN_ROOF_FINGERPRINT); return ehwsn_off_alpha(0, 0, 0); }\n"
    )
    write_project(
        "C",
        f'include("{run("cmake-module").stdout.strip()}")',
        "ehwsn_add_network(field NETWORK network.toml NODES roof off)",
        "add_executable(app main.c)",
        "target_link_libraries(app ehwsn_roof ehwsn_off)",
    )
    tool("cmake", "-B", "build", "-G", generator)
    build = ["cmake", "--build", "build", "--parallel", "4"]
    fingerprint = check_solves_only_after_a_change(build, "build/field/policy.json")
    assert tool("build/app").strip() == fingerprint


@pytest.mark.needs("make")
def test_the_makefile_follows_its_inputs():
    write_inputs(watts=3)
    Path("network.toml").write_text(NETWORK)
    makefile = EXAMPLES / "uno_node" / "Makefile"
    build = ["make", "-f", makefile, "NETWORK=network.toml", "build/generated.stamp"]
    fingerprint = check_solves_only_after_a_change(build, "build/policy.json")
    assert fingerprint in Path("build/generated/ehwsn_roof.h").read_text()


@pytest.fixture
def uno_node(monkeypatch):
    for example in ("solar", "uno_node"):
        shutil.copytree(EXAMPLES / example, example, ignore=shutil.ignore_patterns("build"))
    monkeypatch.chdir("uno_node")


@pytest.mark.needs("cmake", "make", "avr-gcc")
def test_the_uno_node_passes_hil_as_it_is_shipped(uno_node):
    tool("cmake", "-B", "build", "--toolchain", "uno.cmake")
    tool("cmake", "--build", "build")
    options = ["--board", "uno", "--firmware", "build/node.elf", "--slots", 200, "--json"]
    result = json.loads(run("hil", "build/solar/policy.json", *options).stdout)
    assert (result["slots"], result["mismatches"]) == (200, 0)


@pytest.mark.needs("make", "avr-gcc")
def test_the_uno_node_reports_in_each_slot_and_sleeps_between(uno_node):
    assert "warning" not in tool("make", "SPEED_UP=750")  # The emulator keeps real time.

    # The emulator holds A0 to A3 at 2.5, 4, 3 and 2 V, of 5 V.
    node = ReferenceNode(load_policy("build/policy.json").node("roof"))
    level = 409 * node.node.shape[1] // 1024
    _, units, code = node.step(613, node.harvest_state(511 * 1311), level, node.battery(1023))
    assert units

    with boards.emulate("uno", "build/node.elf") as board:
        start = time.monotonic()
        with serial.serial_for_url(board.port, 115200, timeout=30) as port:
            reports = [port.readline().decode() for _ in range(4)]
    assert reports == [f"slot {slot}: units {units}, radio code {code}\n" for slot in range(4)]
    assert time.monotonic() - start > 2 + 3 * 0.3  # Load can only make this longer.
