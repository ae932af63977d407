from types import SimpleNamespace

import pytest
from serial.tools import list_ports

from ehwsn_deploy.policy import save_policy
from tests.support import make_node, make_policy


@pytest.fixture
def policies(tmp_path):
    """Two policy files with the nodes north and south, whose tables differ."""
    paths = [tmp_path / "first.json", tmp_path / "second.json"]
    for seed, path in enumerate(paths):
        nodes = make_node("north", seed=seed), make_node("south", seed=seed + 2)
        save_policy(make_policy(*nodes), path)
    return paths


@pytest.fixture
def usb(monkeypatch):
    """The USB bus as the test sets it: serial numbers by port."""
    bus = {}
    monkeypatch.setattr(
        list_ports,
        "comports",
        lambda: [SimpleNamespace(device=port, serial_number=bus[port]) for port in list(bus)],
    )
    return bus
