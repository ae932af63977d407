import json
import socket
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest

from ehwsn_deploy import boards, hil
from ehwsn_deploy.boards import tools
from ehwsn_deploy.boards.images import read_image
from ehwsn_deploy.boards.programming import (
    Connection,
    choose_programmer,
    command_line,
    program,
    verify,
)
from ehwsn_deploy.errors import InputError, SetupError
from tests.boards.support import BOARDS, NANO, PORTLESS, hex_file, require, script
from tests.support import make_policy, run

NO_SUCH_PROBE = Connection("p", "999999999", usb_location="255-9.9")


def small_image(board, folder, *offsets):
    board = boards.load_board(board)
    parts = [(board.memory.flash_start + offset, bytes(range(64))) for offset in offsets or [0]]
    return read_image(hex_file(folder / "app.hex", *parts), board)


def built_image(board, folder):
    require(board)
    return read_image(
        boards.build(make_policy(), "north", board, folder).elf, boards.load_board(board)
    )


def without(programmer, *commands):
    words = tuple("echo" if word in commands else word for word in programmer.arguments)
    return programmer.model_copy(update={"arguments": words})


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


@pytest.mark.parametrize("board", ["uno", "esp32"])
def test_a_com_port_keeps_its_bare_name_though_it_exists(board, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("COM3", "com9", "cable"):
        Path(name).touch()  # As Windows has COM1 to COM9 in every folder.
    assert "COM3" in command(board, None, "COM3")
    assert "com9" in command(board, None, "com9")
    assert str(Path.cwd() / "cable") in command(board, None, "cable")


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


def real(board, tool, last_words):
    return pytest.param(board, tool, last_words, marks=pytest.mark.needs(tool))


@pytest.mark.parametrize(
    ("board", "tool", "last_words"),
    [
        real("microbit", "pyocd", "No connected debug probe matches unique ID '999999999'"),
        real("stm32l0", "pyocd", "No connected debug probe matches unique ID '999999999'"),
        real("microbit", "openocd", "unable to find a matching CMSIS-DAP device"),
        real("pico", "openocd", "unable to find a matching CMSIS-DAP device"),
        real("hifive1", "openocd", "at bus location '255-9.9'"),
        real("stm32f4", "openocd", "open failed"),
        real("stm32wl", "openocd", "open failed"),
        real("nrf52840dk", "openocd", "No J-Link device found"),
    ],
)
def test_the_real_tool_accepts_the_command_as_far_as_the_probe(board, tool, last_words, tmp_path):
    programmer = boards.load_board(board).programmers[tool]
    for action in (program, verify) if programmer.verify else (program,):
        with pytest.raises(tools.ToolError) as failure:
            action(programmer, NO_SUCH_PROBE, small_image(board, tmp_path))
        assert last_words in failure.value.output
        assert "It is version" not in str(failure.value)


@pytest.mark.needs("pyocd")
@pytest.mark.parametrize("name", ["microbit", "nrf52840dk", "stm32l0", "pico"])
def test_pyocd_knows_the_target_and_has_flash_where_we_allow_data(name):
    from pyocd.target.builtin import BUILTIN_TARGETS

    board = boards.load_board(name)
    theirs = BUILTIN_TARGETS[board.programmers["pyocd"].target].MEMORY_MAP
    ours = [(board.memory.flash_start, board.memory.flash_bytes)]
    for start, length in ours + [(r.start, r.bytes) for r in board.memory.other_regions]:
        region = theirs.get_region_for_address(start)
        assert region.is_flash
        assert region.contains_range(start, length=length)


@pytest.mark.needs("pyocd")
def test_pyocds_own_comparison_finds_one_wrong_byte_in_any_part(tmp_path, monkeypatch):
    from pyocd.commands.commands import CompareCommand

    image = small_image("nrf52840dk", tmp_path, 0, 0x27000)
    chip = bytearray(image.flattened().data)

    def commander(_tool, arguments, folder):
        said = []
        context = SimpleNamespace(
            session=SimpleNamespace(target=SimpleNamespace(memory_map=no_map)),
            selected_ap=SimpleNamespace(read_memory_block8=lambda at, n: chip[at : at + n]),
            writei=lambda text, *values: said.append(text % values),
        )
        _, address, name = arguments[-1].split()
        compare = CompareCommand(context)
        compare.addr, compare.length, compare.filename = int(address, 0), None, folder / name
        compare.execute()
        return "\n".join(said)

    no_map = SimpleNamespace(get_region_for_address=lambda _: None)
    monkeypatch.setattr(tools, "run", commander)
    pyocd = boards.load_board("nrf52840dk").programmers["pyocd"]
    verify(pyocd, NO_SUCH_PROBE, image)
    chip[0x27005] ^= 1
    with pytest.raises(tools.ToolError, match="Mismatched byte at 0x00027005"):
        verify(pyocd, NO_SUCH_PROBE, image)


@pytest.mark.needs("esptool")
def test_esptool_takes_the_hex_file_and_calls_the_bootloader(tmp_path):
    heard = []

    def listen(server):
        with server, server.accept()[0] as client:
            heard.append(client.recv(64))

    server = socket.create_server(("127.0.0.1", 0))
    connection = Connection(f"socket://127.0.0.1:{server.getsockname()[1]}")
    threading.Thread(target=listen, args=[server], daemon=True).start()
    esptool = boards.load_board("esp32").programmers["esptool"]
    with pytest.raises(tools.ToolError):
        program(esptool, connection, small_image("esp32", tmp_path, 0x1000, 0x8000, 0x10000))
    assert heard[0].startswith(b"\xc0\x00\x08\x24")  # SLIP, a request, SYNC, 36 bytes.


@pytest.mark.parametrize(("version", "blamed"), [("0.11.0", True), ("0.12.0", False)])
def test_an_old_openocd_is_named_as_the_cause(version, blamed, tmp_path):
    text = f"""
        print("Open On-Chip Debugger {version}")
        sys.exit(sys.argv[1] != "--version" and 'invalid subcommand "serial"')"""
    openocd = boards.load_board("microbit").programmers["openocd"]
    openocd = openocd.model_copy(update={"tool": str(script(tmp_path, "openocd", text))})
    with pytest.raises(tools.ToolError) as failure:
        program(openocd, NO_SUCH_PROBE, small_image("microbit", tmp_path))
    assert ("It is version 0.11; install 0.12 or later" in str(failure.value)) == blamed


def test_gdb_finding_a_difference_is_a_failure(tmp_path):
    image = built_image("microbit", tmp_path)
    gdb = boards.load_board("microbit").programmers["gdb"]
    with boards.emulate("microbit") as emulator:
        connection = Connection(emulator.port, gdb_server=emulator.gdb_server)
        with pytest.raises(tools.ToolError, match="did not write the whole image"):
            program(without(gdb, "load"), connection, image)


def test_openocd_starts_a_hifive1_by_its_reset_pin_and_not_by_a_jump():
    words = command("hifive1", "openocd", "p")
    after = words[words.index("verify_image firmware.hex") :]
    assert [word.split()[-1] for word in after if "nSRST" in word] == ["0", "z"]
    assert not any("resume" in word for word in words)


@pytest.mark.slow
def test_an_old_programs_timer_does_not_trap_into_a_hifive1s_new_image(tmp_path):
    image = built_image("hifive1", tmp_path)
    gdb = without(boards.load_board("hifive1").programmers["gdb"], "monitor system_reset")
    # As if a program had enabled the timer, which is due, with a handler where there now is none.
    old = ["set $mtvec = 0x20500000", "set $mie = 0x80", "set $mstatus = 8"]
    words = list(gdb.arguments)
    at = words.index("load") - 1
    words[at:at] = [word for line in old for word in ("-ex", line)]
    gdb = gdb.model_copy(update={"arguments": tuple(words)})

    def answer(programmer, patience_s):
        with boards.emulate("hifive1") as emulator:
            program(programmer, Connection(None, gdb_server=emulator.gdb_server), image)
            return hil.identify(emulator.port, patience_s=patience_s)

    assert answer(gdb, 20).node == "north"
    with pytest.raises(SetupError, match="silent"):
        answer(without(gdb, "set $mstatus &= ~8", "set $mie = 0"), 0.5)


def test_doctor_gives_an_install_line_for_all_that_is_missing(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    report = json.loads(run("doctor", "--json").stdout)
    assert [board["name"] for board in report["boards"]] == sorted(BOARDS + PORTLESS)
    assert {"cc", "avr-gcc", "avrdude", "libsimavr", "pyocd", "esptool"} <= set(report["missing"])
    assert all(" install " in line for line in report["missing"].values())
    text = run("doctor", "--board", NANO).stdout
    assert "sudo apt-get install gcc-avr avr-libc" in text
    assert "qemu" not in text


def test_the_package_list_can_be_printed_for_make():
    printed = subprocess.check_output([sys.executable, "-m", "ehwsn_deploy.boards"], text=True)
    assert {"gcc-avr", "qemu-system-misc", "libsimavr-dev"} <= set(printed.split())
