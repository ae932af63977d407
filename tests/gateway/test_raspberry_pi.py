"""What a 32-bit Raspberry Pi installs, and that `gateway` needs no more."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from benchmarks.uplinks import T0, payload, things_stack
from tests.gateway.broker import needs_mosquitto
from tests.gateway.network import GATE, STRONG
from tests.networks import PAPER

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
REQUIREMENTS = list(map(Requirement, PROJECT["dependencies"]))
NEEDED = {"apprise", "charset-normalizer", "click", "msgspec", "paho-mqtt", "pydantic"}
"""The manual names these, but for charset-normalizer, which comes with Apprise."""
SOLVER = r"ehwsn_deploy\.(analog|links|studies|packet\.(?!description(\.regions)?\s))"

WITHOUT = """
import atexit, sys
absent = sys.argv.pop(1).split()
sys.modules.update(dict.fromkeys(absent))
atexit.register(lambda: print(*sys.modules))
from ehwsn_deploy.cli import main
main()
"""


def installed_on(machine):
    linux = {"platform_machine": machine, "sys_platform": "linux"}
    return {each.name for each in REQUIREMENTS if not each.marker or each.marker.evaluate(linux)}


def run_with_only_the_needed(*words):
    absent = {each.name for each in REQUIREMENTS} - NEEDED
    modules = {"pyserial": "serial", "pyelftools": "elftools"}
    names = " ".join(modules.get(name, name.replace("-", "_")) for name in absent)
    command = [sys.executable, "-c", WITHOUT, names, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, env={"PYTHONPATH": "."})


@pytest.mark.parametrize("machine", ["armv6l", "armv7l", "armv8l"])
def test_only_32_bit_arm_goes_without_the_solvers_libraries(machine):
    assert installed_on(machine) >= NEEDED
    assert installed_on(machine).isdisjoint({"numba", "numpy", "scipy", "matplotlib"})
    for other in ("x86_64", "aarch64", "arm64", "AMD64"):
        assert installed_on(other) == {each.name for each in REQUIREMENTS}


@needs_mosquitto
def test_the_gateway_imports_none_of_the_solver(broker, phone, policy_file, tmp_path):
    (tmp_path / "in").write_text(things_stack(T0, GATE, payload(GATE, STRONG)))
    files = ["--input", tmp_path / "in", "--log", tmp_path / "log", "--state", tmp_path]
    receivers = ["--webhook", phone.url, "--publish", "farm", "--publish-broker", broker.url]
    receivers += ["--notify", phone.url.replace("http", "json")]
    result = run_with_only_the_needed("gateway", policy_file, *files, *receivers)
    assert (result.returncode, phone.posts.qsize()) == (0, 2), result.stderr
    assert "delivery_lost" not in result.stdout
    assert "ehwsn_deploy.gateway.alarms" in result.stdout
    assert not re.findall(SOLVER, result.stdout)


@pytest.mark.slow
def test_solve_says_what_it_lacks(tmp_path):
    result = run_with_only_the_needed("solve", PAPER, "-o", tmp_path / "policy.json")
    assert result.returncode == 3
    assert "run the command on another computer" in result.stderr
