"""Boards that QEMU emulates, with the UART and a gdb server on loopback ports."""

import contextlib
import socket
from collections.abc import Iterator
from pathlib import Path

from ehwsn_deploy.boards import images, tools
from ehwsn_deploy.boards.description import Board, Qemu
from ehwsn_deploy.boards.emulators import registry
from ehwsn_deploy.boards.emulators.cables import address, listen
from ehwsn_deploy.boards.emulators.supervisor import Child, Emulator, supervised
from ehwsn_deploy.boards.programming import Connection, program
from ehwsn_deploy.errors import InputError

# QEMU notices that an nRF51 has started to receive only when its main loop next wakes, and a client
# that came earlier would wait for ever. An empty packet buffer on a hub to nowhere is a timer.
_HEARTBEAT = (
    *("-netdev", "hubport,id=nowhere,hubid=0"),
    *("-object", "filter-buffer,id=heartbeat,netdev=nowhere,interval=50000"),
)


@contextlib.contextmanager
def emulate_qemu(board: Board, machine: Qemu, firmware: Path | None) -> Iterator[Emulator]:
    """Start a blank, halted machine, and load `firmware` as `flash` would.

    An image on QEMU's command line would come back at every reset, over whatever was flashed.
    """
    with contextlib.ExitStack() as stack:
        # We listen and QEMU inherits, so that nobody can take a port between the two.
        with listen() as uart, listen() as gdb:
            port, gdb_server = f"socket://{address(uart)}", address(gdb)
            inherited = (uart.fileno(), gdb.fileno())
            child = stack.enter_context(
                supervised(machine.tool, _command(machine, uart, gdb), pass_fds=inherited)
            )
        if firmware:
            _load(board, firmware, Connection(port, gdb_server=gdb_server), child)
        entry = registry.Entry(board.machine, gdb_server=gdb_server)
        stack.enter_context(registry.announced(port, entry))
        yield Emulator(port, child.check, gdb_server)


def _command(machine: Qemu, uart: socket.socket, gdb: socket.socket) -> list[str]:
    serving = "server=on,wait=off,nodelay=on"  # Without nodelay, a round trip takes 44 ms.
    return [
        *tools.find(machine.tool),
        *("-machine", machine.machine, "-nodefaults", "-display", "none", "-S"),
        *("-serial", "null") * machine.uart,
        *("-chardev", f"socket,id=uart,fd={uart.fileno()},{serving}", "-serial", "chardev:uart"),
        *("-chardev", f"socket,id=debug,fd={gdb.fileno()},{serving}", "-gdb", "chardev:debug"),
        *_HEARTBEAT,
    ]


def _load(board: Board, firmware: Path, connection: Connection, qemu: Child) -> None:
    try:
        program(board.programmers["gdb"], connection, images.read_image(firmware, board))
    except tools.ToolError as error:
        qemu.check()
        raise InputError(
            f"{firmware}: cannot be loaded; check that it was built for {board.name}. {error}"
        ) from None
