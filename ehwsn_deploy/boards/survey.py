"""What this computer can do with each board, and which ports it has."""

from dataclasses import dataclass

from serial.tools import list_ports

from ehwsn_deploy.boards import simavr, tools
from ehwsn_deploy.boards.description import Board, BoardLike, board_names, load_board
from ehwsn_deploy.boards.programming import uses_gdb


@dataclass(frozen=True)
class Needs:
    """The tools that each job on a board still lacks. None where the board has no such job."""

    name: str
    description: str
    build: list[str]
    flash: list[str] | None
    emulate: list[str] | None


@dataclass(frozen=True)
class SerialPort:
    """A port that the operating system lists."""

    port: str
    usb_serial: str | None
    description: str


@dataclass(frozen=True)
class Survey:
    """What `doctor` reports. `missing` maps each absent tool to the line that installs it."""

    boards: list[Needs]
    ports: list[SerialPort]
    missing: dict[str, str]


def missing_tools(board: BoardLike) -> list[str]:
    """What must still be installed to build firmware for a board and to emulate the board."""
    needs = _needs(load_board(board))
    return needs.build + (needs.emulate or [])


def survey(board: BoardLike | None = None) -> Survey:
    """Look at one board, or at all that come with the package."""
    needs = [_needs(load_board(each)) for each in ([board] if board else board_names())]
    absent = (tool for n in needs for job in (n.build, n.flash, n.emulate) for tool in job or ())
    return Survey(
        needs,
        [
            SerialPort(p.device, p.serial_number, p.description)
            for p in sorted(list_ports.comports())
        ],
        {tool: tools.install_line(tool) for tool in absent},
    )


def _needs(board: Board) -> Needs:
    to_build = tools.missing(filter(None, (board.build.compiler, board.build.objcopy)))
    return Needs(board.name, board.description, to_build, _to_flash(board), _to_emulate(board))


def _to_flash(board: Board) -> list[str] | None:
    """Any one programmer will do, but gdb is none without a server."""
    programmers = list(board.programmers.values())
    choices = [each.tool for each in programmers if not uses_gdb(each)]
    choices = choices or [each.tool for each in programmers]
    if not choices:
        return None
    return [] if any(map(tools.is_installed, choices)) else choices[:1]


def _to_emulate(board: Board) -> list[str] | None:
    if board.qemu:
        return tools.missing((board.qemu.tool, board.programmers["gdb"].tool))
    if board.simavr:
        bootloader = board.simavr.bootloader
        present = {"libsimavr": simavr.has_library(), bootloader.name: bootloader.is_file()}
        return tools.missing(["cc"]) + [part for part, found in present.items() if not found]
    return [] if board.is_host else None
