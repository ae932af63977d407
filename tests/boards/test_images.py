import contextlib
import random
import subprocess

import pytest
from intelhex import IntelHex

from ehwsn_deploy import boards
from ehwsn_deploy.boards.images import check_addresses, read_image
from ehwsn_deploy.errors import InputError
from tests.boards.support import MICROCONTROLLERS, board_file, hex_file, require
from tests.support import make_policy

DK = boards.load_board("nrf52840dk")
RECORD, END = ":02000000FFCF30\n", ":00000001FF\n"


@pytest.mark.slow
@pytest.mark.parametrize("name", MICROCONTROLLERS)
def test_an_elf_reads_as_objcopy_writes_it(name, tmp_path):
    require(name)
    board = boards.load_board(name)
    elf = boards.build(make_policy(), "north", board, tmp_path).elf
    image = read_image(elf, board)
    check_addresses(image, board)
    assert image.parts == read_image(elf.with_suffix(".hex"), board).parts
    assert image.flattened() == (board.memory.flash_start, elf.with_suffix(".bin").read_bytes())


@pytest.fixture
def application(tmp_path):
    """An ELF that starts above a SoftDevice, and has initialised variables."""
    require("microbit")
    (tmp_path / "a.c").write_text("int count = 0x11223344; void _start(void) { count++; }")
    (tmp_path / "a.ld").write_text(
        "MEMORY { F : ORIGIN = 0x27100, LENGTH = 4K  R : ORIGIN = 0x20000000, LENGTH = 4K }\n"
        "SECTIONS { .text : { *(.text) } > F  .data : { *(.data) } > R AT > F }"
    )
    command = ["arm-none-eabi-gcc", "-nostdlib", "-Ta.ld", "a.c", "-o", "a.elf"]
    subprocess.run(command, cwd=tmp_path, check=True)
    return tmp_path / "a.elf"


def test_only_sections_are_written_and_at_their_load_addresses(application):
    [part] = read_image(application, DK).parts
    assert part.start == 0x27100
    assert part.data.endswith(bytes.fromhex("44332211"))


def test_a_damaged_elf_is_read_or_refused(application):
    whole, rng = application.read_bytes(), random.Random(0)
    headers = [*range(4, 120), *range(len(whole) - 360, len(whole))]
    refused = 0
    for _ in range(300):
        data = bytearray(whole)
        for at in rng.sample(headers, 4):
            data[at] = rng.choice([0, 255, rng.randrange(256)])
        application.write_bytes(data)
        refused += 1
        with contextlib.suppress(InputError):
            check_addresses(read_image(application, DK), DK)
            refused -= 1
    assert 0 < refused < 300


@pytest.mark.parametrize("text", [RECORD + END, f"\ufeff{RECORD}\n{END}\n".lower()])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_hex_file_as_editors_save_it(text, newline, tmp_path):
    (path := tmp_path / "a.hex").write_text(text, "utf-8", newline=newline)
    image = read_image(path, DK)
    image.write_hex(tmp_path / "plain.hex")
    assert IntelHex(str(tmp_path / "plain.hex")).todict() == {0: 0xFF, 1: 0xCF}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (RECORD, "cut short"),
        ((RECORD + END) * 2, "joined from several"),
        (RECORD * 2 + END, "damaged .*overlap"),
        (RECORD.replace("30", "31") + END, "damaged .*line 1"),
        (":é\n" + END, "damaged"),
        (END, "empty"),
        ("UF2\n", "not firmware"),
    ],
)
def test_a_bad_hex_file(text, complaint, tmp_path):
    (path := tmp_path / "a.hex").write_text(text, "utf-8")
    with pytest.raises(InputError, match=f"a.hex: .*{complaint}.*built for nrf52840dk"):
        read_image(path, DK)


@pytest.mark.parametrize(
    ("board", "address", "fits"),
    [
        ("uno", 32254, True),
        ("uno", 32255, False),  # The bootloader.
        ("uno", 0x810000, False),  # The EEPROM.
        ("nrf52840dk", 0x10001014, True),
        ("stm32l0", 0, False),
        ("stm32wl", 0x0803FFF0, True),
        ("stm32wl", 0x1FFF7000, False),  # It can be written only once.
        ("hifive1", 0x20010000, False),
        ("esp32", 0x400D0000, False),
    ],
)
def test_data_must_lie_in_flash(board, address, fits, tmp_path):
    board = boards.load_board(board)
    image = read_image(hex_file(tmp_path / "a.hex", (address, b"ab")), board)
    with contextlib.nullcontext() if fits else pytest.raises(InputError, match=f"{address:#x} to"):
        check_addresses(image, board)


def test_with_no_start_address_only_the_size_is_checked(tmp_path):
    text = 'memory.flash_bytes = 4\nprogrammers.x = {tool = "x", arguments = []}'
    board = boards.load_board(board_file(tmp_path, text))
    check_addresses(read_image(hex_file(tmp_path / "a.hex", (99, b"abcd")), board), board)
    with pytest.raises(InputError, match="has 5 B for 4"):
        check_addresses(read_image(hex_file(tmp_path / "a.hex", (99, b"abcde")), board), board)
