"""pyserial itself, on ptys and loopback sockets."""

import contextlib
import errno
import os
import socket
import subprocess
import threading
from types import SimpleNamespace

import pytest
import serial
import serial.rfc2217

from ehwsn_deploy import boards
from ehwsn_deploy.hil import identify, protocol, run_hil
from ehwsn_deploy.hil.checks import check_table
from ehwsn_deploy.hil.session import Session, open_transport
from tests.hil.bench import EXAM, POLICY
from tests.support import run

fcntl, termios = map(pytest.importorskip, ("fcntl", "termios"))


@pytest.fixture
def pty(firmware):
    with boards.emulate("host", firmware) as emulator:
        yield emulator.port


def complaint(port, status=3):
    return run("identify", "--port", port, "--patience", 1, status=status).stderr


def test_dtr_is_set_although_a_pty_refuses_it(pty, monkeypatch):
    refused, ioctl = [], fcntl.ioctl

    def spy(descriptor, request, argument):
        try:
            return ioctl(descriptor, request, argument)
        except OSError:
            refused.append((request, argument))
            raise

    monkeypatch.setattr(fcntl, "ioctl", spy)
    assert identify(pty).node == "north"
    assert (termios.TIOCMBIS, serial.serialposix.TIOCM_DTR_str) in refused


def test_a_busy_port(pty):
    with serial.Serial(pty, exclusive=True):
        assert "the port is busy" in complaint(pty)
    assert identify(pty).node == "north"


def test_a_forbidden_port(pty, monkeypatch):
    def refuse(*_arguments):
        raise PermissionError(errno.EACCES, "in any language")

    with monkeypatch.context() as patch:  # Permissions would not stop root.
        patch.setattr(os, "open", refuse)
        assert "no permission" in complaint(pty)


def test_a_missing_port(tmp_path):
    assert f"{tmp_path / 'ttyUSB9'}: no such port" in complaint(tmp_path / "ttyUSB9")


def test_a_file_is_not_a_port_and_stays_as_it_is(tmp_path):
    (tmp_path / "notes").write_text("mine")
    assert "cannot be opened as a serial port" in complaint(tmp_path / "notes")
    assert "cannot be opened as a serial port" in complaint(tmp_path)
    assert (tmp_path / "notes").read_text() == "mine"


def test_an_unknown_kind_of_url():
    assert "check the port" in complaint("nonsense://", status=2)


def test_a_socket_where_nothing_listens():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        assert "nothing listens" in complaint(f"socket://127.0.0.1:{reserved.getsockname()[1]}")


def test_a_device_that_vanishes_and_returns_under_its_name(firmware, tmp_path):
    name = tmp_path / "ttyACM0"
    with boards.emulate("host", firmware) as second, contextlib.ExitStack() as first:
        name.symlink_to(first.enter_context(boards.emulate("host", firmware)).port)
        with open_transport(str(name), protocol.BAUD, 20) as transport:
            session = Session(transport)
            name.unlink()
            first.close()
            threading.Timer(0.2, name.symlink_to, [second.port]).start()
            assert check_table(session, EXAM).mismatches == 0
    assert (session.stats.reconnects, session.stats.resets) == (1, 1)


@contextlib.contextmanager
def serving(scheme, serve):
    """The URL of a loopback server that gives its one client to `serve`."""

    def accept():
        with server.accept()[0] as client:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            serve(client)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=accept, daemon=True).start()
        yield f"{scheme}://127.0.0.1:{server.getsockname()[1]}"


def test_a_socket_url(firmware):
    with serving("socket", lambda end: subprocess.run([firmware], stdin=end, stdout=end)) as url:
        assert run_hil(POLICY, port=url, slots=2000).mismatches == 0


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # pyserial's own threading calls.
def test_an_rfc2217_url(agent):
    def serve(client):
        uart = serial.serial_for_url("loop://")
        telnet = serial.rfc2217.PortManager(uart, SimpleNamespace(write=client.sendall))
        while data := client.recv(4096):
            client.sendall(b"".join(telnet.escape(agent.feed(b"".join(telnet.filter(data))))))

    with serving("rfc2217", serve) as url:
        assert run_hil(POLICY, port=url, slots=100).mismatches == 0
