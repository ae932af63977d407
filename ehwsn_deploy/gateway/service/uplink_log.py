"""A log of the site's reports, which `solve --uplinks` can place the gateway's settings on."""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path

from ehwsn_deploy.errors import InputError, SetupError
from ehwsn_deploy.gateway.uplinks import PLAIN_MARKER


@contextlib.contextmanager
def appending(path: Path) -> Iterator[Callable[[str], None]]:
    """A way to add a line to a new file, or to a log in the plain form. Nothing is buffered."""

    def failure(error: OSError) -> SetupError:
        return SetupError(f"cannot write {path}: {error.strerror}")

    def add(line: str) -> None:
        try:
            rest = line.encode()
            while rest:
                rest = rest[file.write(rest) :]
        except OSError as error:
            raise failure(error) from None

    try:
        file = path.open("a+b", buffering=0)
    except OSError as error:
        raise failure(error) from None
    with file:
        if os.fstat(file.fileno()).st_size:
            file.seek(0)
            if not PLAIN_MARKER.startswith(file.read(len(PLAIN_MARKER))):
                raise InputError(f"{path} exists and is no log of uplinks; give --log another file")
            file.seek(-1, os.SEEK_END)
            if file.read(1) != b"\n":  # The power failed in the middle of a line.
                add("\n")
        yield add
