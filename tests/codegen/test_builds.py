"""In users' builds: the CMake folder, the CMake function, and rules for Make."""

import os
import sysconfig
from pathlib import Path

import pytest

from ehwsn_deploy import codegen
from ehwsn_deploy.policy import load_policy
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


GENERATORS = [
    pytest.param("Unix Makefiles", marks=pytest.mark.needs("make")),
    pytest.param("Ninja", marks=pytest.mark.needs("ninja")),
]


@pytest.fixture
def awkward_folder(monkeypatch):
    """As build servers and people name them."""
    folder = Path("label=linux", "feature%2Fx", "Bob's R&D", "José")
    folder.mkdir(parents=True)
    monkeypatch.chdir(folder)


@pytest.mark.needs("cmake")
@pytest.mark.parametrize("generator", GENERATORS)
def test_the_cmake_function_follows_its_inputs(awkward_folder, generator):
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


@pytest.mark.needs("cmake", "ninja")
def test_the_cmake_function_gives_a_neutral_name():
    Path("network.toml").write_text(NETWORK[: NETWORK.index("harvest")] + "harvest.mean_j = 1\n")
    Path("main.c").write_text(
        '#include "ehwsn_node.h"\nint main(void) { return ehwsn_node_alpha(0, 0, 0); }\n'
    )
    write_project(
        "C",
        f'include("{run("cmake-module").stdout.strip()}")',
        "ehwsn_add_network(field NETWORK network.toml NAME node)",
        "add_executable(app main.c)\ntarget_link_libraries(app ehwsn_node)",
    )
    tool("cmake", "-B", "build", "-G", "Ninja")
    tool("cmake", "--build", "build")
    tool("build/app")


@pytest.mark.needs("cmake", "ninja")
def test_the_cmake_function_takes_a_network_file_that_the_build_makes():
    write_inputs(watts=3)
    Path("network.toml").write_text(NETWORK.replace("the sun.csv", "../the sun.csv"))
    write_project(
        "C",
        f'include("{run("cmake-module").stdout.strip()}")',
        'set(source "${CMAKE_SOURCE_DIR}/network.toml")',
        "add_custom_command(OUTPUT made.toml DEPENDS ${source}",
        "  COMMAND ${CMAKE_COMMAND} -E copy ${source} made.toml)",
        'ehwsn_add_network(field NETWORK "${CMAKE_BINARY_DIR}/made.toml" NODES roof)',
    )
    tool("cmake", "-B", "build", "-G", "Ninja")
    check_solves_only_after_a_change(["cmake", "--build", "build"], "build/field/policy.json")


def test_paths_reach_cmake_in_utf8_whatever_the_code_page(awkward_folder):
    Path("network.toml").write_text(NETWORK)
    command = ["ehwsn-deploy", "cmake-module", "--inputs-of", Path("network.toml").absolute()]
    said = tool(*command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, encoding="utf-8")
    assert said == f"{Path.cwd()}/the sun.csv\n"


@pytest.mark.needs("make")
def test_make_reads_a_depfile_with_awkward_names():
    data = Path("k=v 100% #1 $x Bob's R&D")
    data.mkdir()
    write_inputs(watts=3)
    sun = Path("the sun.csv").rename(data / "sun.csv")
    Path("network.toml").write_text(NETWORK.replace("the sun.csv", sun.as_posix()))
    run("solve", "network.toml", "-o", "policy.json", "--depfile", "policy.d")
    Path("Makefile").write_text("policy.json:\n\t@echo again\ninclude policy.d\n")
    assert "up to date" in tool("make")
    os.utime(sun, (2**32, 2**32))
    assert "again" in tool("make")
    sun.unlink()
    assert "again" in tool("make")


@pytest.mark.needs("make")
def test_the_makefile_follows_its_inputs(awkward_folder):
    write_inputs(watts=3)
    Path("network.toml").write_text(NETWORK)
    makefile = EXAMPLES / "uno_node" / "Makefile"
    build = ["make", "-f", makefile, "NETWORK=network.toml", "build/generated.stamp"]
    fingerprint = check_solves_only_after_a_change(build, "build/policy.json")
    assert fingerprint in Path("build/generated/ehwsn_node.h").read_text()
