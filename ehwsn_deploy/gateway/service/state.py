"""What must outlive the gateway, in one SQLite file that stays whole through a power cut.

A snapshot of the scoring is large, so a report that changes nothing visible is only added to a
journal, and is scored again after a restart. Each new snapshot empties the journal.
"""

import contextlib
import hashlib
import json
import os
import secrets
import sqlite3
import time
import zlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec

from ehwsn_deploy.errors import SetupError
from ehwsn_deploy.gateway.service.hearing import HearingRecord
from ehwsn_deploy.gateway.service.outbox import Pending

FORMAT = 1
"""The file's `user_version`. A release must read every earlier one."""
FILE_NAME = "gateway.sqlite"

_SCHEMA = f"""
BEGIN;
CREATE TABLE record (id INTEGER PRIMARY KEY, json BLOB NOT NULL);
CREATE TABLE snapshot (id INTEGER PRIMARY KEY, zlib_json BLOB NOT NULL);
CREATE TABLE journal (id INTEGER PRIMARY KEY, line TEXT NOT NULL);
CREATE TABLE outbox (id INTEGER PRIMARY KEY, receiver TEXT NOT NULL, event TEXT NOT NULL);
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_SETTINGS = """
PRAGMA locking_mode = EXCLUSIVE;
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
PRAGMA wal_autocheckpoint = 250;
"""
"""The lock keeps a second gateway out, and ends with the process. A commit costs one fsync."""
_LOCK_WAIT_S = 1.0
_LONGEST_JOURNAL = 5000
_SNAPSHOT_EVERY_S = 900
"""A kill can set the timers of silence back by this much, if no report has come meanwhile."""
_RETRY_S = 2.0
_UNREADABLE = (ValueError, zlib.error, msgspec.MsgspecError)


class Record(msgspec.Struct):
    """What the service remembers besides the scoring. It is small, and is part of every commit."""

    client_id: str = msgspec.field(default_factory=lambda: f"ehwsn{secrets.token_hex(8)}")
    topics: list[str] = []
    """All that the broker's session may have been subscribed to."""
    hearing: HearingRecord = msgspec.field(default_factory=HearingRecord)
    receivers: dict[str, float] = {}
    """By the key of each receiver, the date at which its allowance is full again."""
    told_incidents: dict[str, int] = {}
    """For each zone and for its drills, the latest incident of which people were told."""
    unwritten: list[str] = []
    """The latest lines for standard output, until they have been written."""


class Saved(msgspec.Struct):
    record: Record = msgspec.field(default_factory=Record)
    snapshot: dict[str, Any] | None = None
    journal: list[str] = []
    outbox: list[Pending] = []


class _NewerFormat(Exception):
    pass


def default_folder(broker: str, topics: Sequence[str]) -> Path:
    """systemd gives each unit a folder. Elsewhere, each subscription gets one."""
    if of_unit := os.environ.get("STATE_DIRECTORY"):
        return Path(of_unit.split(os.pathsep)[0])
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111
    subscription = hashlib.sha256(json.dumps([broker, *sorted(topics)]).encode()).hexdigest()
    return Path(home, "ehwsn-deploy", f"gateway-{subscription[:8]}")


class State:
    """Raises SetupError if another gateway has the folder. Other failures only set `trouble`."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME
        self.what = f"the state in {folder}"
        self.trouble: str | None = None
        """Why it cannot be written at present."""
        self.damage: str | None = None
        """Why an earlier state was set aside at the start."""
        self.saved = Saved()
        """What was there at the start."""
        self._database: sqlite3.Connection | None = None
        self._stored_numbers: set[int] = set()
        self._journal_length = 0
        self._snapshot_due_s = self._retry_at_s = 0.0
        try:
            self.saved = _read(self._open())
            self._stored_numbers = {pending.number for pending in self.saved.outbox}
        except (OSError, sqlite3.Error, _NewerFormat, *_UNREADABLE) as error:
            if _code_of(error) == sqlite3.SQLITE_BUSY:
                raise SetupError(
                    f"another gateway is running with {self.what}; stop it, or give this one a "
                    "folder of its own with --state"
                ) from None
            self._fail(error)
            if _is_damage(error):
                self.damage, self.trouble, self._retry_at_s = self.trouble, None, 0

    def commit(
        self,
        record: Record,
        outbox: Mapping[int, Pending],
        reports: Sequence[str],
        snapshot: Callable[[], dict[str, Any]],
        needs_snapshot: bool,
    ) -> None:
        """Store all of this or none. `reports` are those scored since the last commit."""
        now_s = time.monotonic()
        self._journal_length += len(reports)
        is_due = now_s >= self._snapshot_due_s or self._journal_length > _LONGEST_JOURNAL
        if now_s < self._retry_at_s:
            return
        try:
            with self._database or self._open() as database:
                database.execute("REPLACE INTO record VALUES (1, ?)", [msgspec.json.encode(record)])
                self._write_outbox(database, outbox)
                if needs_snapshot or is_due:
                    _write_snapshot(database, snapshot())
                    self._journal_length, self._snapshot_due_s = 0, now_s + _SNAPSHOT_EVERY_S
                else:
                    database.executemany("INSERT INTO journal (line) VALUES (?)", zip(reports))
            self.trouble, self._stored_numbers = None, set(outbox)
        except (OSError, sqlite3.Error, _NewerFormat) as error:
            self._fail(error)

    def close(self) -> None:
        if self._database:
            self._database.close()
            self._database = None

    def _open(self) -> sqlite3.Connection:
        self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        database = sqlite3.connect(self._path, _LOCK_WAIT_S)
        try:
            database.executescript(_SETTINGS)
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version > FORMAT:
                raise _NewerFormat(
                    f"its format {version} is newer than this release reads ({FORMAT}); "
                    "upgrade ehwsn-deploy, or give --state another folder"
                )
            if not version:
                database.executescript(_SCHEMA)
        except BaseException:
            database.close()
            raise
        self._database = database
        return database

    def _write_outbox(self, database: sqlite3.Connection, outbox: Mapping[int, Pending]) -> None:
        gone, new = self._stored_numbers - outbox.keys(), outbox.keys() - self._stored_numbers
        database.executemany("DELETE FROM outbox WHERE id = ?", zip(gone))
        rows = ((n, outbox[n].receiver, json.dumps(outbox[n].event)) for n in new)
        database.executemany("REPLACE INTO outbox VALUES (?, ?, ?)", rows)

    def _fail(self, error: Exception) -> None:
        self.trouble = getattr(error, "strerror", None) or str(error)
        self._retry_at_s = time.monotonic() + _RETRY_S
        self._snapshot_due_s = 0  # The journal has a gap from here on.
        if _is_damage(error):
            self.close()
            self._stored_numbers = set()
            with contextlib.suppress(OSError):
                self._path.replace(self._path.with_suffix(".damaged"))


def _read(database: sqlite3.Connection) -> Saved:
    saved = Saved()
    for (record,) in database.execute("SELECT json FROM record"):
        saved.record = msgspec.json.decode(record, type=Record)
    for (packed,) in database.execute("SELECT zlib_json FROM snapshot"):
        saved.snapshot = json.loads(zlib.decompress(packed))
    saved.journal = [line for (line,) in database.execute("SELECT line FROM journal ORDER BY id")]
    rows = database.execute("SELECT id, receiver, event FROM outbox ORDER BY id")
    saved.outbox = [Pending(number, key, json.loads(told)) for number, key, told in rows]
    return saved


def _write_snapshot(database: sqlite3.Connection, snapshot: dict[str, Any]) -> None:
    packed = zlib.compress(msgspec.json.encode(snapshot), level=1)
    database.execute("REPLACE INTO snapshot VALUES (1, ?)", [packed])
    database.execute("DELETE FROM journal")


def _code_of(error: Exception) -> int:
    """SQLite's primary result code, or 0 for another kind of error."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def _is_damage(error: Exception) -> bool:
    codes = sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB
    return isinstance(error, _UNREADABLE) or _code_of(error) in codes
