"""Flash one board: build, program, wait for the port, and ask the board what it runs."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

from ehwsn_deploy import boards, hil
from ehwsn_deploy.boards import host, registry, tools
from ehwsn_deploy.boards.description import Board, BoardLike, Programmer
from ehwsn_deploy.boards.programming import (
    Connection,
    choose_programmer,
    command_line,
    run_programmer,
)
from ehwsn_deploy.deploy import usb
from ehwsn_deploy.errors import CheckError, InputError, SetupError
from ehwsn_deploy.hil.port import Port, check_name
from ehwsn_deploy.hil.protocol import BAUD
from ehwsn_deploy.policy import Policy
from ehwsn_deploy.progress import Progress, quiet

_RETURN_S = 10.0
"""How long a board may take to come back on the bus, and then to start."""


@dataclass(frozen=True)
class _Route:
    """How firmware reaches a board: by a programmer, or into an emulated host board's inbox."""

    connection: Connection
    means: Programmer | Path


def flash(
    policy: Policy,
    node_name: str,
    board: BoardLike,
    port: str,
    *,
    programmer: str | None = None,
    gdb_server: str | None = None,
    progress: Progress = quiet,
) -> hil.Identity:
    """Put a node on the board at `port`, and return what the board then reports.

    `programmer` picks one of the board's; `gdb_server` (HOST:PORT) programs through gdb.
    """
    wanted = hil.Identity(node_name, policy.node(node_name).fingerprint)
    board = boards.load_board(board)
    route = _route(board, port, programmer, gdb_server)
    if isinstance(route.means, Programmer):
        tools.find(command_line(route.means, route.connection)[0])
    with tempfile.TemporaryDirectory(prefix="ehwsn-") as folder:
        progress(f"building {node_name} for {board.name}")
        firmware = boards.build(policy, node_name, board, folder)
        # A programmer ignores another program's lock, and explains a bad port poorly.
        Port(port, BAUD, patience_s=0).close()
        progress(f"programming {node_name} at {port}")
        _program(route, firmware.elf)
    progress(f"confirming {node_name} at {port}")
    if usb_serial := route.connection.usb_serial:
        port = usb.returned_port(port, usb_serial, _RETURN_S)
    return _confirm(port, wanted)


def flash_command(
    board: BoardLike, port: str, *, programmer: str | None = None, gdb_server: str | None = None
) -> list[str]:
    """The command that `flash` would run in the folder of the built firmware."""
    route = _route(boards.load_board(board), port, programmer, gdb_server)
    if isinstance(route.means, Path):
        return ["cp", "firmware.elf", str(route.means)]
    return command_line(route.means, route.connection)


def _route(board: Board, port: str, programmer: str | None, gdb_server: str | None) -> _Route:
    check_name(port)
    if emulator := registry.emulator_at(port):
        _check_emulator(emulator, board, port)
        if emulator.inbox and not (programmer or gdb_server):
            return _Route(Connection(port), Path(emulator.inbox))
        if programmer in (None, "gdb"):
            gdb_server = gdb_server or emulator.gdb_server
    connection = Connection(port, usb.serial_number_at(port), gdb_server)
    return _Route(connection, choose_programmer(board, programmer, connection))


def _check_emulator(emulator: registry.Entry, board: Board, port: str) -> None:
    if emulator.machine != board.machine:
        raise InputError(
            f"{port} is an emulated {emulator.machine}, not a {board.name}; correct the board"
        )
    if not (emulator.bootloader or emulator.gdb_server or emulator.inbox):
        raise InputError(
            f"{port}: this emulator runs its firmware with no bootloader; "
            "start `emulate` without --firmware to flash it"
        )


def _program(route: _Route, elf: Path) -> None:
    if isinstance(route.means, Path):
        host.deliver(elf, route.means)
        return
    try:
        run_programmer(route.means, route.connection, elf.parent)
    except tools.ToolError as error:
        raise SetupError(
            f"{route.connection.port}: programming failed; check the kind of board, the cable "
            f"and the probe's permissions. {error}"
        ) from None


def _confirm(port: str, wanted: hil.Identity) -> hil.Identity:
    try:
        found = hil.identify(port, patience_s=_RETURN_S)
    except SetupError as error:
        raise SetupError(f"programmed, but not confirmed: {error}") from None
    if found != wanted:
        raise CheckError(
            f"{port}: after programming, the board holds node {found.node} with fingerprint "
            f"{found.fingerprint}, not {wanted.node} with {wanted.fingerprint}; "
            "check that the port and the programmer lead to the same board"
        )
    return found
