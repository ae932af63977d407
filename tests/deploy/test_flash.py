import json
import shlex
import shutil
import threading

import pytest
import serial
from intelhex import IntelHex

from ehwsn_deploy import boards, deploy, hil
from ehwsn_deploy.boards.emulators import registry
from ehwsn_deploy.deploy import flashing
from ehwsn_deploy.policy import load_policy
from tests.boards.support import NANO, board_file, emulate_command, require, script
from tests.deploy.support import check, flash

avrdude = pytest.mark.needs("avrdude")


def host_with_programmer(folder, tool):
    """The host as a board that `tool` is supposed to program."""
    text = f'extends = "host"\nprogrammers.mock = {{tool = "{tool}", arguments = []}}'
    return board_file(folder, text)


@pytest.fixture
def running_first(policies, tmp_path):
    """A host board that runs the first policy."""
    firmware = boards.build(load_policy(policies[0]), "north", "host", tmp_path / "first")
    with boards.emulate("host", firmware.elf) as emulator:
        yield emulator.port


@pytest.mark.slow
@pytest.mark.parametrize(
    "board", ["host", pytest.param("uno", marks=avrdude), "microbit", "hifive1", "stm32f4"]
)
def test_two_policies_in_turn_over_one_port(board, policies):
    require(board)
    first, second = policies
    with emulate_command("--board", board) as (_, port):
        flash(first, board, port)
        report = json.loads(flash(second, board, port, "--json").stdout)
        assert report["fingerprint"] == load_policy(second).node("north").fingerprint
        check(first, port, status=1)
        check(second, port, status=0)


@avrdude
def test_a_users_board_from_an_awkward_folder(policies, tmp_path, monkeypatch):
    require(NANO)
    folder = shutil.copytree(NANO.parent, tmp_path / "my {nano}: 'a' \"b\" $c")
    monkeypatch.chdir(folder)
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    with boards.emulate("board.toml") as emulator:
        (folder / "cable").symlink_to(emulator.port)
        flash(policies[0], "board.toml", "cable")
        check(policies[0], "cable", status=0)


@pytest.mark.slow
def test_a_rev_b_extends_the_hifive1_and_takes_any_gdb_server(policies, tmp_path, monkeypatch):
    require("hifive1")
    script = boards.load_board("hifive1").build.linker_script.read_text()
    (tmp_path / "link.ld").write_text(script.replace("= 0x20400000", "= 0x20010000"))
    text = 'extends = "hifive1"\nbuild.linker_script = "link.ld"\nqemu.machine = "sifive_e,revb=on"'
    board = board_file(tmp_path, text)
    monkeypatch.setattr(registry, "emulator_at", lambda port: None)
    with boards.emulate(board) as emulator:
        flash(policies[0], board, emulator.port, "--gdb", emulator.gdb_server)
        check(policies[0], emulator.port, status=0)


def test_a_programmer_that_succeeds_elsewhere_is_caught(policies, running_first, tmp_path):
    board = host_with_programmer(tmp_path, "true")
    result = flash(policies[1], board, running_first, "--programmer", "mock", status=1)
    for policy in policies:
        assert load_policy(policy).node("north").fingerprint in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tool", "complaint"), [("false", "programming failed"), ("no-such-tool", "was not found")]
)
def test_a_programmer_that_fails(tool, complaint, policies, running_first, tmp_path):
    board = host_with_programmer(tmp_path, tool)
    result = flash(policies[0], board, running_first, "--programmer", "mock", status=3)
    assert complaint in result.stderr


def test_a_programmer_finds_every_format_as_build_writes_it(policies, ports, tmp_path, monkeypatch):
    require("uno")
    monkeypatch.setattr(registry, "emulator_at", lambda port: None)
    built = boards.build(load_policy(policies[0]), "north", "uno", tmp_path / "built").elf.parent
    text = f"import shutil; shutil.copytree('.', {str(tmp_path / 'seen')!r}); sys.exit(1)"
    mock = f'programmers.mock = {{tool = "{script(tmp_path, "x", text)}", arguments = []}}'
    flash(policies[0], board_file(tmp_path, f'extends = "uno"\n{mock}'), ports[0], status=3)
    for name in ("firmware.elf", "firmware.bin"):
        assert (tmp_path / "seen" / name).read_bytes() == (built / name).read_bytes()
    ours, theirs = (IntelHex(str(each / "firmware.hex")) for each in (tmp_path / "seen", built))
    assert ours.tobinstr() == theirs.tobinstr()


@pytest.mark.slow
def test_a_busy_or_absent_port_is_not_programmed(policies, running_first, tmp_path):
    with serial.Serial(running_first, exclusive=True):
        assert "busy" in flash(policies[1], "host", running_first, status=3).stderr
    check(policies[0], running_first, status=0)
    board = host_with_programmer(tmp_path, "false")
    assert "no such port" in flash(policies[1], board, tmp_path / "gone", status=3).stderr


@pytest.mark.slow
def test_a_port_that_returns_under_another_name_is_followed(
    policies, running_first, usb, tmp_path, monkeypatch
):
    def program(*_):
        usb.clear()
        threading.Timer(0.3, usb.update, [{running_first: "A1"}]).start()

    monkeypatch.setattr(flashing, "_program", program)
    policy = load_policy(policies[0])
    with boards.emulate("host") as before:
        usb[before.port] = "A1"
        board = host_with_programmer(tmp_path, "true")
        found = deploy.flash(policy, "north", board, before.port, programmer="mock")
    assert found == hil.Identity("north", policy.node("north").fingerprint)


def test_an_emulator_that_cannot_take_the_firmware_says_so(policies, running_first, tmp_path):
    require("uno")
    assert "is an emulated host" in flash(policies[0], "uno", running_first, status=2).stderr
    firmware = boards.build(load_policy(policies[0]), "north", "uno", tmp_path / "uno")
    with boards.emulate("uno", firmware.elf) as emulator:
        assert "without --firmware" in flash(policies[0], "uno", emulator.port, status=2).stderr


def test_a_dry_run_needs_no_tool_and_no_board(policies, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    port = str(tmp_path / "no such; port")
    words = shlex.split(flash(policies[0], "uno", port, "--dry-run").stdout)
    assert (words[0], words[words.index("-P") + 1]) == ("avrdude", port)
    assert words[-1] == "flash:w:firmware.hex:i"
