"""Start whichever emulator a board has."""

from contextlib import AbstractContextManager
from pathlib import Path

from ehwsn_deploy.boards import simavr
from ehwsn_deploy.boards.description import BoardLike, load_board
from ehwsn_deploy.boards.host import emulate_host
from ehwsn_deploy.boards.process import Emulator
from ehwsn_deploy.boards.qemu import emulate_qemu
from ehwsn_deploy.errors import InputError
from ehwsn_deploy.files import StrPath


def emulate(
    board: BoardLike, firmware: StrPath | None = None, *, paced: bool = False
) -> AbstractContextManager[Emulator]:
    """An emulated board that runs `firmware`, or is blank and waits to be flashed.

    `paced` holds an AVR to real time, and its UART to the wire's rate.
    """
    board = load_board(board)
    image = None if firmware is None else Path(firmware)
    if image and not image.is_file():
        raise InputError(f"{image}: no such file; `ehwsn-deploy build` writes firmware.elf")
    if board.simavr:
        return simavr.emulate_simavr(board, board.simavr, image, paced)
    if paced:
        raise InputError(f"{board.name} cannot be paced; only simavr keeps a wire's time")
    if board.qemu:
        return emulate_qemu(board, board.qemu, image)
    if board.is_host:
        return emulate_host(board, image)
    raise InputError(f"{board.name} has no emulator; connect a board and give its port")
