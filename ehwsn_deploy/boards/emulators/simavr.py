"""AVR boards on libsimavr, through a small runner that is compiled on first use."""

import contextlib
import hashlib
import os
import re
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from ehwsn_deploy.boards import images, tools
from ehwsn_deploy.boards.description import Board, Simavr
from ehwsn_deploy.boards.emulators import registry
from ehwsn_deploy.boards.emulators.cables import pty_cable
from ehwsn_deploy.boards.emulators.cache import cache_folder
from ehwsn_deploy.boards.emulators.supervisor import Child, Emulator, supervised
from ehwsn_deploy.errors import InputError, SetupError
from ehwsn_deploy.resources import FIRMWARE

_SOURCES = FIRMWARE / "simavr"
_ANALOG_CHANGE = re.compile(r"A([0-5])=(\d(?:\.\d*)?)(?:@(\d{1,9}(?:\.\d*)?))?", re.ASCII)
_SUPPLY_V = 5


@contextlib.contextmanager
def emulate_simavr(
    board: Board, chip: Simavr, firmware: Path | None, paced: bool, analog: Sequence[str]
) -> Iterator[Emulator]:
    """Run `firmware` from reset, or else the bootloader on a blank chip."""
    changes = sorted(map(_analog_change, analog), key=lambda change: change[-1])
    with contextlib.ExitStack() as stack:
        scratch = tempfile.TemporaryDirectory(prefix="ehwsn-")
        image = Path(stack.enter_context(scratch), images.HEX)
        source = firmware or _bootloader(board, chip, image.parent)
        images.read_image(source, board).write_hex(image)
        runner = _runner()
        cable = stack.enter_context(pty_cable(held_open=False))
        pace = "paced" if paced else "hurried"
        command = [str(runner), chip.mcu, str(chip.clock_hz), str(image), cable.port, pace]
        command += [str(number) for change in changes for number in change]
        child = stack.enter_context(
            supervised("simavr", command, stdin=cable.input, stdout=subprocess.PIPE)
        )
        _await_start(child, firmware or board.name)
        scratch.cleanup()  # Now, so that not even SIGKILL leaves it behind.
        entry = registry.Entry(board.machine, bootloader=firmware is None)
        stack.enter_context(registry.announced(cable.port, entry))
        yield Emulator(cable.port, child.check)


def has_library() -> bool:
    """Whether the runner can be compiled."""
    try:
        tools.run("cc", ["-E", _SOURCES / "usart.h", "-o", os.devnull])
    except SetupError:
        return False
    return True


def _analog_change(text: str) -> tuple[int, int, int]:
    """The channel, its millivolts, and the milliseconds after a reset."""
    match = _ANALOG_CHANGE.fullmatch(text)
    if not match or float(match[2]) > _SUPPLY_V:
        raise InputError(
            f"{text!r:.50} is no analog input; give a pin from A0 to A5, up to {_SUPPLY_V} V and "
            "the seconds after a reset, as in A2=3.3@20"
        )
    return int(match[1]), round(1000 * float(match[2])), round(1000 * float(match[3] or 0))


def _await_start(runner: Child, source: object) -> None:
    assert runner.process.stdout
    if runner.process.stdout.read():
        return
    status = runner.process.wait()
    try:
        runner.check()
    except tools.ToolError as error:
        if status != InputError.exit_status:
            raise
        raise InputError(f"{source}: does not suit the emulated chip. {error}") from None


def _bootloader(board: Board, chip: Simavr, folder: Path) -> Path:
    """The bootloader's image, which is compiled into `folder` if it comes as C."""
    if not chip.bootloader.is_file():
        raise tools.not_installed(chip.bootloader.name)
    if chip.bootloader.suffix != ".c":
        return chip.bootloader
    flags = [f"-mmcu={chip.mcu}", f"-DF_CPU={chip.clock_hz}L", *chip.bootloader_flags]
    tools.run(board.require_port().compiler, [*flags, chip.bootloader, "-o", images.ELF], folder)
    return folder / images.ELF


def _runner() -> Path:
    """The runner, from the cache unless its sources or simavr's headers have changed."""
    tools.find("cc")
    if not has_library():
        raise tools.not_installed("libsimavr")
    sources = sorted(_SOURCES.glob("*.c"))
    digest = hashlib.sha256(tools.run("cc", ["-E", "-P", *sources]).encode())
    runner = cache_folder() / f"simavr-{os.uname().machine}-{digest.hexdigest()[:16]}"
    if not runner.exists():
        with tempfile.TemporaryDirectory(dir=runner.parent) as scratch:
            draft = Path(scratch, runner.name)
            tools.run("cc", ["-std=gnu99", "-O2", *sources, "-lsimavr", "-o", draft])
            draft.replace(runner)
    return runner
