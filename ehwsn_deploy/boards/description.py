"""A board as data: how to compile for it, what fits, how to program it and how to emulate it."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from ehwsn_deploy.errors import InputError, suggest
from ehwsn_deploy.files import StrPath
from ehwsn_deploy.resources import FIRMWARE
from ehwsn_deploy.schema import Integer, Record, read_toml, validate

PORTS = FIRMWARE / "ports"
PLACEHOLDER = re.compile(r"\{([a-z_]+)\}")

_PLACEHOLDERS = ("port", "usb_serial", "gdb_server", "select")
_PATH_KEYS = (("build", "sources"), ("build", "linker_script"), ("simavr", "bootloader"))


def _existing(path: Path) -> Path:
    if not path.is_file():
        raise ValueError(f"there is no file {path}; paths count from the board file's folder")
    return path


def _known_placeholders(word: str) -> str:
    for name in PLACEHOLDER.findall(word):
        if name not in _PLACEHOLDERS:
            raise ValueError(f"unknown placeholder {{{name}}}; {suggest(name, _PLACEHOLDERS)}")
    return word


File = Annotated[Path, AfterValidator(_existing)]
Count = Annotated[Integer, Field(ge=1, lt=2**32)]
Word = Annotated[str, Field(pattern=r"^[^\x00]+$")]
Template = Annotated[Word, AfterValidator(_known_placeholders)]


class Build(Record):
    """A compiler with GCC's options. Without `objcopy`, it makes programs for this computer."""

    compiler: Word
    objcopy: Word | None = None
    flags: tuple[Word, ...] = ()
    libraries: tuple[Word, ...] = ()
    sources: Annotated[tuple[File, ...], Field(min_length=1)]
    linker_script: File | None = None


class Memory(Record):
    """What firmware may use. Of the RAM, `stack_bytes` must stay free of variables."""

    flash_bytes: Count
    ram_bytes: Count
    stack_bytes: Count


class Programmer(Record):
    """A command that runs in the folder of firmware.elf, firmware.hex and firmware.bin."""

    tool: Word
    arguments: tuple[Template, ...]
    select: tuple[Template, ...] = ()
    """Arguments that pick one probe of several. They stand for "{select}" once they are known."""
    failure_text: Word | None = None
    """Output that means failure, for a tool whose exit status does not say so."""


class Simavr(Record):
    """An AVR for libsimavr. Its bootloader is a HEX file, or a C file and its compiler flags."""

    mcu: Word
    clock_hz: Annotated[Count, Field(ge=100_000)]
    bootloader: Path
    bootloader_flags: tuple[Word, ...] = ()


class Qemu(Record):
    """A machine of QEMU's, which the board's `gdb` programmer loads."""

    tool: Word
    machine: Word
    elf_machine: Word
    uart: Annotated[Integer, Field(ge=0, le=15)] = 0
    """Which of the machine's serial ports the firmware uses, counted from 0."""


class Board(Record):
    """Everything that is known about a kind of board."""

    name: str
    description: str = ""
    build: Build
    memory: Memory | None = None
    programmers: dict[str, Programmer] = Field(default_factory=dict)
    simavr: Simavr | None = None
    qemu: Qemu | None = None

    @property
    def is_host(self) -> bool:
        """Whether firmware for this board is a program for this computer."""
        return self.build.objcopy is None

    @property
    def machine(self) -> str:
        """What is emulated. Boards that agree on it can run each other's firmware."""
        if self.simavr:
            return self.simavr.mcu
        if self.qemu:
            return self.qemu.machine
        return "host" if self.is_host else self.name

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.is_host != (self.memory is None):
            raise ValueError(
                "a microcontroller needs both build.objcopy and [memory]; add the other"
            )
        if sum((self.is_host, bool(self.simavr), bool(self.qemu))) > 1:
            raise ValueError("give one of [simavr] and [qemu] at most, and only with [memory]")
        if self.qemu and "gdb" not in self.programmers:
            raise ValueError("[qemu] is loaded through gdb; add [programmers.gdb]")
        return self


BoardLike = Board | StrPath


def board_names() -> list[str]:
    """The boards that come with the package."""
    return sorted(path.parent.name for path in PORTS.glob("*/board.toml"))


def load_board(board: BoardLike) -> Board:
    """A board by its name, or from a user's board file."""
    if isinstance(board, Board):
        return board
    path = _shipped_file(board) if is_bare_name(board) else Path(board)
    if path.is_dir():
        path /= "board.toml"
    name = path.resolve().parent.name if path.name == "board.toml" else path.stem
    return validate(Board, {"name": name} | _read(path), path)


def is_bare_name(board: StrPath) -> bool:
    """Whether this names a board of ours, as opposed to a path."""
    return isinstance(board, str) and re.fullmatch(r"[\w-]*", board) is not None


def _shipped_file(name: StrPath, place: str = "") -> Path:
    if name not in board_names():
        raise InputError(
            f"{place}unknown board {name!r}; {suggest(os.fspath(name), board_names())} "
            "(a board of your own is given by the path of its .toml file)"
        )
    return PORTS / name / "board.toml"


def _read(path: Path) -> dict[str, Any]:
    """A board file with absolute paths, laid over the board that it extends."""
    data = read_toml(path)
    for section, key in _PATH_KEYS:
        if isinstance(table := data.get(section), dict) and key in table:
            table[key] = _anchored(table[key], path.absolute().parent)
    if "extends" not in data:
        return data
    base = _read(_shipped_file(str(data.pop("extends")), f"{path}: extends: "))
    return _overlaid(data, base)


def _anchored(value: object, folder: Path) -> object:
    if isinstance(value, list):
        return [_anchored(entry, folder) for entry in value]
    return str(folder / value) if isinstance(value, str) else value


def _overlaid(own: dict[str, Any], base: dict[str, Any]) -> dict[str, Any]:
    """Tables merge key by key, with the user's keys first: that is the order of preference."""
    merged = own | {key: value for key, value in base.items() if key not in own}
    for key, value in own.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            merged[key] = _overlaid(value, base[key])
    return merged
