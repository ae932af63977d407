"""A serial port that can vanish and return, and whose failures say what to do."""

import contextlib
import errno
import socket
import time
from urllib.parse import urlsplit

import serial

from ehwsn_deploy.errors import InputError, SetupError

POLL_S = 0.02
"""How long a read waits. A USB adapter may hold bytes back for 16 ms."""

_REOPEN_EVERY_S = 0.1
_WRITE_TIMEOUT_S = 2.0
_BUSY = (errno.EBUSY, errno.EAGAIN)
_FORBIDDEN = (errno.EACCES, errno.EPERM)
_ABSENT = (errno.ENOENT, errno.ENODEV, errno.ENXIO)


class PortLostError(SetupError):
    """An open port stopped working."""


def check_name(name: str) -> None:
    """Refuse what no port is called, such as a script's unset variable."""
    if not name or "\0" in name:
        raise InputError(f"{name!r} is not a port; give a device name or a pyserial URL")
    scheme = name.lower().rpartition("://")[0]
    if scheme in ("socket", "rfc2217"):
        with contextlib.suppress(ValueError):
            if urlsplit(name).port:
                return
        raise InputError(f"{name!r} is not a port; give it as {scheme}://HOST:NUMBER")


class Port:
    """An exclusive connection to a device name or a pyserial URL."""

    def __init__(self, name: str, baud: int, patience_s: float) -> None:
        """Open the port. One that is absent is waited for, as it is after programming."""
        check_name(name)
        self.name = name
        self.baud = baud
        try:
            self._serial = self._open()
        except OSError as error:
            if _errno(error) not in _ABSENT:
                raise SetupError(f"{name}: {_explain(error)}") from None
            self._wait_for_port(patience_s)

    def read(self, wanted: int) -> bytes:
        """All that has arrived, after waiting up to POLL_S for `wanted` bytes."""
        try:
            # A socket's in_waiting is only ever 0 or 1, which is why callers count.
            return self._serial.read(max(wanted, self._serial.in_waiting, 1))
        except OSError as error:
            raise self._lost(error) from None

    def write(self, data: bytes) -> None:
        """Send bytes."""
        try:
            self._serial.write(data)
        except OSError as error:
            raise self._lost(error) from None

    def set_baud(self, baud: int) -> bool:
        """Change the rate without reopening, which would reset a board. False if it cannot be."""
        try:
            self._serial.baudrate = baud
        except Exception:  # Each back end has its own kind, termios.error among them.
            return False
        return True

    def reopen(self, patience_s: float) -> None:
        """Wait for a lost port to return."""
        self.close()  # Or else Linux gives the returning device another name.
        try:
            self._wait_for_port(patience_s)
        except SetupError:
            raise PortLostError(
                f"{self.name}: the port vanished and did not return within {patience_s:g} s; "
                "check the cable and the board's power"
            ) from None

    def close(self) -> None:
        """Release the port."""
        with contextlib.suppress(OSError):
            self._serial.close()

    def _wait_for_port(self, patience_s: float) -> None:
        # Every failure is tried again: a new device is forbidden or busy until udev is done.
        deadline = time.monotonic() + patience_s
        while True:
            time.sleep(_REOPEN_EVERY_S)
            try:
                self._serial = self._open()
                return
            except OSError as error:
                if time.monotonic() >= deadline:
                    raise SetupError(f"{self.name}: {_explain(error)}") from None

    def _open(self) -> serial.Serial:
        # pyserial sets DTR and RTS as it opens, which some boards need before they speak, and
        # forgives a pty for having neither. Its RFC 2217 client rejects a write timeout.
        scheme = self.name.lower().rpartition("://")[0]
        try:
            port = serial.serial_for_url(
                self.name,
                baudrate=self.baud,
                timeout=POLL_S,
                write_timeout=None if scheme == "rfc2217" else _WRITE_TIMEOUT_S,
                exclusive=True,
            )
        except OSError:
            raise
        except (ValueError, OverflowError) as error:
            raise InputError(f"{self.name}: {error}; check the port and the baud rate") from None
        except Exception as error:  # termios.error, or a URL handler's own kind.
            raise OSError(str(error)) from None
        if scheme == "socket":  # Nagle's algorithm would hold back each second request.
            with socket.fromfd(port.fileno(), socket.AF_INET, socket.SOCK_STREAM) as duplicate:
                duplicate.setblocking(False)
                duplicate.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return port

    def _lost(self, error: OSError) -> PortLostError:
        return PortLostError(
            f"{self.name}: the port vanished ({error}); "
            "the board was unplugged, or the emulator or the firmware in it has ended"
        )


def _errno(error: BaseException | None) -> int | None:
    """The system's error number, which pyserial's URL handlers leave in the cause."""
    while isinstance(error, OSError):
        if error.errno:
            return error.errno
        error = error.__context__
    return None


def _explain(error: OSError) -> str:
    number = _errno(error)
    if number in _BUSY:
        return "the port is busy; close the serial monitor or other program that has it open"
    if number in _FORBIDDEN:
        return (
            "no permission to open the port; on Linux, join the group that owns it "
            "(`sudo usermod -aG dialout $USER`) and log in again"
        )
    if number in _ABSENT:
        return "no such port; plug the board in, and list the ports with `ehwsn-deploy doctor`"
    if number == errno.ECONNREFUSED:
        return "nothing listens there; start the emulator or the serial server"
    return (
        f"cannot be opened as a serial port ({error}); "
        "check the name with `ehwsn-deploy doctor`, and that no other program has it open"
    )
