"""A folder of this user's alone, for programs that we compile and later run."""

import contextlib
import os
import stat
import tempfile
from pathlib import Path

from ehwsn_deploy.errors import SetupError


def cache_folder() -> Path:
    """The user's cache, or a temporary folder where there is no home to write in."""
    configured = os.environ.get("XDG_CACHE_HOME", "")
    candidates = [
        Path(configured if Path(configured).is_absolute() else "~/.cache", "ehwsn-deploy"),
        Path(tempfile.gettempdir(), f"ehwsn-deploy-{os.getuid()}"),
    ]
    for candidate in candidates:
        with contextlib.suppress(OSError, RuntimeError):
            folder = candidate.expanduser()
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if _is_private(folder):
                return folder
    raise SetupError(
        f"neither {candidates[0]} nor {candidates[1]} is a folder that you alone can write; "
        "set XDG_CACHE_HOME to one that is"
    )


def _is_private(folder: Path) -> bool:
    status = folder.lstat()
    return (
        stat.S_ISDIR(status.st_mode)
        and status.st_uid == os.getuid()
        and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
        and os.access(folder, os.W_OK)
    )
