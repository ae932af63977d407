"""Boards: describe one as data, build firmware for it, and emulate it."""

from ehwsn_deploy.boards.description import Board, load_board
from ehwsn_deploy.boards.emulators import emulate
from ehwsn_deploy.boards.emulators.supervisor import Emulator
from ehwsn_deploy.boards.firmware import Firmware, build, compile_firmware
from ehwsn_deploy.boards.needs import missing_tools

__all__ = [
    "Board",
    "Emulator",
    "Firmware",
    "build",
    "compile_firmware",
    "emulate",
    "load_board",
    "missing_tools",
]
