"""A pty as macOS has it. The sizes are TTYCLSIZE and TTMAXLOWAT in XNU's bsd/sys/tty.h."""

import pytest
import serial

from ehwsn_deploy.hil import run_hil, session
from ehwsn_deploy.hil.checks import check_replay
from ehwsn_deploy.hil.port import PortLostError
from tests.hil.bench import EXAM, PACKET_POLICY, POLICY, Agent

QUEUE_BYTES = 1024
WRITABLE_AT_BYTES = 256


class MacPty:
    """The node reads a request only once its last reply has found room, as the host stub does."""

    def __init__(self, agent, clock):
        self._agent, self._clock = agent, clock
        self._to_node, self._unsent, self._from_node = bytearray(), b"", bytearray()
        agent.boot()

    def open(self, _name, **_settings):
        return self

    def close(self):
        pass

    @property
    def in_waiting(self):
        return len(self._from_node)

    def write(self, data):
        """pyserial waits for the port to be writable again, even after the last byte."""
        self._to_node += data
        self._run_node()
        if len(self._to_node) > WRITABLE_AT_BYTES:
            raise serial.SerialTimeoutException("Write timeout")

    def read(self, size):
        data = bytes(self._from_node[:size])
        del self._from_node[:size]
        self._run_node()
        self._clock.sleep(0 if len(data) == size else 0.02)
        return data

    def _run_node(self):
        while True:
            room = QUEUE_BYTES - len(self._from_node)
            self._from_node += self._unsent[:room]
            self._unsent = self._unsent[room:]
            if self._unsent or not self._to_node:
                return
            self._unsent = self._agent.receive(self._to_node.pop(0))


@pytest.fixture(scope="module")
def wide_stub(tmp_path_factory):
    return Agent(POLICY, tmp_path_factory.mktemp("stub"), window=32)


def test_a_stub_that_announces_a_window_of_32_passes(plug, wide_stub):
    plug(MacPty, agent=wide_stub)
    [node] = run_hil(POLICY, port="sim", slots=1000).nodes
    assert (node.mismatches, node.link.retries, node.link.reconnects) == (0, 0, 0)


def test_the_model_stalls_a_harness_that_takes_the_whole_window(plug, wide_stub, monkeypatch):
    plug(MacPty, agent=wide_stub)
    monkeypatch.setattr(session, "_WIDEST_WINDOW", 32)
    with (
        session.open_transport("sim", 115_200, 5, reopen=False) as transport,
        pytest.raises(PortLostError, match="Write timeout"),
    ):
        check_replay(session.Session(transport), EXAM, EXAM.draw(1000, 0))


@pytest.mark.parametrize("policy", [POLICY, PACKET_POLICY], ids=["analog", "packet"])
def test_the_host_stubs_own_window_suits_a_harness_that_takes_all_of_it(
    plug, tmp_path, monkeypatch, policy
):
    plug(MacPty, agent=Agent(policy, tmp_path, window=None))
    monkeypatch.setattr(session, "_WIDEST_WINDOW", 128)
    [node] = run_hil(policy, port="sim", slots=1000).nodes
    assert (node.mismatches, node.link.retries, node.link.reconnects) == (0, 0, 0)
