"""This user's running emulators by port, so that `flash` needs nothing but the port.

A record counts only while its owner holds a lock on it: one that was killed leaves no false lead.
"""

import contextlib
import hashlib
import json
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ehwsn_deploy.boards.emulators.cache import cache_folder
from ehwsn_deploy.errors import SetupError

if sys.platform != "win32":
    import fcntl


class Entry(NamedTuple):
    """An emulator, and the way by which it takes new firmware, if it has one."""

    machine: str
    bootloader: bool = False
    gdb_server: str | None = None
    inbox: str | None = None


@contextlib.contextmanager
def announced(port: str, entry: Entry) -> Iterator[None]:
    """Keep a record of the emulator at `port` for the length of the block."""
    if (path := _record(port)) is None:
        yield
        return
    descriptor, draft = tempfile.mkstemp(dir=path.parent)
    with os.fdopen(descriptor, "w") as stream:
        fcntl.flock(stream, fcntl.LOCK_EX)
        print(json.dumps(entry._asdict()), file=stream, flush=True)
        Path(draft).replace(path)
        try:
            yield
        finally:
            path.unlink(missing_ok=True)


def emulator_at(port: str) -> Entry | None:
    """The running emulator of ours that has this port."""
    if (path := _record(port)) is None:
        return None
    with contextlib.suppress(FileNotFoundError), path.open() as stream:
        try:
            fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return Entry(**json.load(stream))
    return None


def _record(port: str) -> Path | None:
    """Where a port's record belongs. Emulators also run where none can be kept."""
    if sys.platform == "win32":
        return None
    name = port if "://" in port else os.path.realpath(port)
    try:
        return cache_folder() / f"port-{hashlib.sha256(os.fsencode(name)).hexdigest()[:16]}.json"
    except SetupError:
        return None
