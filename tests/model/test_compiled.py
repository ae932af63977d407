"""The cache of compiled loops: used when it is sound, and never when it is damaged or stale."""

import importlib
import os
import subprocess
import sys

import numba
import pytest

from ehwsn_deploy.model import compiled

HEAD = f"from {compiled.__name__} import compiled\n"
SOURCES = {
    "__init__": "",
    "constants": "OFFSET = 1\n",
    "settings": "FACTOR = 1\nUNUSED = 0\n",
    "records": """
from typing import NamedTuple

class Pair(NamedTuple):
    first: int
    second: int
""",
    "inner": f"""{HEAD}
from loops import constants

@compiled
def double(value):
    return 2 * value + constants.OFFSET
""",
    "outer": f"""{HEAD}
from loops.inner import (
    double,
)
from loops.records import Pair
from loops.settings import FACTOR

@compiled
def total(pair: Pair):
    return double(pair.first) + FACTOR * pair.second
""",
}


@pytest.fixture
def package(tmp_path, monkeypatch):
    (tmp_path / "loops").mkdir()
    for name, text in SOURCES.items():
        (tmp_path / "loops" / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    return tmp_path / "loops"


def import_afresh():
    for name in [name for name in sys.modules if name.partition(".")[0] == "loops"]:
        del sys.modules[name]
    compiled._check_room.cache_clear()
    return importlib.import_module("loops.outer")


def next_run():
    """The result as a new process would get it, and whether it came from the disk."""
    outer = import_afresh()
    return outer.total(outer.Pair(first=10, second=300)), bool(outer.total.stats.cache_hits)


@pytest.mark.slow
def test_a_new_process_runs_the_cached_loop(package):
    next_run()
    program = (
        "from loops.outer import Pair, total;"
        "print(total(Pair(10, 300)), bool(total.stats.cache_hits))"
    )
    folders = os.pathsep.join(map(os.path.abspath, sys.path))
    settings = os.environ | {"PYTHONPATH": folders, "NUMBA_CACHE_DIR": ""}
    printed = subprocess.check_output([sys.executable, "-c", program], env=settings, text=True)
    assert printed.split() == ["321", "True"]


def flip_a_byte(data):
    middle = len(data) // 4
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


@pytest.mark.slow
@pytest.mark.parametrize("damage", [lambda data: b"", flip_a_byte])
@pytest.mark.parametrize("pattern", ["*.nbc", "*.nbi"])
def test_a_damaged_cache_is_replaced(package, damage, pattern):
    assert next_run() == (321, False)
    for path in package.rglob(pattern):
        path.write_bytes(damage(path.read_bytes()))
    assert [next_run(), next_run()] == [(321, False), (321, True)]


@pytest.mark.parametrize(
    ("file", "old", "new", "result"),
    [
        ("inner", "2 *", "3 *", 331),
        ("constants", "1", "7", 327),
        ("settings", "FACTOR = 1", "FACTOR = 2", 621),
        ("records", "first: int\n    second", "second: int\n    first", 321),
    ],
)
def test_a_change_in_another_file_makes_it_stale(package, file, old, new, result):
    assert next_run() == (321, False)
    (package / f"{file}.py").write_text(SOURCES[file].replace(old, new))
    assert next_run() == (result, False)
    assert len(list(package.rglob("*.nbc"))) == 2


def test_a_change_to_what_it_does_not_import_costs_no_compilation(package):
    next_run()
    (package / "settings.py").write_text(SOURCES["settings"].replace("0", "5"))
    assert next_run() == (321, True)


def test_it_runs_on_a_full_disk(package):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        result = next_run()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert result == (321, False)


def test_it_runs_where_an_entry_cannot_be_written(package):
    next_run()
    for path in list(package.rglob("*.nb?")):
        path.unlink()
        path.mkdir()
    assert [next_run(), next_run()] == [(321, False)] * 2


def test_it_runs_where_no_folder_can_be_written(package, monkeypatch):
    (package / "__pycache__").touch()
    for home in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(home, str(package / "__pycache__"))
    assert [next_run(), next_run()] == [(321, False)] * 2
