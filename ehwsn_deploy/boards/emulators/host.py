"""The host stub as a board: a program on this computer, behind a pty or a loopback socket."""

import contextlib
import os
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from ehwsn_deploy.boards.description import Board
from ehwsn_deploy.boards.emulators import registry
from ehwsn_deploy.boards.emulators.cables import Cable, loopback_cable, pty_cable
from ehwsn_deploy.boards.emulators.supervisor import Child, Emulator, supervised
from ehwsn_deploy.boards.images import ELF_MAGIC, Image, Part
from ehwsn_deploy.errors import InputError, SetupError

_INBOX_EVERY_S = 0.05
_HANDOVER_S = 10
_ELF_MACHINE = slice(18, 20)


@contextlib.contextmanager
def emulate_host(board: Board, firmware: Path | None) -> Iterator[Emulator]:
    """Run `firmware`, and after it each program that `deliver` hands over."""
    with contextlib.ExitStack() as stack:
        try:
            cable = stack.enter_context(pty_cable())
        except (AttributeError, ImportError, OSError):
            cable = stack.enter_context(loopback_cable())
        inbox = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ehwsn-")), "inbox")
        stub = stack.enter_context(contextlib.closing(_Stub(cable)))
        if firmware:
            stub.start(firmware)
        stack.enter_context(stub.watching(inbox))
        stack.enter_context(
            registry.announced(cable.port, registry.Entry(board.machine, inbox=str(inbox)))
        )
        yield Emulator(cable.port, stub.check)


def read_program(path: Path) -> Image:
    """A program for this computer, as an image of one part."""
    if not path.is_file():
        raise InputError(f"{path}: no such file; check the path")
    data = path.read_bytes()
    with Path(sys.executable).open("rb") as stream:
        native = stream.read(_ELF_MACHINE.stop)
    foreign = data.startswith(ELF_MAGIC) and data[_ELF_MACHINE] != native[_ELF_MACHINE]
    if foreign or not os.access(path, os.X_OK):
        raise InputError(
            f"{path}: does not run on this computer; allow it with `chmod +x`, "
            "or name the board that it is for"
        )
    return Image(path, (Part(0, data),))


def deliver(firmware: Path, inbox: Path) -> None:
    """Hand a program to a running host board, and wait until it has taken over."""
    partial = inbox.with_suffix(".partial")
    shutil.copy(firmware, partial)
    partial.replace(inbox)
    deadline = time.monotonic() + _HANDOVER_S
    while inbox.exists():
        if time.monotonic() > deadline:
            raise SetupError("the emulated host board took no firmware; start `emulate` again")
        time.sleep(_INBOX_EVERY_S)


class _Stub:
    """The one program that is on the cable at a time."""

    def __init__(self, cable: Cable) -> None:
        self._cable = cable
        self._running = contextlib.ExitStack()
        self._child: Child | None = None
        self._changing = threading.Lock()  # A stub that is being replaced has not died.

    def start(self, program: Path) -> None:
        self.close()
        try:
            self._child = self._running.enter_context(
                supervised(
                    "the host stub",
                    [program.absolute()],
                    stdin=self._cable.input,
                    stdout=self._cable.output,
                )
            )
        except OSError as error:
            first = "allow it with `chmod +x`, " if isinstance(error, PermissionError) else ""
            raise InputError(
                f"{program}: does not run on this computer ({error.strerror}); {first}"
                "build it with `--board host`, or name the board that it is for"
            ) from None

    def check(self) -> None:
        with self._changing:
            if self._child:
                self._child.check()

    def close(self) -> None:
        with self._changing:
            self._child = None
            self._running.close()

    @contextlib.contextmanager
    def watching(self, inbox: Path) -> Iterator[None]:
        """Start each program that appears at `inbox`, and remove it there as the receipt."""
        done = threading.Event()

        def watch() -> None:
            while not done.wait(_INBOX_EVERY_S):
                if inbox.exists():
                    with contextlib.suppress(InputError):  # The sender finds the board silent.
                        self.start(inbox)
                    inbox.unlink()

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            done.set()
            watcher.join()
