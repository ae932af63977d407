"""The fleet file, which says where each node's board is and what goes on it."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import Field, StrictBool

from ehwsn_deploy import limits
from ehwsn_deploy.boards.description import Board, Count, Word, is_bare_name, load_board
from ehwsn_deploy.boards.programming import Connection, choose_programmer
from ehwsn_deploy.deploy.planning import Order, read_firmware
from ehwsn_deploy.errors import InputError
from ehwsn_deploy.hil.protocol import BAUD
from ehwsn_deploy.policy import AnyPolicy
from ehwsn_deploy.schema import Record, read_toml, validate


class _Defaults(Record):
    board: Word | None = None
    programmer: Word | None = None
    firmware: Word | None = None
    agent: StrictBool = True
    baud: Count = BAUD


class _Entry(_Defaults):
    name: Word
    port: Word | None = None
    usb_serial: Word | None = None
    gdb: Word | None = None
    probe: Word | None = None


class _FleetFile(Record):
    defaults: _Defaults = Field(default_factory=_Defaults)
    node: Annotated[tuple[_Entry, ...], Field(min_length=1, max_length=limits.MAX_NODES)]


class Member(NamedTuple):
    """One board of a fleet. With a `usb_serial`, the order's port is yet to be found."""

    order: Order
    usb_serial: str | None


def load_fleet(path: Path, policy: AnyPolicy) -> list[Member]:
    """The boards of a fleet file, checked as far as they can be with none connected."""
    fleet = validate(_FleetFile, read_toml(path), path)
    defaults = fleet.defaults.model_dump()
    members, taken = [], set()
    for given in fleet.node:
        entry = given.model_copy(update=defaults | given.model_dump(exclude_unset=True))
        with blaming(path, entry.name):
            policy.node(entry.name)
            if (place := _place(entry)) in taken:
                raise InputError(f"{place} is given twice; a board runs one node")
            taken.add(place)
            members.append(Member(_order(entry, path.parent), entry.usb_serial))
    return members


@contextlib.contextmanager
def blaming(path: Path, node: str) -> Iterator[None]:
    """Name the file and the node in any complaint about input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: node {node!r}: {error}") from None


def _place(entry: _Entry) -> str:
    """With no agent to ask, a board needs no port: its probe is enough."""
    place = entry.port or entry.usb_serial or (None if entry.agent else entry.probe or entry.gdb)
    if place is None or (entry.port and entry.usb_serial):
        raise InputError("give either `port` or `usb_serial`")
    return place


def _order(entry: _Entry, folder: Path) -> Order:
    firmware = folder / entry.firmware.replace("{node}", entry.name) if entry.firmware else None
    order = Order(
        node=entry.name,
        board=_board(entry, folder),
        port=entry.port,
        programmer=entry.programmer,
        gdb_server=entry.gdb,
        probe=entry.probe,
        firmware=firmware,
        agent=entry.agent,
        baud=entry.baud,
    )
    read_firmware(order)
    return order


def _board(entry: _Entry, folder: Path) -> Board:
    if entry.board is None:
        raise InputError("`board` is missing; add it here or under [defaults]")
    board = load_board(entry.board if is_bare_name(entry.board) else folder / entry.board)
    if entry.programmer not in (None, "gdb") or entry.gdb:
        choose_programmer(board, entry.programmer, Connection(None, gdb_server=entry.gdb))
    return board
