"""The commands past their limits, killed while they write, and on a full disk."""

import os
import signal
import subprocess
import sys

import pytest

from ehwsn_deploy import limits
from tests.network.test_network import many
from tests.networks import PAPER
from tests.support import run

pytest.importorskip("resource")


def strained(prelude, *words):
    code = f"import os, resource, signal\n{prelude}\nfrom ehwsn_deploy.cli import main\nmain()"
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-c", code, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, env=environment, timeout=120)


CAPPED = """
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
"""
STATES = 'file = "unread.csv", column = 1, watts_per_value = 1, states = 2'
RADIO_LEVELS = ", ".join(f"{{ output_dbm = 0, draw_w = 1, code = {n} }}" for n in range(65))
TOO_MUCH = {
    "nodes": (many(limits.MAX_NODES + 1), "limit of 10000"),
    "battery units": (many(1, battery=4096), "at most 4095"),
    "channel levels": (many(1, levels=65), "at most 64"),
    "radio levels": (many(1) + f"radio = {{ airtime_s = 1, levels = [{RADIO_LEVELS}] }}", "of 64"),
    "a table's cells": (many(1, 4095, 33).replace("mean_j = 3.0", STATES), "limit is 262,144"),
    "a network's cells": (many(129, 4095, 64), "limit is 33,554,432"),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", TOO_MUCH)
def test_just_past_a_limit(tmp_path, kind):
    text, told = TOO_MUCH[kind]
    (tmp_path / "n.toml").write_text(text)
    result = strained(CAPPED, "solve", tmp_path / "n.toml", "-o", tmp_path / "p.json")
    assert (result.returncode, told in result.stderr) == (2, True), result.stderr


@pytest.mark.parametrize(
    ("command", "limit"), [("solve", limits.MAX_TOML_BYTES), ("generate", limits.MAX_POLICY_BYTES)]
)
def test_just_past_a_file_size(tmp_path, command, limit):
    with (tmp_path / "input").open("wb") as stream:
        stream.truncate(limit + 1)
    result = strained(CAPPED, command, tmp_path / "input", "-o", tmp_path / "output")
    assert (result.returncode, "larger than the limit" in result.stderr) == (2, True)


FAULTS = {
    "killed": ("os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL)", -signal.SIGKILL),
    "terminated": ("os.fsync = lambda _: os.kill(os.getpid(), signal.SIGTERM)", 128 + 15),
    "interrupted": ("os.fsync = lambda _: os.kill(os.getpid(), signal.SIGINT)", 128 + 2),
    "no space": ("resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))", 3),
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_solve_leaves_the_earlier_policy_whole(tmp_path, fault):
    output, (prelude, status) = tmp_path / "p.json", FAULTS[fault]
    run("solve", PAPER, "-o", output, "--method", "published")
    before = output.read_bytes()
    result = strained(prelude, "solve", PAPER, "-o", output)
    assert (result.returncode, "Traceback" in result.stderr) == (status, False)
    assert output.read_bytes() == before
    assert fault == "killed" or list(tmp_path.iterdir()) == [output]
