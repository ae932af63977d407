"""Put an image on a board with avrdude, pyOCD, OpenOCD, gdb, or whatever the board names.

Programmers run in the image's folder and name it firmware.elf or firmware.hex. So no path of the
user's ever meets avrdude's colons, OpenOCD's Tcl or gdb's quoting.
"""

import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path

from ehwsn_deploy.boards import tools
from ehwsn_deploy.boards.description import PLACEHOLDER, Board, Programmer
from ehwsn_deploy.errors import InputError, suggest

# These two do go into Tcl and gdb commands.
_USB_SERIAL = re.compile(r"\w[\w.:-]*", re.ASCII)
_HOST_AND_PORT = re.compile(r"(\w[\w.-]*|\[[\da-fA-F:]+\])?:\d{1,5}", re.ASCII)
_SOCKET_URL = re.compile(r"socket://([^/?]+).*", re.IGNORECASE)


@dataclass(frozen=True)
class Connection:
    """How a board is reached: the values of a programmer's placeholders."""

    port: str
    usb_serial: str | None = None
    gdb_server: str | None = None

    def __post_init__(self) -> None:
        if self.gdb_server is not None and not _HOST_AND_PORT.fullmatch(self.gdb_server):
            raise InputError(
                f"{self.gdb_server!r} is not a gdb server; give HOST:PORT, such as localhost:3333"
            )


def choose_programmer(board: Board, name: str | None, connection: Connection) -> Programmer:
    """The one named, or else the first that suits the connection, preferring one installed."""
    if not board.programmers:
        raise InputError(
            f"{board.name} has no programmer; "
            + (
                "flash it at the port of `ehwsn-deploy emulate --board host`"
                if board.is_host
                else "add [programmers.NAME] to its board file"
            )
        )
    if name is not None and name not in board.programmers:
        raise InputError(
            f"{board.name} has no programmer {name!r}; {suggest(name, board.programmers)}"
        )
    through_gdb = connection.gdb_server is not None
    suitable = [
        programmer
        for key, programmer in board.programmers.items()
        if name in (None, key) and uses_gdb(programmer) == through_gdb
    ]
    if not suitable:
        remedy = "does not go through a gdb server" if through_gdb else "needs --gdb HOST:PORT"
        raise InputError(f"programming {board.name} with {name or 'its tools'} {remedy}")
    return next((each for each in suitable if tools.is_installed(each.tool)), suitable[0])


def uses_gdb(programmer: Programmer) -> bool:
    """Whether it needs a gdb server."""
    return "gdb_server" in _needs(programmer.arguments)


def command_line(programmer: Programmer, connection: Connection) -> list[str]:
    """The programmer's command, with its placeholders filled."""
    values = {name: value for name, value in asdict(connection).items() if value is not None}
    select = programmer.select if _needs(programmer.select) <= values.keys() else ()
    words: list[str] = []
    for word in programmer.arguments:
        words += select if word == "{select}" else [word]
    if unknown := _needs(words) - values.keys():
        raise InputError(f"{programmer.tool} needs a {unknown.pop()}; {connection.port} has none")
    filled = (PLACEHOLDER.sub(lambda m: _spelt(m[1], values[m[1]]), word) for word in words)
    return [programmer.tool, *filled]


def run_programmer(programmer: Programmer, connection: Connection, folder: Path) -> None:
    """Program the image in `folder`."""
    tool, *arguments = command_line(programmer, connection)
    output = tools.run(tool, arguments, folder)
    if programmer.failure_text and programmer.failure_text in output:
        raise tools.ToolError(f"{tool} did not write the whole image", output)


def _needs(words: Iterable[str]) -> set[str]:
    return {name for word in words for name in PLACEHOLDER.findall(word)}


def _spelt(placeholder: str, value: str) -> str:
    """A value as a programmer understands it."""
    if placeholder == "usb_serial" and not _USB_SERIAL.fullmatch(value):
        raise InputError(f"the USB serial number {value!r} is not safe in a command; use --gdb")
    if placeholder != "port":
        return value
    if url := _SOCKET_URL.fullmatch(value):
        return f"net:{url[1]}"  # avrdude's spelling.
    if "://" in value:
        raise InputError(f"{value}: a programmer cannot open this URL; give the device's name")
    return str(Path(value).absolute()) if Path(value).exists() else value
