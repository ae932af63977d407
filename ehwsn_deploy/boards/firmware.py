"""Compile the agent, a node's generated C and a board's port into firmware that fits."""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile

from ehwsn_deploy import codegen
from ehwsn_deploy.boards import tools
from ehwsn_deploy.boards.description import PORTS, Board, BoardLike, load_board
from ehwsn_deploy.boards.images import BIN, ELF, HEX, NOT_FLASH
from ehwsn_deploy.boards.manifest import install
from ehwsn_deploy.errors import InputError, SetupError
from ehwsn_deploy.files import StrPath
from ehwsn_deploy.policy import AnyPolicy
from ehwsn_deploy.resources import FIRMWARE

_AGENT = FIRMWARE / "agent"
_COMMON = PORTS / "common"
# How GCC and ld say that something is past what the chip can address or hold.
_TOO_LARGE = re.compile(r"overflowed by|will not fit in|not within region|size of .* too large")
_SHRINK = "Use fewer battery units, channel levels or harvest states, or a larger board"


@dataclass(frozen=True)
class Firmware:
    """A built image. Its sizes are None for the host, which has no limits to meet."""

    elf: Path
    flash_bytes: int | None
    ram_bytes: int | None
    """Variables only: the stack comes on top."""


def build(policy: AnyPolicy, node_name: str, board: BoardLike, folder: StrPath) -> Firmware:
    """Write firmware.elf for a node to `folder`, with .hex and .bin for a microcontroller."""
    with tempfile.TemporaryDirectory(prefix="ehwsn-") as sources:
        for name, text in codegen.render(policy, nodes=[node_name]).items():
            Path(sources, name).write_text(text, encoding="utf-8")
        return compile_firmware(sources, node_name, board, folder)


def compile_firmware(
    sources_folder: StrPath, node_name: str, board: BoardLike, folder: StrPath
) -> Firmware:
    """As `build`, from C that was generated earlier."""
    board = load_board(board)
    recipe = board.require_port()
    source = Path(sources_folder, f"ehwsn_{node_name}.c").absolute()
    if not source.is_file():
        raise InputError(f"{source}: no such file; write it with `ehwsn-deploy generate`")
    with tempfile.TemporaryDirectory(prefix="ehwsn-") as scratch:
        stage = Path(scratch)
        _link(source, node_name, board, stage)
        flash_bytes = ram_bytes = None
        if recipe.objcopy:
            removals = [f"--remove-section={name}" for name in NOT_FLASH]
            for form, name in (("ihex", HEX), ("binary", BIN)):
                tools.run(recipe.objcopy, ["-O", form, *removals, ELF, name], stage)
            flash_bytes, ram_bytes = (stage / BIN).stat().st_size, _ram_bytes(stage / ELF)
            _check_fit(node_name, board, flash_bytes, ram_bytes)
        install(stage, Path(folder), {"node": node_name, "board": board.name})
    return Firmware(Path(folder, ELF), flash_bytes, ram_bytes)


def node_flags(name: str) -> list[str]:
    """The compiler options that tell the agent's main.c its node."""
    return [
        f'-DHIL_NODE_HEADER="ehwsn_{name}.h"',
        f"-DHIL_NODE_ADC_BITS=EHWSN_{name.upper()}_ADC_BITS",
        f"-DHIL_NODE_BATTERY=ehwsn_{name}_battery",
        f"-DHIL_NODE=HIL_DESCRIBE_NODE(node,{name},{name.upper()},HIL_GAUGE)",
    ]


def _link(source: Path, node_name: str, board: Board, stage: Path) -> None:
    recipe = board.require_port()
    tools.check_gcc_like(recipe.compiler)
    arguments: list[StrPath] = [
        *recipe.flags,
        *node_flags(node_name),
        *(f"-I{folder}" for folder in (_AGENT, _COMMON, source.parent)),
        *((f"-L{_COMMON}", "-T", recipe.linker_script) if recipe.linker_script else ()),
        *recipe.sources,
        *sorted(_AGENT.glob("*.c")),
        source,
        *recipe.libraries,
    ]
    try:
        tools.run(recipe.compiler, [*arguments, "-o", ELF], stage)
    except tools.ToolError as error:
        if board.memory and _TOO_LARGE.search(error.output):
            raise InputError(
                f"node {node_name!r} does not fit the {board.memory.flash_bytes:,} B of flash and "
                f"{board.memory.ram_bytes:,} B of RAM of {board.name}. {_SHRINK}.\n{error}"
            ) from None
        raise SetupError(
            f"cannot compile for {board.name}; check the sources, and that the toolchain is "
            f"whole ({tools.install_line(recipe.compiler)}). {error}"
        ) from None


def _ram_bytes(elf: Path) -> int:
    variable = SH_FLAGS.SHF_ALLOC | SH_FLAGS.SHF_WRITE
    with elf.open("rb") as stream:
        return sum(
            section["sh_size"]
            for section in ELFFile(stream).iter_sections()
            if section["sh_flags"] & variable == variable and section.name != ".eeprom"
        )


def _check_fit(node_name: str, board: Board, flash_bytes: int, ram_bytes: int) -> None:
    assert board.memory
    assert board.memory.ram_bytes
    assert board.memory.stack_bytes
    refusal = f"node {node_name!r} does not fit {board.name}: it needs"
    if flash_bytes > board.memory.flash_bytes:
        raise InputError(
            f"{refusal} {flash_bytes:,} B of flash, and there are "
            f"{board.memory.flash_bytes:,} B. {_SHRINK}"
        )
    if ram_bytes + board.memory.stack_bytes > board.memory.ram_bytes:
        raise InputError(
            f"{refusal} {ram_bytes:,} B of RAM and {board.memory.stack_bytes:,} B for the stack, "
            f"and there are {board.memory.ram_bytes:,} B. Use a larger board"
        )
