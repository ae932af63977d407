"""Emulator processes, which end with their owner however it ends."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Any, NoReturn

from ehwsn_deploy.boards.tools import ToolError
from ehwsn_deploy.files import StrPath

# The kernel closes the owner's end of this pipe even after SIGKILL, when no clean-up of ours runs.
_GUARD = "import os, signal; os.read(0, 1); os.killpg(0, signal.SIGKILL)"
_CHECK_EVERY_S = 0.1


@dataclass(frozen=True)
class Emulator:
    """A running emulated board."""

    port: str
    """A device name or URL for pyserial."""
    check: Callable[[], None]
    """Raises a SetupError if the emulator has died."""
    gdb_server: str | None = None

    def wait(self) -> NoReturn:
        """Block until an interrupt, or until the emulator dies."""
        while True:
            self.check()
            time.sleep(_CHECK_EVERY_S)


@dataclass(frozen=True)
class Child:
    """A process, and the file that collects its complaints."""

    name: str
    process: subprocess.Popen[bytes]
    log: IO[bytes]

    def check(self) -> None:
        """Raise if the process has ended."""
        if (status := self.process.poll()) is not None:
            self.log.seek(0)
            output = self.log.read().decode(errors="replace")
            raise ToolError(f"{self.name} stopped with status {status}", output)


@contextlib.contextmanager
def supervised(name: str, command: Sequence[StrPath], **options: Any) -> Iterator[Child]:
    """Run `command` for the length of the block. `options` are those of Popen."""
    with tempfile.TemporaryFile() as log, _doomed_group() as group:
        options = {"stdin": subprocess.DEVNULL, "stdout": log, **options}
        with subprocess.Popen(command, stderr=log, process_group=group, **options) as process:
            try:
                yield Child(name, process, log)
            finally:
                process.kill()


@contextlib.contextmanager
def _doomed_group() -> Iterator[int | None]:
    """A process group that is killed when the block or this process ends."""
    if not hasattr(os, "killpg"):
        yield None  # The host stub, which alone runs on Windows, exits when its input closes.
        return
    command = [sys.executable, "-I", "-S", "-c", _GUARD]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, process_group=0
    ) as guard:
        try:
            yield guard.pid
        finally:
            os.killpg(guard.pid, signal.SIGKILL)
