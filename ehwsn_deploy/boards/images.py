"""Read an ELF or HEX file as the bytes that it puts in a chip, and write them for a programmer."""

import contextlib
import io
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

from elftools.common.exceptions import ELFError
from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile
from intelhex import IntelHex, IntelHexError

from ehwsn_deploy.boards.description import Board
from ehwsn_deploy.errors import InputError

ELF, HEX, BIN = "firmware.elf", "firmware.hex", "firmware.bin"
ELF_MAGIC = b"\x7fELF"
NOT_FLASH = (".eeprom", ".fuse", ".lock", ".signature")
"""An AVR's other memories. Sent through its bootloader, they would overwrite the program."""

_MOST_DATA_BYTES = 16 << 20
_MOST_HEX_BYTES = 3 * _MOST_DATA_BYTES
_HEX_END = ":00000001FF"
_ERASED = b"\xff"


class Part(NamedTuple):
    """Bytes at consecutive addresses."""

    start: int
    data: bytes

    @property
    def end(self) -> int:
        """The first address past them."""
        return self.start + len(self.data)


@dataclass(frozen=True)
class Image:
    """A firmware file, and its parts in order of address."""

    path: Path
    parts: tuple[Part, ...]

    def contains(self, text: str) -> bool:
        """Whether this string is among its constants."""
        return any(text.encode() in part.data for part in self.parts)

    def write_hex(self, target: Path) -> None:
        """Write the image as plain Intel HEX."""
        memory = IntelHex()
        for part in self.parts:
            memory.puts(part.start, part.data)
        memory.write_hex_file(str(target))

    def flattened(self) -> Part:
        """One part, with the gaps erased."""
        start, end = self.parts[0].start, self.parts[-1].end
        if end - start > _MOST_DATA_BYTES:
            raise InputError(
                f"{self.path}: reaches from {start:#x} to {end:#x}, too far for one {BIN}; "
                f"choose a programmer that takes {HEX}"
            )
        data = bytearray(_ERASED * (end - start))
        for part in self.parts:
            data[part.start - start : part.end - start] = part.data
        return Part(start, bytes(data))

    def stage(self, folder: Path) -> None:
        """Write the files that programmers name. gdb and OpenOCD tell a HEX by its contents."""
        shutil.copy(self.path, folder / ELF)
        self.write_hex(folder / HEX)
        with contextlib.suppress(InputError):  # Refused beforehand, if the command names it.
            (folder / BIN).write_bytes(self.flattened().data)


class _Unfit(Exception):
    """Why a file cannot go on a board."""


def read_image(path: Path, board: Board) -> Image:
    """A user's file, unless it is damaged or for another processor."""
    try:
        if path.exists() and not path.is_file():
            raise _Unfit("is not a file")
        with path.open("rb") as stream:
            return Image(path, _joined(_parts(stream, board)))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    except _Unfit as problem:
        raise _refusal(path, board, str(problem)) from None


def check_addresses(image: Image, board: Board) -> None:
    """Refuse what reaches outside the board's flash: it would be lost, or harm a bootloader."""
    if (memory := board.memory) is None:
        return
    if memory.flash_start is None:
        if (size := sum(len(part.data) for part in image.parts)) > memory.flash_bytes:
            raise _refusal(image.path, board, f"has {size:,} B for {memory.flash_bytes:,} of flash")
        return
    regions = [range(memory.flash_start, memory.flash_start + memory.flash_bytes)]
    regions += [range(other.start, other.start + other.bytes) for other in memory.other_regions]
    for part in image.parts:
        if not any(part.start in region and part.end <= region.stop for region in regions):
            raise _refusal(
                image.path,
                board,
                f"has data at {part.start:#x} to {part.end - 1:#x}, and the flash for firmware "
                f"is {regions[0][0]:#x} to {regions[0][-1]:#x}",
            )


def _refusal(path: Path, board: Board, problem: str) -> InputError:
    advice = f" ({board.image_advice})" if board.image_advice else ""
    return InputError(
        f"{path}: {problem}; give an ELF or HEX file that was built for {board.name}{advice}"
    )


def _parts(stream: BinaryIO, board: Board) -> list[Part]:
    head = stream.read(len(ELF_MAGIC))
    stream.seek(0)
    if head == ELF_MAGIC:
        try:
            return list(_elf_parts(ELFFile(stream), board))
        except (ELFError, OverflowError, ValueError) as error:
            raise _Unfit(f"is damaged ({error})") from None
    text = stream.read(_MOST_HEX_BYTES + 1).decode("utf-8-sig", "replace")
    if not text.lstrip().startswith(":"):
        raise _Unfit("is not firmware in a format that has addresses")
    if stream.tell() > _MOST_HEX_BYTES:
        raise _Unfit(f"is larger than the limit of {_MOST_HEX_BYTES >> 20} MiB")
    return _hex_parts(text)


def _elf_parts(elf: ELFFile, board: Board) -> Iterator[Part]:
    """By sections, as objcopy goes: a segment may begin with the file's own header."""
    if board.processor not in (None, elf["e_machine"]):
        raise _Unfit(f"is for the processor {elf['e_machine']}, not {board.processor}")
    segments = list(elf.iter_segments("PT_LOAD"))
    for section in elf.iter_sections():
        stored = section["sh_flags"] & SH_FLAGS.SHF_ALLOC and section["sh_type"] != "SHT_NOBITS"
        if not stored or not section["sh_size"] or section.name in NOT_FLASH:
            continue
        if section["sh_size"] > _MOST_DATA_BYTES:
            raise _Unfit(f"has more than the limit of {_MOST_DATA_BYTES >> 20} MiB of data")
        if len(data := section.data()) != section["sh_size"]:
            raise _Unfit("is cut short")
        for segment in segments:
            if 0 <= (offset := section["sh_offset"] - segment["p_offset"]) < segment["p_filesz"]:
                yield Part(segment["p_paddr"] + offset, data)
                break
        else:
            raise _Unfit(f"is not linked: its section {section.name} has no address")


def _hex_parts(text: str) -> list[Part]:
    lines = [line.strip() for line in text.upper().splitlines()]
    # The library takes a file with no end record, and ignores what follows one.
    if lines.count(_HEX_END) != 1 or any(lines[lines.index(_HEX_END) + 1 :]):
        raise _Unfit("is cut short, or joined from several files")
    try:
        memory = IntelHex(io.StringIO("\n".join(lines)))
    except (IntelHexError, ValueError) as error:
        raise _Unfit(f"is damaged ({error})") from None
    return [Part(start, memory.gets(start, end - start)) for start, end in memory.segments()]


def _joined(parts: list[Part]) -> tuple[Part, ...]:
    joined: list[Part] = []
    for part in sorted(parts):
        if not joined or part.start > joined[-1].end:
            joined.append(part)
        elif part.start == joined[-1].end:
            joined[-1] = Part(joined[-1].start, joined[-1].data + part.data)
        else:
            raise _Unfit(f"gives the address {part.start:#x} twice")
    if not joined:
        raise _Unfit("is empty")
    return tuple(joined)
