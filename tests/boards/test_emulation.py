import os
import signal
import socket
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from ehwsn_deploy import boards, hil
from ehwsn_deploy.boards.emulators import registry
from ehwsn_deploy.boards.emulators.cache import cache_folder
from ehwsn_deploy.errors import InputError, SetupError
from tests.boards.support import (
    BOARDS,
    MICROCONTROLLERS,
    board_file,
    emulate_command,
    eventually,
    require,
)
from tests.support import make_policy

POLICY = make_policy()
NORTH = hil.Identity("north", POLICY.nodes[0].fingerprint)
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a b, {c}: 'd'")

    def firmware(board):
        require(board)
        elf = folder / board / "firmware.elf"
        return elf if elf.exists() else boards.build(POLICY, "north", board, elf.parent).elf

    return firmware


def state_and_parent(process):
    try:
        state, parent = (process / "stat").read_text().rpartition(")")[2].split()[:2]
    except OSError:
        return "Z", 0
    return state, int(parent)


def children_of(pid):
    return [each for each in Path("/proc").glob("[0-9]*") if state_and_parent(each)[1] == pid]


@pytest.mark.slow
@pytest.mark.parametrize("board", MICROCONTROLLERS)
def test_a_hex_file_runs_and_clients_come_and_go(board, built):
    with boards.emulate(board, built(board).with_suffix(".hex")) as emulator:
        assert [hil.identify(emulator.port, patience_s=20) for _ in range(2)] == [NORTH] * 2


def test_a_client_that_comes_before_the_uart_starts_is_heard(tmp_path):
    require("microbit")
    port = boards.load_board("microbit").build.sources[0].read_text()
    start = "UART0_TASKS_STARTRX = 1u;"
    assert start in port
    dawdle = "for (volatile unsigned i = 0; i < 20000000; i++) {}"
    (tmp_path / "port.c").write_text(port.replace(start, dawdle + start))
    board = board_file(tmp_path, 'extends = "microbit"\nbuild.sources = ["port.c"]')
    with boards.emulate(board, boards.build(POLICY, "north", board, tmp_path).elf) as emulator:
        assert hil.identify(emulator.port, patience_s=30) == NORTH


def test_the_host_stub_falls_back_to_a_loopback_socket(built, monkeypatch):
    monkeypatch.delattr(os, "openpty")
    with boards.emulate("host", built("host")) as emulator:
        assert emulator.port.startswith("socket://127.0.0.1:")
        assert [hil.identify(emulator.port) for _ in range(2)] == [NORTH] * 2


@pytest.mark.slow
@linux_only
@pytest.mark.parametrize(
    ("board", "number", "status"),
    [
        ("uno", signal.SIGINT, 0),
        ("microbit", signal.SIGTERM, 143),
        *((board, signal.SIGKILL, -9) for board in ("host", "uno", "hifive1")),
    ],
)
def test_no_emulator_outlives_its_command(board, number, status, built):
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)  # As a script's `&` leaves it.
    try:
        with emulate_command("--board", board, "--firmware", built(board)) as (job, port):
            assert hil.identify(port, patience_s=20) == NORTH
            children = children_of(job.pid)
            assert len(children) == 2  # The emulator and its guard.
            job.send_signal(number)
            assert job.wait() == status
            assert "Traceback" not in job.stderr.read()
    finally:
        signal.signal(signal.SIGINT, previous)
    assert eventually(lambda: all(state_and_parent(child)[0] == "Z" for child in children))
    if "://" in port:  # A pty's name may at once pass to another test.
        assert registry.emulator_at(port) is None


def test_qemu_listens_on_loopback_and_stops_with_the_block():
    require("hifive1")
    with boards.emulate("hifive1") as emulator:
        assert registry.emulator_at(emulator.port).gdb_server == emulator.gdb_server
        addresses = [emulator.port.removeprefix("socket://"), emulator.gdb_server]
        assert [address.split(":")[0] for address in addresses] == ["127.0.0.1"] * 2
    assert registry.emulator_at(emulator.port) is None
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(emulator.gdb_server.split(":"))


def test_an_emulator_that_dies_is_quoted(tmp_path):
    require("microbit")
    board = board_file(tmp_path, 'extends = "microbit"\nqemu.machine = "abacus"')
    with boards.emulate(board) as emulator, pytest.raises(SetupError, match="unsupported machine"):
        emulator.wait()


@pytest.mark.parametrize("board", BOARDS)
@pytest.mark.parametrize("content", [None, b"", b"notes", b"\x7fELF\1\1\1", b":10zz\n", "foreign"])
def test_what_is_not_firmware_for_the_board_is_bad_input(board, content, built, tmp_path):
    require(board)
    path = tmp_path / "image"
    if content == "foreign":
        path = built("uno" if board == "host" else "host")
    elif content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match=path.name), boards.emulate(board, path):
        pass


def test_an_image_past_the_end_of_flash_is_bad_input(tmp_path):
    require("uno")
    (image := tmp_path / "far.hex").write_text(":02800000FFCFB0\n:00000001FF\n")
    with pytest.raises(InputError, match="past the end"), boards.emulate("uno", image):
        pass


@pytest.mark.parametrize(("system", "board"), [("win32", "stm32f4"), ("darwin", "uno")])
def test_an_emulator_that_needs_another_system_says_so(system, board, monkeypatch):
    require(board)
    monkeypatch.setattr("ehwsn_deploy.boards.emulators.sys", SimpleNamespace(platform=system))
    assert boards.missing_tools(board) == ["Linux"]
    with pytest.raises(SetupError, match="does not run on this system; use Linux"):
        boards.emulate(board)


def test_only_an_avr_can_be_paced():
    with pytest.raises(InputError, match="cannot be paced"):
        boards.emulate("microbit", paced=True)


def test_a_cache_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    first = cache_folder()
    assert (first.parent.name, first.stat().st_mode & 0o777) == ("cache", 0o700)
    first.chmod(0o777)
    second = cache_folder()
    assert second.parent == tmp_path
    second.rmdir()
    second.symlink_to(tmp_path)
    with pytest.raises(SetupError, match="XDG_CACHE_HOME"):
        cache_folder()
