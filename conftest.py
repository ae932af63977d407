"""What tests/ and hil/ share: the quick tier, the rule for what is missing, and seeded tests."""

import os
import platform
import shutil
import signal
import tempfile
from pathlib import Path

# OpenBLAS and NumPy pick their kernels by processor, and kernels differ in the last bits. So that
# a seeded test has one verdict, use those that every x86-64 since 2015 has. This must come before
# NumPy is imported. To try another processor's, set OPENBLAS_CORETYPE=SkylakeX.
if platform.machine() in ("x86_64", "AMD64"):
    os.environ.setdefault("OPENBLAS_CORETYPE", "Haswell")
    os.environ.setdefault("NPY_DISABLE_CPU_FEATURES", "X86_V4 AVX512_ICL AVX512_SPR")

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers

from tests.support import RUN_FOLDER, unavailable

# Hypothesis mixes in constants from whichever of our modules have been imported, so its examples
# would depend on which tests ran before, and on unrelated edits. It has no setting against that.
providers.is_local_module_file = lambda path: False
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

# A run in the background inherits an ignored SIGINT, and so would the commands under test.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_addoption(parser):
    parser.addoption(
        "--quick",
        action="store_true",
        help="leave out tests that are marked `slow` or `needs`, or that read public measurements",
    )
    parser.addoption(
        "--refresh-docs",
        action="store_true",
        help="write what the manual's commands print into its pages, where that has changed",
    )


def pytest_configure(config):
    if not hasattr(config, "workerinput"):  # xdist's workers inherit the variable.
        folder = tempfile.TemporaryDirectory(prefix="ehwsn-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ[RUN_FOLDER] = folder.name
        # No test may write to a developer's own gateway state, or ring their phone.
        os.environ["XDG_STATE_HOME"] = str(Path(folder.name, "state"))
        for name in ("STATE_DIRECTORY", "EHWSN_NOTIFY_URLS", "EHWSN_WEBHOOK_URL"):
            os.environ.pop(name, None)


def pytest_collection_modifyitems(config, items):
    if config.option.quick:
        config.hook.pytest_deselected(items=[item for item in items if not is_quick(item)])
        items[:] = filter(is_quick, items)


def is_quick(item):
    marks = {mark.name for mark in item.iter_markers()}
    return marks.isdisjoint({"slow", "needs"}) and "measured" not in item.fixturenames


def pytest_runtest_setup(item):
    for mark in item.iter_markers("needs"):
        for tool in mark.args:
            if shutil.which(tool) is None:
                unavailable(f"{tool} is not installed; `make checkers` installs every tool")


@pytest.fixture(scope="session")
def measured():
    """The folder of public measurements, which are not part of the project."""
    folder = os.environ.get("EHWSN_TRACES")
    if folder == "none":
        pytest.skip("EHWSN_TRACES=none: this run does without the public measurements")
    if not folder:
        unavailable("set EHWSN_TRACES to the folder of public measurements, or to `none`")
    if not Path(folder).is_dir():
        pytest.fail(f"EHWSN_TRACES names {folder}, which is not a folder")
    return Path(folder).resolve()
