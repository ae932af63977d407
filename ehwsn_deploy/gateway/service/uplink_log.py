"""A log of the site's reports, which `solve --uplinks` can place the gateway's settings on."""

import contextlib
import os
from pathlib import Path

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.gateway.uplinks import PLAIN_MARKER


def check_is_log(path: Path) -> None:
    """Refuse to add to a file of another kind. One that cannot be read fails at its first write."""
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                if not PLAIN_MARKER.startswith(file.read(len(PLAIN_MARKER))):
                    raise InputError(
                        f"{path} exists and is no log of uplinks; give --log another file"
                    )


def append(path: Path, lines: bytes) -> int:
    """Add whole lines. The file is opened each time, so it can be rotated without a signal."""
    with path.open("a+b", buffering=0) as file:
        rest = lines
        if lines and os.fstat(file.fileno()).st_size:
            file.seek(-1, os.SEEK_END)
            if file.read(1) != b"\n":  # The power or the space ran out in the middle of a line.
                rest = b"\n" + lines
        while rest:
            rest = rest[file.write(rest) :]
    return len(lines)
