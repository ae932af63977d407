import pytest
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from ehwsn_deploy import boards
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
    """The USB bus as the test sets it: for each port, a serial number or pyserial's fields."""
    bus = {}

    def listed(port, facts):
        device = ListPortInfo(port)
        vars(device).update(facts if isinstance(facts, dict) else {"serial_number": facts})
        return device

    monkeypatch.setattr(list_ports, "comports", lambda: [listed(*each) for each in [*bus.items()]])
    return bus


@pytest.fixture
def impatient(monkeypatch):
    """For boards that will never answer."""
    monkeypatch.setattr("ehwsn_deploy.deploy.flashing.RETURN_S", 2.0)
    monkeypatch.setattr("ehwsn_deploy.deploy.fleet._LOOK_S", 0.1)


@pytest.fixture
def ports():
    """Those of two blank host boards."""
    with boards.emulate("host") as one, boards.emulate("host") as two:
        yield one.port, two.port
