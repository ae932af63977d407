import pytest

from tests.codegen.tables import write_zoo


@pytest.fixture(scope="session")
def zoo(tmp_path_factory):
    """Every encoding at every width, with every optional routine. `all.c` includes them all."""
    return write_zoo(tmp_path_factory.mktemp("zoo"))
