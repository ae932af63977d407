"""Two ways to write lines: one for a run that should end if that fails, and one for a service."""

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Protocol

from ehwsn_deploy.errors import SetupError

_MOST_WAITING_LINES = 20_000
_LINES_A_WRITE = 256
_PATIENCE_S = 1.0
"""Scoring waits this long for a write, so that lines are on their way before the state moves on."""
_STALLED_S = 5.0
_RETRY_S = 1.0


class Writer(Protocol):
    what: str
    """What it writes, in the words of a message."""

    @property
    def trouble(self) -> str | None:
        """Why it cannot write at present."""

    def add(self, line: str) -> None:
        """Take a line with its ending."""

    def flush(self, patience_s: float = _PATIENCE_S) -> None: ...


class StrictWriter:
    """Waits for as long as a write takes, and raises SetupError if it fails."""

    def __init__(self, what: str, write: Callable[[str], object]) -> None:
        self.what, self._write = what, write
        self.trouble: str | None = None
        self._lines = deque[str]()  # Other threads may add to it.

    def add(self, line: str) -> None:
        self._lines.append(line)

    def flush(self, patience_s: float = _PATIENCE_S) -> None:
        if self._lines and not self.trouble:
            try:
                self._write("".join(self._lines.popleft() for _ in range(len(self._lines))))
            except OSError as error:
                self.trouble = error.strerror
        if self.trouble:
            raise SetupError(f"cannot write {self.what}: {self.trouble}")


class BackgroundWriter:
    """Writes in a thread, so that neither a full disk nor an unread pipe can stop the caller.

    `write` returns how many bytes it took. Lines wait while it fails, and the oldest are dropped.
    """

    def __init__(self, what: str, write: Callable[[bytes], int]) -> None:
        self.what, self._write = what, write
        self._lines = deque[str](maxlen=_MOST_WAITING_LINES)
        self._changed = threading.Condition()
        self._writing_since_s: float | None = None
        self._failure: str | None = None
        threading.Thread(target=self._write_for_ever, daemon=True).start()

    @property
    def trouble(self) -> str | None:
        return self._failure or ("it takes no more" if self._writing_s() > _STALLED_S else None)

    def add(self, line: str) -> None:
        self._lines.append(line)

    def flush(self, patience_s: float = _PATIENCE_S) -> None:
        """A write that has failed, or has taken longer than `patience_s`, is not waited for."""
        with self._changed:
            if not self._is_done():
                self._changed.notify_all()
                left_s = patience_s - self._writing_s()
                self._changed.wait_for(lambda: self._is_done() or self._failure, left_s)

    def _is_done(self) -> bool:
        return not self._lines and self._writing_since_s is None

    def _writing_s(self) -> float:
        since_s = self._writing_since_s
        return 0 if since_s is None else time.monotonic() - since_s

    def _write_for_ever(self) -> None:
        while True:
            with self._changed:
                self._writing_since_s = self._failure = None
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._lines)
                self._writing_since_s = time.monotonic()
                count = min(len(self._lines), _LINES_A_WRITE)
                text = "".join(self._lines.popleft() for _ in range(count))
            self._write_all(text.encode(errors="backslashreplace"))

    def _write_all(self, rest: bytes) -> None:
        while True:
            try:
                if not (rest := rest[self._write(rest) :]):
                    return
            except OSError as error:
                with self._changed:
                    self._failure = error.strerror or str(error)
                    self._changed.notify_all()
                time.sleep(_RETRY_S)
