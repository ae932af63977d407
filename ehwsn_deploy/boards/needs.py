"""What this computer still lacks to build for a board, to flash it and to emulate it."""

from dataclasses import dataclass

from ehwsn_deploy.boards import tools
from ehwsn_deploy.boards.description import Board, BoardLike, load_board
from ehwsn_deploy.boards.emulators import missing_system, simavr
from ehwsn_deploy.boards.programming import uses_gdb


@dataclass(frozen=True)
class Needs:
    """The tools that each job on a board still lacks. None where the board has no such job."""

    name: str
    description: str
    build: list[str] | None
    flash: list[str] | None
    emulate: list[str] | None

    def install_lines(self) -> dict[str, str]:
        """How to get each."""
        jobs = (self.build, self.flash, self.emulate)
        return {tool: tools.install_line(tool) for job in jobs for tool in job or ()}


def needs_of(board: BoardLike) -> Needs:
    """Look for a board's tools."""
    board = load_board(board)
    jobs = _to_build(board), _to_flash(board), _to_emulate(board)
    return Needs(board.name, board.description, *jobs)


def missing_tools(board: BoardLike) -> list[str]:
    """What must still be installed to build firmware for a board and to emulate the board."""
    needs = needs_of(board)
    return (needs.build or []) + (needs.emulate or [])


def _to_build(board: Board) -> list[str] | None:
    if board.build is None:
        return None
    return tools.missing(filter(None, (board.build.compiler, board.build.objcopy)))


def _to_flash(board: Board) -> list[str] | None:
    """Any one programmer will do, but gdb is none without a server."""
    programmers = list(board.programmers.values())
    choices = [each.tool for each in programmers if not uses_gdb(each)]
    choices = choices or [each.tool for each in programmers]
    if not choices:
        return None
    return [] if any(map(tools.is_installed, choices)) else choices[:1]


def _to_emulate(board: Board) -> list[str] | None:
    if system := missing_system(board):
        return [system]
    if board.qemu:
        return tools.missing((board.qemu.tool, board.programmers["gdb"].tool))
    if board.simavr:
        bootloader = board.simavr.bootloader
        present = {"libsimavr": simavr.has_library(), bootloader.name: bootloader.is_file()}
        return tools.missing(["cc"]) + [part for part, found in present.items() if not found]
    return [] if board.is_host else None
