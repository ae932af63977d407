"""Emulated boards: the host stub, simavr and QEMU, each behind a port that pyserial opens."""

import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from ehwsn_deploy.boards.description import Board, BoardLike, load_board
from ehwsn_deploy.boards.emulators import simavr
from ehwsn_deploy.boards.emulators.host import emulate_host
from ehwsn_deploy.boards.emulators.qemu import emulate_qemu
from ehwsn_deploy.boards.emulators.supervisor import Emulator
from ehwsn_deploy.errors import InputError, SetupError
from ehwsn_deploy.files import StrPath


def emulate(
    board: BoardLike,
    firmware: StrPath | None = None,
    *,
    paced: bool = False,
    analog: Sequence[str] = (),
) -> AbstractContextManager[Emulator]:
    """An emulated board that runs `firmware`, or is blank and waits to be flashed.

    `paced` holds an AVR to real time, and its UART to the wire's rate. `analog` changes its
    inputs: "A2=3.3@20" puts 3.3 V on pin A2 from 20 s after a reset.
    """
    board = load_board(board)
    image = None if firmware is None else Path(firmware)
    if image and not image.is_file():
        raise InputError(f"{image}: no such file; `ehwsn-deploy build` writes firmware.elf")
    if system := missing_system(board):
        raise SetupError(
            f"the emulator of {board.name} does not run on this system; use {system} "
            "(on Windows, WSL), the board `host`, or a real board's port"
        )
    if board.simavr:
        return simavr.emulate_simavr(board, board.simavr, image, paced, analog)
    if analog:
        raise InputError(f"the emulator of {board.name} has no analog inputs; that of uno has")
    if paced:
        raise InputError(f"{board.name} cannot be paced; only simavr keeps a wire's time")
    if board.qemu:
        return emulate_qemu(board, board.qemu, image)
    if board.is_host:
        return emulate_host(board, image)
    raise InputError(f"{board.name} has no emulator; connect a board and give its port")


def missing_system(board: Board) -> str | None:
    """The operating system to use, if the board's emulator cannot run on this one."""
    # The simavr runner uses inotify, and QEMU inherits sockets, which it cannot on Windows.
    unfit = sys.platform != "linux" if board.simavr else board.qemu and sys.platform == "win32"
    return "Linux" if unfit else None
