"""Put an image on a board with avrdude, pyOCD, OpenOCD, gdb, or whatever the board names.

Programmers run in a folder of their own, where the image is firmware.elf, .hex or .bin. So no path
of the user's ever meets avrdude's colons, OpenOCD's Tcl or gdb's quoting.
"""

import re
import tempfile
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path

from ehwsn_deploy.boards import tools
from ehwsn_deploy.boards.description import PLACEHOLDER, Board, Programmer
from ehwsn_deploy.boards.images import BIN, Image
from ehwsn_deploy.errors import InputError, suggest

WINDOWS_PORT = re.compile(r"(?:\\\\\.\\)?(COM\d+)", re.IGNORECASE)

# These two do go into Tcl and gdb commands.
_USB_SERIAL = re.compile(r"\w[\w.:-]*", re.ASCII)
_HOST_AND_PORT = re.compile(r"(\w[\w.-]*|\[[\da-fA-F:]+\])?:\d{1,5}", re.ASCII)
_SOCKET_URL = re.compile(r"socket://([^/?]+).*", re.IGNORECASE)


@dataclass(frozen=True)
class Connection:
    """How a board is reached. The USB serial number and location are those of its probe."""

    port: str | None
    usb_serial: str | None = None
    gdb_server: str | None = None
    usb_location: str | None = None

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
    return "gdb_server" in _placeholders(programmer.arguments)


def selectors(programmer: Programmer, connection: Connection) -> dict[str, str]:
    """The fields of the connection by which the command picks one board of several.

    With none, the programmer takes whichever probe it finds.
    """
    used = _placeholders(_selecting(programmer, programmer.arguments, connection))
    fields = {name.removesuffix("_or_url") for name in used}
    return {name: value for name, value in _known(connection).items() if name in fields}


def command_line(
    programmer: Programmer, connection: Connection, image: Image | None = None
) -> list[str]:
    """The programmer's command. With no image yet, its {address} stays open."""
    address = image.parts[0].start if image else None
    return _filled(programmer, programmer.arguments, connection, address)


def check_placement(programmer: Programmer, image: Image, board: Board) -> None:
    """Refuse an image that would land elsewhere than it was linked for, for want of addresses."""
    if not any(BIN in word for word in programmer.arguments):
        return
    start, flash_start = image.flattened().start, board.memory and board.memory.flash_start
    if flash_start not in (None, start) and "address" not in _placeholders(programmer.arguments):
        raise InputError(
            f"{image.path}: starts at {start:#x}, but {programmer.tool} is given {BIN} and no "
            "address; put {address} in its arguments, or choose another programmer"
        )


def program(programmer: Programmer, connection: Connection, image: Image) -> None:
    """Write the image to the board."""
    with tempfile.TemporaryDirectory(prefix="ehwsn-") as folder:
        image.stage(Path(folder))
        _run(programmer, command_line(programmer, connection, image), Path(folder))


def verify(programmer: Programmer, connection: Connection, image: Image) -> None:
    """Read the image back part by part, if the programmer has a second command for that."""
    if not programmer.verify:
        return
    with tempfile.TemporaryDirectory(prefix="ehwsn-") as folder:
        for part in image.parts:
            Path(folder, BIN).write_bytes(part.data)
            command = _filled(programmer, programmer.verify, connection, part.start)
            output = _run(programmer, command, Path(folder))
            if programmer.verified_text and programmer.verified_text not in output:
                raise tools.ToolError(f"{programmer.tool} did not read the image back", output)


def _run(programmer: Programmer, command: list[str], folder: Path) -> str:
    tool, *arguments = command
    try:
        output = tools.run(tool, arguments, folder)
    except tools.ToolError as error:
        raise tools.ToolError(error.summary + _too_old(programmer), error.output) from None
    for line in output.splitlines():
        if any(text in line for text in programmer.failure_text):
            raise tools.ToolError(f"{tool} did not write the whole image: {line.strip()}", output)
    return output


def _too_old(programmer: Programmer) -> str:
    """A remark on a failure that the tool's age may explain. An old tool that works is welcome."""
    least = programmer.least_version
    if least and (found := tools.version(programmer.tool)) and _numbers(found) < _numbers(least):
        return f". It is version {found}; install {least} or later"
    return ""


def _numbers(version: str) -> list[int]:
    return [int(number) for number in version.split(".")]


def _filled(
    programmer: Programmer, words: Iterable[str], connection: Connection, address: int | None
) -> list[str]:
    words = _selecting(programmer, words, connection)
    values = _known(connection) | {"address": "{address}" if address is None else f"{address:#x}"}
    if connection.port is not None:
        values["port_or_url"] = connection.port
    if programmer.target:
        values["target"] = programmer.target
    if unknown := _placeholders(words) - values.keys():
        if connection.port is None:
            raise InputError(f"{programmer.tool} needs the board's port; give it")
        raise InputError(f"{programmer.tool} needs a {min(unknown)}; {connection.port} has none")
    filled = (PLACEHOLDER.sub(lambda m: _spelt(m[1], values[m[1]]), word) for word in words)
    return [programmer.tool, *filled]


def _selecting(programmer: Programmer, words: Iterable[str], connection: Connection) -> list[str]:
    """The words with "{select}" replaced, by nothing if a value that it needs is unknown."""
    known = _placeholders(programmer.select) <= _known(connection).keys()
    select = programmer.select if known else ()
    return [each for word in words for each in (select if word == "{select}" else [word])]


def _known(connection: Connection) -> dict[str, str]:
    return {name: value for name, value in asdict(connection).items() if value is not None}


def _placeholders(words: Iterable[str]) -> set[str]:
    return {name for word in words for name in PLACEHOLDER.findall(word)}


def _spelt(placeholder: str, value: str) -> str:
    """A value as a programmer understands it."""
    match placeholder:
        case "usb_serial" if not _USB_SERIAL.fullmatch(value):
            raise InputError(f"the USB serial number {value!r} is not safe in a command; use --gdb")
        case "port" if url := _SOCKET_URL.fullmatch(value):
            return f"net:{url[1]}"  # avrdude's spelling.
        case "port" if "://" in value:
            raise InputError(f"{value}: a programmer cannot open this URL; give the device's name")
        # COM3 exists in every folder of Windows, and opens only under its bare name.
        case "port" | "port_or_url" if not WINDOWS_PORT.fullmatch(value) and Path(value).exists():
            return str(Path(value).absolute())
    return value
