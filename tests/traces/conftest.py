import pytest

from ehwsn_deploy.traces import load_harvest
from ehwsn_deploy.traces.inspection import inspect
from ehwsn_deploy.traces.source import HarvestSource, Source


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, with the line ends as given."""

    def write(content, name="log.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def look(save):
    """Inspect a column of a file with this content."""
    return lambda content, column="ghi", **keys: inspect(
        Source(file=str(save(content)), column=column, **keys)
    )


@pytest.fixture
def harvest(save):
    """Load column `p` of a file with this content, in watts unless the keys say otherwise."""

    def load(content, slot_s, **keys):
        if keys.keys().isdisjoint({"load_ohms", "current_column", "joules_per_value"}):
            keys = {"watts_per_value": 1} | keys
        source = HarvestSource(**{"file": "log.csv", "column": "p"} | keys)
        return load_harvest(source, save(content).parent, slot_s)

    return load
