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

@compiled
def total(pair: Pair):
    return double(pair.first) + pair.second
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
    compiled._stamp.cache_clear()
    compiled._read.cache_clear()
    return importlib.import_module("loops.outer")


def next_run():
    """The result as a new process would get it, and whether it came from the disk."""
    outer = import_afresh()
    return outer.total(outer.Pair(first=10, second=300)), bool(outer.total.stats.cache_hits)


@pytest.mark.slow
def test_a_new_process_runs_a_cached_loop_without_importing_the_compiler(package):
    next_run()
    program = (
        "import sys; from loops.outer import Pair, total;"
        "print(total(Pair(10, 300)), 'numba.np.linalg' in sys.modules)"
    )
    folders = os.pathsep.join(map(os.path.abspath, sys.path))
    settings = os.environ | {"PYTHONPATH": folders, "NUMBA_CACHE_DIR": ""}
    printed = subprocess.check_output([sys.executable, "-c", program], env=settings, text=True)
    assert printed.split() == ["321", "False"]


def flip_a_byte(data):
    middle = len(data) // 4
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


@pytest.mark.slow
@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-99], flip_a_byte])
def test_a_damaged_cache_is_replaced(package, damage):
    assert next_run() == (321, False)
    for path in (package / "__pycache__").iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert [next_run(), next_run()] == [(321, False), (321, True)]


@pytest.mark.parametrize(
    ("file", "old", "new", "result"),
    [
        ("inner", "2 *", "3 *", 331),
        ("constants", "1", "7", 327),
        ("records", "first: int\n    second", "second: int\n    first", 321),
    ],
)
def test_a_change_in_another_file_makes_it_stale(package, file, old, new, result):
    assert next_run() == (321, False)
    (package / f"{file}.py").write_text(SOURCES[file].replace(old, new))
    assert next_run() == (result, False)
    assert len(list((package / "__pycache__").iterdir())) == 2


def test_it_runs_where_an_entry_cannot_be_written(package):
    next_run()
    for path in list((package / "__pycache__").iterdir()):
        path.unlink()
        path.mkdir()
    assert [next_run(), next_run()] == [(321, False)] * 2


def test_it_runs_where_no_folder_can_be_written(package, monkeypatch):
    (package / "__pycache__").touch()
    for home in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(home, str(package / "__pycache__"))
    assert [next_run(), next_run()] == [(321, False)] * 2
