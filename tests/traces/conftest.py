import pytest

from ehwsn_deploy.traces.inspection import inspect
from ehwsn_deploy.traces.source import Source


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
