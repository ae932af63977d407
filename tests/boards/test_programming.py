import json
import subprocess
import sys

import pytest

from ehwsn_deploy import boards
from ehwsn_deploy.boards import tools
from ehwsn_deploy.boards.programming import (
    Connection,
    choose_programmer,
    command_line,
    run_programmer,
)
from ehwsn_deploy.errors import InputError
from tests.boards.support import BOARDS, NANO, require
from tests.support import make_policy, run, unavailable


def command(board, name, *connection):
    connection = Connection(*connection)
    return command_line(choose_programmer(boards.load_board(board), name, connection), connection)


@pytest.mark.parametrize(
    ("port", "spelt"),
    [("COM12", "COM12"), ("/x {port} 'y';z", "/x {port} 'y';z"), ("socket://h:7?a=b", "net:h:7")],
)
def test_a_port_reaches_avrdude_as_one_word(port, spelt):
    words = command("uno", None, port)
    assert words[words.index("-P") + 1] == spelt


def test_a_probe_is_picked_by_the_serial_number_of_its_port():
    assert "--uid 9901ab" in " ".join(command("microbit", "pyocd", "p", "9901ab"))
    assert "adapter serial 9901ab" in command("microbit", "openocd", "p", "9901ab")
    assert "--uid" not in command("microbit", "pyocd", "p")


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (("uno", None, "rfc2217://h:1"), "cannot open this URL"),
        (("uno", None, "p", None, ":3333"), "does not go through a gdb server"),
        (("microbit", "gdb", "p"), "needs --gdb"),
        (("microbit", "opencd", "p"), "did you mean 'openocd'"),
        (("microbit", "openocd", "p", "1 [two]"), "not safe"),
        (("microbit", None, "p", None, "|tool"), "HOST:PORT"),
        (("microbit", None, "p", None, ":1\nquit"), "HOST:PORT"),
        (("host", None, "p"), "emulate --board host"),
    ],
)
def test_what_cannot_work_is_refused(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        command(*arguments)


def test_the_first_installed_programmer_is_chosen(monkeypatch):
    monkeypatch.setattr(tools, "is_installed", lambda tool: tool != "pyocd")
    assert command("microbit", None, "p")[0] == "openocd"
    assert command("microbit", None, "p", None, "localhost:3333")[0] == "gdb-multiarch"


@pytest.mark.parametrize(
    ("board", "tool", "last_words"),
    [
        ("microbit", "pyocd", "No target device available"),
        ("microbit", "openocd", "unable to find a matching CMSIS-DAP device"),
        ("hifive1", "openocd", "unable to open ftdi device"),
        ("stm32f4", "openocd", "open failed"),
    ],
)
def test_the_real_tool_accepts_the_command_as_far_as_the_probe(board, tool, last_words, tmp_path):
    require(board)
    if not tools.is_installed(tool):
        unavailable(f"{tool} is not installed: {tools.install_line(tool)}")
    boards.build(make_policy(), "north", board, tmp_path)
    programmer = boards.load_board(board).programmers[tool]
    with pytest.raises(tools.ToolError) as failure:  # No attached probe has this number.
        run_programmer(programmer, Connection("p", "no-such-probe"), tmp_path)
    assert last_words in failure.value.output


def test_gdb_finding_a_difference_is_a_failure(tmp_path):
    require("microbit")
    boards.build(make_policy(), "north", "microbit", tmp_path)
    gdb = boards.load_board("microbit").programmers["gdb"]
    words = tuple("echo" if word == "load" else word for word in gdb.arguments)
    with boards.emulate("microbit") as emulator:
        connection = Connection(emulator.port, gdb_server=emulator.gdb_server)
        with pytest.raises(tools.ToolError, match="did not write the whole image"):
            run_programmer(gdb.model_copy(update={"arguments": words}), connection, tmp_path)


def test_doctor_gives_an_install_line_for_all_that_is_missing(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    report = json.loads(run("doctor", "--json").stdout)
    assert [board["name"] for board in report["boards"]] == sorted(BOARDS)
    assert {"cc", "avr-gcc", "avrdude", "libsimavr", "pyocd", "openocd"} <= set(report["missing"])
    assert all(" install " in line for line in report["missing"].values())
    text = run("doctor", "--board", NANO).stdout
    assert "sudo apt-get install gcc-avr avr-libc" in text
    assert "qemu" not in text


def test_the_package_list_can_be_printed_for_make():
    printed = subprocess.check_output([sys.executable, "-m", "ehwsn_deploy.boards"], text=True)
    assert {"gcc-avr", "qemu-system-misc", "libsimavr-dev"} <= set(printed.split())
