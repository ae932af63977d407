import random
from types import SimpleNamespace

import pytest
import serial

from ehwsn_deploy import boards
from ehwsn_deploy.hil import port, protocol, session, transport
from ehwsn_deploy.policy import save_policy
from tests.hil.bench import PACKET_POLICY, POLICY, Agent, Board, Clock


@pytest.fixture(scope="session")
def agent(tmp_path_factory):
    return Agent(POLICY, tmp_path_factory.mktemp("agent"))


@pytest.fixture(scope="session")
def packet_agent(tmp_path_factory):
    return Agent(PACKET_POLICY, tmp_path_factory.mktemp("packet_agent"))


@pytest.fixture(scope="session")
def firmware(tmp_path_factory):
    """The host stub of POLICY."""
    return boards.build(POLICY, "north", "host", tmp_path_factory.mktemp("stub")).elf


@pytest.fixture
def policy_file(tmp_path):
    save_policy(POLICY, tmp_path / "policy.json")
    return tmp_path / "policy.json"


@pytest.fixture
def plug(monkeypatch, agent):
    """Puts a simulated board behind every port name, and makes time and tokens repeatable."""
    clock = Clock()
    for module in (port, session, transport):
        monkeypatch.setattr(module, "time", clock)
    monkeypatch.setattr(protocol, "secrets", SimpleNamespace(randbits=random.Random(0).getrandbits))

    def plug(kind=Board, *, agent=agent, **options):
        board = kind(agent, clock, **options)
        monkeypatch.setattr(serial, "serial_for_url", board.open)
        return board

    return plug
