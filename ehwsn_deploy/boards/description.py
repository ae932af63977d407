"""A board as data: how to compile for it, what fits, how to program it and how to emulate it."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, model_validator

from ehwsn_deploy.errors import InputError, suggest
from ehwsn_deploy.files import StrPath
from ehwsn_deploy.resources import FIRMWARE
from ehwsn_deploy.schema import Integer, Record, read_toml, validate

PORTS = FIRMWARE / "ports"
PLACEHOLDER = re.compile(r"\{([a-z_]+)\}")

_SHARED_PROGRAMMERS = Path(__file__).with_name("programmers.toml")
_PLACEHOLDERS = (
    *("port", "port_or_url", "usb_serial", "usb_location", "gdb_server"),
    *("select", "target", "address"),
)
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


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


File = Annotated[Path, AfterValidator(_existing)]
Count = Annotated[Integer, Field(ge=1, lt=2**32)]
Address = Annotated[Integer, Field(ge=0, lt=2**32)]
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


class Region(Record):
    """A range of addresses."""

    start: Address
    bytes: Count


class Memory(Record):
    """What firmware may use. Of the RAM, `stack_bytes` must stay free of variables."""

    flash_bytes: Count
    ram_bytes: Count | None = None
    stack_bytes: Count | None = None
    flash_start: Address | None = None
    other_regions: tuple[Region, ...] = ()
    """What else a user's image may fill, such as an EEPROM."""


class Programmer(Record):
    """A command that runs in the folder of firmware.elf, firmware.hex and firmware.bin."""

    tool: Word
    arguments: tuple[Template, ...]
    select: tuple[Template, ...] = ()
    """Arguments that pick one probe of several. They stand for "{select}" once they are known."""
    verify: tuple[Template, ...] = ()
    """For a tool that does not read back as it writes: a run that compares one part."""
    target: Word | None = None
    """The tool's name for the chip."""
    failure_text: Annotated[tuple[Word, ...], BeforeValidator(_listed)] = ()
    """Output that means failure, for a tool whose exit status does not say so."""
    verified_text: Word | None = None
    """What `verify` prints for a part that matches. Without that, it has failed."""
    least_version: Annotated[str, Field(pattern=r"^\d+\.\d+$")] | None = None
    debug_probe: StrictBool = False
    """It works through the chip's debug unit, which can stay on until the power is removed."""

    @model_validator(mode="after")
    def _has_target(self) -> Self:
        if self.target is None and any("{target}" in w for w in self.arguments + self.verify):
            raise ValueError("`target` is missing; give the tool's name for the chip")
        return self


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
    build: Build | None = None
    """None for a board with no port, which takes only images that its own SDK has built."""
    elf_machine: Word | None = None
    image_advice: str = ""
    other_boards: dict[Word, Word] = Field(default_factory=dict)
    """Boards that are mistaken for this one, by how their USB serial numbers begin."""
    memory: Memory | None = None
    programmers: dict[str, Programmer] = Field(default_factory=dict)
    simavr: Simavr | None = None
    qemu: Qemu | None = None

    @property
    def is_host(self) -> bool:
        """Whether firmware for this board is a program for this computer."""
        return self.build is not None and self.build.objcopy is None

    @property
    def processor(self) -> str | None:
        """Its name in ELF files, if that is known."""
        if self.qemu:
            return self.qemu.elf_machine
        return "EM_AVR" if self.simavr else self.elf_machine

    @property
    def machine(self) -> str:
        """What is emulated. Boards that agree on it can run each other's firmware."""
        if self.simavr:
            return self.simavr.mcu
        if self.qemu:
            return self.qemu.machine
        return "host" if self.is_host else self.name

    def require_port(self) -> Build:
        """How to compile for the board, or an error that says what to do in its place."""
        if self.build is None:
            advice = f" ({self.image_advice})" if self.image_advice else ""
            raise InputError(
                f"we build no firmware for {self.name}: compile the output of "
                "`ehwsn-deploy generate --agent` with its own SDK, and give the image to "
                f"`flash --firmware`{advice}"
            )
        return self.build

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.build is None:
            if not self.programmers:
                raise ValueError("build: is missing; add it, or [programmers.NAME], or both")
        elif self.is_host != (self.memory is None):
            raise ValueError(
                "a microcontroller needs both build.objcopy and [memory]; add the other"
            )
        elif self.memory and not (self.memory.ram_bytes and self.memory.stack_bytes):
            raise ValueError("[build] needs memory.ram_bytes and memory.stack_bytes; add them")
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
    if isinstance(programmers := data.get("programmers"), dict):
        for name, table in programmers.items():
            if isinstance(table, dict) and "like" in table:
                shared = _shared_programmer(table.pop("like"), f"{path}: programmers.{name}.like")
                programmers[name] = shared | table
    if "extends" not in data:
        return data
    base = _read(_shipped_file(str(data.pop("extends")), f"{path}: extends: "))
    base.pop("other_boards", None)  # This file may describe one of them.
    return _overlaid(data, base)


def _shared_programmer(name: object, place: str) -> dict[str, Any]:
    shared: dict[str, dict[str, Any]] = read_toml(_SHARED_PROGRAMMERS)
    if str(name) not in shared:
        raise InputError(f"{place}: unknown programmer {name!r}; {suggest(str(name), shared)}")
    return shared[str(name)]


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
