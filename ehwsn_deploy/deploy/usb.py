"""The serial ports of this computer, and the USB devices behind them."""

import os
import re
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from ehwsn_deploy.boards.programming import WINDOWS_PORT
from ehwsn_deploy.errors import SetupError

_LIST_EVERY_S = 0.1
_SEGGER = 0x1366
_DAPLINK_SERIAL = re.compile(r"[\dA-F]{48}")
_LOCATION = re.compile(r"\d+-\d+(\.\d+)*")


@dataclass(frozen=True)
class Device:
    """A port that the operating system lists."""

    port: str
    usb_serial: str | None = None
    description: str = ""
    probe_serial: str | None = None
    """The serial number as programmers spell it."""
    location: str | None = None
    """The bus and the chain of hub ports, such as 1-2.3."""


def devices() -> list[Device]:
    """List the USB devices that are connected."""
    return sorted(map(_device, list_ports.comports()), key=lambda device: device.port)


def _device(listed: ListPortInfo) -> Device:
    # For an FTDI chip with no serial number, pyserial takes the first digit of an ID that Windows
    # makes up, and several boards share it.
    serial = listed.serial_number if len(listed.serial_number or "") > 1 else None
    # Windows numbers its buses otherwise than libusb does.
    location = None if sys.platform == "win32" else _LOCATION.match(listed.location or "")
    probe_serial = serial and _probe_serial(serial, listed.vid)
    return Device(
        listed.device, serial, listed.description, probe_serial, location[0] if location else None
    )


def _probe_serial(serial: str, vendor: int | None) -> str:
    if vendor == _SEGGER:
        return serial.lstrip("0")  # To pyOCD it is a number.
    # DAPLink's is in lower case. Windows lists it in upper case, and OpenOCD compares exactly.
    return serial.lower() if _DAPLINK_SERIAL.fullmatch(serial) else serial


def canonical(port: str) -> str:
    """One name for a port that has several, as /dev/serial/by-id/... and /dev/ttyACM0."""
    if "://" in port:
        return port
    if windows := WINDOWS_PORT.fullmatch(port):
        return windows[1].upper()
    # macOS has each port as tty.NAME and as cu.NAME, and lists only the second.
    return re.sub(r"^/dev/tty\.", "/dev/cu.", os.path.realpath(port))


def device_at(port: str) -> Device | None:
    """The listed device that has this port."""
    return next((each for each in devices() if canonical(each.port) == canonical(port)), None)


def is_absent(port: str) -> bool:
    """Whether nothing is plugged in under this name."""
    return "://" not in port and not Path(port).exists() and device_at(port) is None


def ports_of(usb_serial: str) -> list[str]:
    """The ports of the devices with this serial number, in either case and either spelling."""
    return [
        device.port
        for device in devices()
        if usb_serial.casefold()
        in (
            spelling.casefold() for spelling in (device.usb_serial, device.probe_serial) if spelling
        )
    ]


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
        time.sleep(_LIST_EVERY_S)
    return ports[0] if len(ports) == 1 and canonical(ports[0]) != canonical(port) else port
