import pytest

from ehwsn_deploy.boards import load_board
from ehwsn_deploy.boards.description import board_names
from ehwsn_deploy.errors import InputError
from tests.boards.support import BOARDS, NANO, PORTLESS, board_file

BUILD = f'build = {{compiler = "c", objcopy = "o", sources = ["{NANO.as_posix()}"]}}'


def test_the_shipped_boards_load_under_their_names():
    assert board_names() == sorted(BOARDS + PORTLESS)
    assert [load_board(name).name for name in board_names()] == board_names()


def test_a_users_board_loads_by_file_or_folder_from_anywhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    board = load_board(str(NANO))
    assert board == load_board(NANO.parent) == load_board(board)
    assert (board.name, board.build.sources) == ("nano", (NANO.with_name("port.c"),))


def test_extending_changes_only_what_is_given(tmp_path):
    text = 'extends = "microbit"\nmemory.ram_bytes = 32768\nprogrammers.openocd.tool = "ocd"'
    board, base = load_board(board_file(tmp_path, text)), load_board("microbit")
    assert (board.memory.ram_bytes, board.memory.flash_bytes) == (32768, base.memory.flash_bytes)
    assert board.build == base.build
    assert list(board.programmers) == ["openocd", "pyocd", "gdb"]
    assert board.programmers["openocd"].arguments == base.programmers["openocd"].arguments


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('extends = "unoo"', "extends: unknown board 'unoo'; did you mean 'uno'"),
        ("extends = 3", "extends: unknown board"),
        ('extends = "uno"\nmemory.flash_byte = 1', "did you mean 'flash_bytes'"),
        ('extends = "uno"\nmemory.ram_bytes = 0', "memory.ram_bytes: is 0"),
        ('extends = "uno"\nbuild.sources = ["gone.c"]', "there is no file"),
        ('extends = "uno"\nbuild.sources = "port.c"', "should be a list"),
        ('extends = "uno"\nbuild.sources = ["a\\u0000"]', "there is no file"),
        ('extends = "uno"\nbuild.compiler = ""', "build.compiler"),
        ('extends = "uno"\nbuild = 1', "should be a table"),
        ('extends = "uno"\nprogrammers.avrdude.arguments = ["{prot}"]', "did you mean 'port'"),
        ('extends = "host"\nbuild.objcopy = "objcopy"', r"\[memory\]"),
        ('extends = "uno"\nqemu = {tool="q", machine="m", elf_machine="e"}', "one of"),
        ('extends = "pico"\nprogrammers.x.like = "pyocb"', "x.like: .* did you mean 'pyocd'"),
        ('programmers.x.like = "pyocd"', "`target` is missing"),
        (f'extends = "pico"\n{BUILD}', "needs memory.ram_bytes"),
        ("", "build: is missing"),
        ("[build", "not valid TOML"),
    ],
)
def test_a_mistake_names_the_file_and_the_remedy(tmp_path, text, complaint):
    with pytest.raises(InputError, match=f"mine.toml: .*{complaint}"):
        load_board(board_file(tmp_path, text))


@pytest.mark.parametrize(
    ("name", "complaint"),
    [("micro_bit", "did you mean 'microbit'"), ("", "choose from"), ("no.toml", "cannot be read")],
)
def test_an_unknown_board(name, complaint):
    with pytest.raises(InputError, match=complaint):
        load_board(name)
