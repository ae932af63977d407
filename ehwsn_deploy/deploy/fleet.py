"""Flash many boards from a file that maps nodes to ports or USB serial numbers."""

import contextlib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from ehwsn_deploy import hil, limits
from ehwsn_deploy.boards.description import Board, Word, is_bare_name, load_board
from ehwsn_deploy.boards.programming import Connection, choose_programmer
from ehwsn_deploy.deploy import usb
from ehwsn_deploy.deploy.flashing import flash, flash_command
from ehwsn_deploy.errors import EhwsnError, InputError, SetupError
from ehwsn_deploy.files import StrPath
from ehwsn_deploy.policy import Policy
from ehwsn_deploy.progress import Progress, quiet
from ehwsn_deploy.schema import Record, read_toml, validate

_LOOK_S = 3.0
"""How long a board that could not be flashed has to say what it still runs."""


class _Defaults(Record):
    board: Word | None = None
    programmer: Word | None = None


class Member(_Defaults):
    """One board of the fleet, and the node that it should run."""

    name: Word
    port: Word | None = None
    usb_serial: Word | None = None
    gdb: Word | None = None

    @model_validator(mode="after")
    def _one_address(self) -> Self:
        if (self.port is None) == (self.usb_serial is None):
            raise ValueError("give either `port` or `usb_serial`")
        return self

    def find_port(self) -> str:
        """Where the board is now."""
        return self.port or usb.port_of(self.usb_serial or "")


class _FleetFile(Record):
    defaults: _Defaults = Field(default_factory=_Defaults)
    node: Annotated[tuple[Member, ...], Field(min_length=1, max_length=limits.MAX_NODES)]


@dataclass(frozen=True)
class Outcome:
    """What became of one board."""

    node: str
    board: str
    port: str
    """The USB serial number, for a board that was not found."""
    runs: hil.Identity | None
    """What the board last said that it holds. None if it does not answer."""
    error: EhwsnError | None


def flash_fleet(
    policy: Policy, fleet_file: StrPath, *, progress: Progress = quiet
) -> list[Outcome]:
    """Flash every board in turn. A mistake in the file stops all before any is touched; a board
    that fails stops no other."""
    outcomes: list[Outcome] = []
    for member, board in _load(Path(fleet_file), policy):
        port, runs, failure = None, None, None
        try:
            port = member.find_port()
            _check_untouched(port, outcomes)
            options = {"programmer": member.programmer, "gdb_server": member.gdb}
            runs = flash(policy, member.name, board, port, progress=progress, **options)
        except (EhwsnError, OSError) as error:
            failure = error if isinstance(error, EhwsnError) else SetupError(str(error))
            runs = _look(port) if port else None
        place = port or f"USB {member.usb_serial}"
        outcomes.append(Outcome(member.name, board.name, place, runs, failure))
    return outcomes


def fleet_commands(policy: Policy, fleet_file: StrPath) -> list[tuple[str, list[str]]]:
    """Each node's name, and the command that `flash_fleet` would run for it."""
    return [
        (m.name, flash_command(board, m.find_port(), programmer=m.programmer, gdb_server=m.gdb))
        for m, board in _load(Path(fleet_file), policy)
    ]


def _load(path: Path, policy: Policy) -> list[tuple[Member, Board]]:
    fleet = validate(_FleetFile, read_toml(path), path)
    defaults = fleet.defaults.model_dump()
    members, taken = [], set()
    for entry in fleet.node:
        member = entry.model_copy(update=defaults | entry.model_dump(exclude_unset=True))
        try:
            policy.node(member.name)
            if (place := member.port or member.usb_serial) in taken:
                raise InputError(f"{place} is given twice; a board runs one node")
            taken.add(place)
            members.append((member, _board_of(member, path.parent)))
        except InputError as error:
            raise InputError(f"{path}: node {member.name!r}: {error}") from None
    return members


def _board_of(member: Member, folder: Path) -> Board:
    if member.board is None:
        raise InputError("`board` is missing; add it here or under [defaults]")
    board = load_board(member.board if is_bare_name(member.board) else folder / member.board)
    if member.programmer not in (None, "gdb") or member.gdb:
        choose_programmer(board, member.programmer, Connection("", gdb_server=member.gdb))
    return board


def _check_untouched(port: str, earlier: list[Outcome]) -> None:
    """A link and its target, or a port and a serial number, can name one board twice."""
    for outcome in earlier:
        if usb.same_port(port, outcome.port):
            raise InputError(f"{port} is the board of node {outcome.node!r}; correct the file")


def _look(port: str) -> hil.Identity | None:
    with contextlib.suppress(EhwsnError):
        return hil.identify(port, patience_s=_LOOK_S)
    return None
