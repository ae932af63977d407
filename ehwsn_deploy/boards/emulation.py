"""Start whichever emulator a board has."""

from contextlib import AbstractContextManager
from pathlib import Path

from ehwsn_deploy.boards import tools
from ehwsn_deploy.boards.description import BoardLike, load_board
from ehwsn_deploy.boards.host import emulate_host
from ehwsn_deploy.boards.process import Emulator
from ehwsn_deploy.errors import InputError
from ehwsn_deploy.files import StrPath


def emulate(
    board: BoardLike, firmware: StrPath | None = None, *, paced: bool = False
) -> AbstractContextManager[Emulator]:
    """An emulated board that runs `firmware`, or is blank and waits to be flashed."""
    board = load_board(board)
    image = None if firmware is None else Path(firmware)
    if board.is_host:
        return emulate_host(board, image)
    raise InputError(f"{board.name} has no emulator; connect a board and give its port")


def missing_tools(board: BoardLike) -> list[str]:
    """What must still be installed to build firmware for a board and run it in its emulator."""
    recipe = load_board(board).build
    return [
        tool for tool in (recipe.compiler, recipe.objcopy) if tool and not tools.is_installed(tool)
    ]
