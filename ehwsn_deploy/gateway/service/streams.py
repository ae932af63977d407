"""Standard output, standard error and the log, each behind the writer that suits the run."""

import contextlib
import errno
import os
import sys
from functools import partial
from pathlib import Path
from typing import TextIO

from ehwsn_deploy.errors import SetupError
from ehwsn_deploy.gateway.service import uplink_log
from ehwsn_deploy.gateway.service.writers import BackgroundWriter, StrictWriter, Writer

_EVENTS, _MESSAGES = "the events to standard output", "to standard error"


def events_writer(must_succeed: bool) -> Writer:
    if not must_succeed:
        return BackgroundWriter(_EVENTS, partial(_write_unbuffered, sys.stdout))
    if sys.stdout is None:
        raise SetupError("cannot write the events: standard output is closed")
    return StrictWriter(_EVENTS, _write_events)


def messages_writer(is_live: bool) -> Writer:
    if is_live:
        return BackgroundWriter(_MESSAGES, partial(_write_unbuffered, sys.stderr))
    return StrictWriter(_MESSAGES, _write_messages)


def log_writer(path: Path, is_live: bool) -> Writer:
    uplink_log.check_is_log(path)
    if is_live:
        writer: Writer = BackgroundWriter(str(path), partial(uplink_log.append, path))
    else:
        writer = StrictWriter(str(path), lambda text: uplink_log.append(path, text.encode()))
    writer.add("")  # So that a file which cannot be opened shows at the start.
    return writer


def _write_unbuffered(stream: TextIO | None, data: bytes) -> int:
    """A thread that is blocked inside the stream's own buffer would keep Python from exiting."""
    if stream is None:
        raise OSError(errno.EBADF, "it is closed")
    return os.write(stream.fileno(), data)


def _write_events(text: str) -> None:
    try:
        print(text, end="", flush=True)
    except OSError:
        # Python would fail on the same bytes once more as it exits, and change the status.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


def _write_messages(text: str) -> None:
    if sys.stderr:
        with contextlib.suppress(OSError):  # No alarm should be missed for the sake of a warning.
            print(text, end="", file=sys.stderr, flush=True)
