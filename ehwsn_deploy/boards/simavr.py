"""AVR boards on libsimavr, through a small runner that is compiled on first use."""

import contextlib
import hashlib
import os
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from ehwsn_deploy.boards import images, registry, tools
from ehwsn_deploy.boards.cache import cache_folder
from ehwsn_deploy.boards.description import Board, Simavr
from ehwsn_deploy.boards.lines import pty_line
from ehwsn_deploy.boards.process import Emulator, supervised
from ehwsn_deploy.errors import InputError, SetupError
from ehwsn_deploy.resources import FIRMWARE

_SOURCES = FIRMWARE / "simavr"


@contextlib.contextmanager
def emulate_simavr(
    board: Board, chip: Simavr, firmware: Path | None, paced: bool
) -> Iterator[Emulator]:
    """Run `firmware` from reset, or else the bootloader on a blank chip."""
    with contextlib.ExitStack() as stack:
        image = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ehwsn-")), images.HEX)
        if firmware:
            _prepare(board, firmware, image)
        else:
            _prepare_bootloader(board, chip, image)
        runner = _runner()
        line = stack.enter_context(pty_line(held_open=False))
        pace = "paced" if paced else "hurried"
        command = [str(runner), chip.mcu, str(chip.clock_hz), str(image), line.port, pace]
        child = stack.enter_context(
            supervised("simavr", command, stdin=line.input, stdout=subprocess.PIPE)
        )
        assert child.process.stdout
        if not child.process.stdout.read():
            child.process.wait()
            child.check()
        entry = registry.Entry(board.name, bootloader=firmware is None)
        stack.enter_context(registry.announced(line.port, entry))
        yield Emulator(line.port, child.check)


def has_library() -> bool:
    """Whether the runner can be compiled."""
    try:
        tools.run("cc", ["-E", _SOURCES / "usart.h", "-o", os.devnull])
    except SetupError:
        return False
    return True


def _prepare(board: Board, firmware: Path, image: Path) -> None:
    images.check_image(firmware, board, "EM_AVR")
    try:
        images.convert(board, firmware, image)
    except tools.ToolError as error:
        raise InputError(f"{firmware}: is damaged; build it again. {error}") from None


def _prepare_bootloader(board: Board, chip: Simavr, image: Path) -> None:
    bootloader = chip.bootloader
    if not bootloader.is_file():
        raise tools.not_installed(bootloader.name)
    if bootloader.suffix == ".c":
        elf = image.with_name(images.ELF)
        target = [f"-mmcu={chip.mcu}", f"-DF_CPU={chip.clock_hz}L"]
        tools.run(board.build.compiler, [*target, *chip.bootloader_flags, bootloader, "-o", elf])
        bootloader = elf
    _prepare(board, bootloader, image)


def _runner() -> Path:
    """The runner for these sources and this machine, from the cache."""
    sources = sorted(_SOURCES.glob("*.[ch]"))
    digest = hashlib.sha256(repr(os.uname()).encode())
    for source in sources:
        digest.update(source.read_bytes())
    runner = cache_folder() / f"simavr-{digest.hexdigest()[:16]}"
    if runner.exists():
        return runner
    tools.find("cc")
    if not has_library():
        raise tools.not_installed("libsimavr")
    with tempfile.TemporaryDirectory(dir=runner.parent) as scratch:
        draft = Path(scratch, runner.name)
        c_files = (source for source in sources if source.suffix == ".c")
        tools.run("cc", ["-std=gnu99", "-O2", *c_files, "-lsimavr", "-o", draft])
        return draft.replace(runner)
