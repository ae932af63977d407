"""What tests/ and hil/ share: the rule for missing tools, and seeded property tests."""

import os
import shutil
import signal
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support import unavailable

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

# A run in the background inherits an ignored SIGINT, and so would the commands under test.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_runtest_setup(item):
    for mark in item.iter_markers("needs"):
        for tool in mark.args:
            if shutil.which(tool) is None:
                unavailable(f"{tool} is not installed; `make checkers` installs every tool")


@pytest.fixture(scope="session")
def measured():
    """The folder of public measurements, which are not part of the project."""
    folder = os.environ.get("EHWSN_TRACES")
    if not folder:
        pytest.skip("set EHWSN_TRACES to the folder of public measurements")
    return Path(folder).resolve()
