"""Serial ports by the USB serial number of the board behind them."""

import os
import time

from serial.tools import list_ports

from ehwsn_deploy.errors import SetupError

_POLL_S = 0.1


def same_port(first: str, second: str) -> bool:
    """Whether two names lead to one port, as /dev/serial/by-id/... and /dev/ttyACM0 may."""
    return os.path.normcase(os.path.realpath(first)) == os.path.normcase(os.path.realpath(second))


def serial_number_at(port: str) -> str | None:
    """The serial number of the USB device that has this port, if it is one and has one."""
    for found in list_ports.comports():
        if same_port(found.device, port):
            return found.serial_number or None
    return None


def ports_of(usb_serial: str) -> list[str]:
    """The ports of the devices with this serial number. Windows reports it in upper case."""
    return sorted(
        found.device
        for found in list_ports.comports()
        if (found.serial_number or "").casefold() == usb_serial.casefold()
    )


def port_of(usb_serial: str) -> str:
    """The one port that has this serial number."""
    match ports_of(usb_serial):
        case [port]:
            return port
        case []:
            raise SetupError(
                f"no connected board has the USB serial number {usb_serial!r}; "
                "plug it in, and list the numbers with `ehwsn-deploy doctor`"
            )
        case several:
            raise SetupError(
                f"{' and '.join(several)} share the USB serial number {usb_serial!r}; "
                "give this board's `port` in its place"
            )


def returned_port(port: str, usb_serial: str, patience_s: float) -> str:
    """Where a board is after programming: one that left the bus may return under another name."""
    deadline = time.monotonic() + patience_s
    while not (ports := ports_of(usb_serial)) and time.monotonic() < deadline:
        time.sleep(_POLL_S)
    return ports[0] if len(ports) == 1 and not same_port(ports[0], port) else port
