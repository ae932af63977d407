import os
import shutil
import sysconfig

import pytest

from tests.networks import EXAMPLES


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    """A copy. Builds call the `ehwsn-deploy` of this Python, and are no part of an outer `make`."""
    folder = tmp_path_factory.mktemp("copy") / "examples"
    shutil.copytree(EXAMPLES, folder, ignore=shutil.ignore_patterns("build"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
        patch.delenv("MAKEFLAGS", raising=False)
        yield folder
