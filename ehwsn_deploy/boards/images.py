"""Firmware files: check a user's, convert between formats, and put ours in place."""

import hashlib
import json
import shutil
from collections.abc import Mapping
from pathlib import Path

from elftools.common.exceptions import ELFError
from elftools.elf.elffile import ELFFile

from ehwsn_deploy import files
from ehwsn_deploy.boards import tools
from ehwsn_deploy.boards.description import Board
from ehwsn_deploy.errors import InputError

ELF, HEX, BIN = "firmware.elf", "firmware.hex", "firmware.bin"

# An image has no room for a mark of ours, so a list of checksums beside it says that we wrote it.
_MANIFEST = "firmware.json"
_MARKER = b'"ehwsn_deploy_sha256"'
_NOT_FLASH = (".eeprom", ".fuse", ".lock", ".signature")


def prepare(board: Board, elf_machine: str, source: Path, target: Path) -> None:
    """Write a user's ELF or HEX file as plain HEX, unless it is damaged or for another chip."""
    remedy = f"give an ELF or HEX file that was built for {board.name}"
    with source.open("rb") as stream:
        try:
            found = elf_machine if stream.read(1) == b":" else ELFFile(stream)["e_machine"]
        except ELFError:
            raise InputError(f"{source}: not firmware; {remedy}") from None
    if found != elf_machine:
        raise InputError(f"{source}: is for the processor {found}, not {elf_machine}; {remedy}")
    try:
        convert(board, source, target)
    except tools.ToolError as error:
        raise InputError(f"{source}: is damaged; {remedy}. {error}") from None


def convert(board: Board, source: Path, target: Path) -> None:
    """Write what `source` puts in flash as a .hex or .bin file."""
    assert board.build.objcopy
    form = {".hex": "ihex", ".bin": "binary"}[target.suffix]
    removals = (f"--remove-section={name}" for name in _NOT_FLASH)
    tools.run(board.build.objcopy, ["-O", form, *removals, source.absolute(), target])


def install(stage: Path, folder: Path, facts: Mapping[str, str]) -> None:
    """Replace our earlier images in `folder` by those in `stage`, once all are safely written."""
    images = {
        name: (stage / name).read_bytes() for name in (ELF, HEX, BIN) if (stage / name).exists()
    }
    sums = {name: hashlib.sha256(data).hexdigest() for name, data in images.items()}
    ours = _our_images(folder, sums)
    for name in (_MANIFEST, *(images.keys() - ours)):
        files.check_replaceable(folder / name, _MARKER)
    manifest = json.dumps({**facts, json.loads(_MARKER): sums}, indent=2) + "\n"
    contents = {**images, _MANIFEST: manifest.encode()}
    files.write_together({folder / name: data for name, data in contents.items()})
    shutil.copymode(stage / ELF, folder / ELF)
    for name in ours - images.keys():  # Another board's HEX must not pass for this build's.
        (folder / name).unlink()


def _our_images(folder: Path, new_sums: Mapping[str, str]) -> set[str]:
    """The images that are as the last build left them, or as this one would."""
    manifest = folder / _MANIFEST
    listed = manifest.read_text("ascii", "replace") if files.is_ours(manifest, _MARKER) else ""
    ours = set()
    for name in (ELF, HEX, BIN):
        if (folder / name).is_file():
            with (folder / name).open("rb") as stream:
                digest = hashlib.file_digest(stream, "sha256").hexdigest()
            if digest in listed or digest == new_sums.get(name):
                ours.add(name)
    return ours
