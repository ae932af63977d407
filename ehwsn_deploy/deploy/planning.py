"""Settle how a board will be flashed, and refuse what cannot work, before anything is touched."""

from dataclasses import dataclass
from pathlib import Path

from ehwsn_deploy import hil
from ehwsn_deploy.boards import images, programming
from ehwsn_deploy.boards.description import Board, Programmer
from ehwsn_deploy.boards.emulators import host, registry
from ehwsn_deploy.boards.images import Image
from ehwsn_deploy.boards.programming import Connection
from ehwsn_deploy.deploy import usb
from ehwsn_deploy.errors import CheckError, InputError
from ehwsn_deploy.hil.port import check_name
from ehwsn_deploy.hil.protocol import BAUD
from ehwsn_deploy.policy import AnyPolicy


@dataclass(frozen=True)
class Order:
    """What the user asks for one board. `flash` describes the fields."""

    node: str
    board: Board
    port: str | None
    programmer: str | None = None
    gdb_server: str | None = None
    probe: str | None = None
    firmware: Path | None = None
    agent: bool = True
    baud: int = BAUD


@dataclass(frozen=True)
class FlashPlan:
    """An order, and how it will be carried out."""

    order: Order
    wanted: hil.Identity
    image: Image | None
    """The user's. None if we build the firmware."""
    connection: Connection
    means: Programmer | Path
    """A programmer, or the inbox of an emulated host board."""
    usb_serial: str | None
    """By which the port is found again, if the board leaves the bus."""
    emulated: bool

    @property
    def command(self) -> list[str]:
        """What programs the board, in a folder that holds the firmware."""
        if isinstance(self.means, Path):
            return ["cp", images.ELF, str(self.means)]
        return programming.command_line(self.means, self.connection, self.image)

    @property
    def selectors(self) -> dict[str, str]:
        """What leads the programmer to this board and to no other."""
        if isinstance(self.means, Path):
            return {"port": str(self.order.port)}
        return programming.selectors(self.means, self.connection)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the user should know beforehand."""
        if self.selectors or isinstance(self.means, Path) or not self.means.select:
            return ()
        return (
            f"nothing singles out the probe of node {self.order.node}, so {self.means.tool} takes "
            "any that it finds; connect no other, or see --probe and --gdb",
        )

    @property
    def reminders(self) -> tuple[str, ...]:
        """What the user must do afterwards."""
        if self.emulated or isinstance(self.means, Path) or not self.means.debug_probe:
            return ()
        return (
            "after flashing, remove all power from the board once, its store included: a probe "
            "can leave the chip's debug unit on, which draws 1 mA or more in sleep, and a reset "
            "does not turn it off",
        )


def plan_flash(policy: AnyPolicy, order: Order) -> FlashPlan:
    """Find the probe and the programmer for an order, and check its image."""
    wanted = hil.Identity(order.node, policy.node(order.node).fingerprint)
    image = read_firmware(order)
    device = gdb_server = None
    if order.port is not None:
        check_name(order.port)
        device = usb.device_at(order.port)
    elif order.agent:
        raise InputError("give the port, where the board's agent confirms what it runs")
    if emulator := _emulator_of(order):
        gdb_server = emulator.gdb_server if order.programmer in (None, "gdb") else None
    connection = _connection(order, device, order.gdb_server or gdb_server)
    if emulator and emulator.inbox and not (order.programmer or order.gdb_server):
        means: Programmer | Path = Path(emulator.inbox)
    else:
        means = programming.choose_programmer(order.board, order.programmer, connection)
        if image:
            programming.check_placement(means, image, order.board)
    plan = FlashPlan(
        order, wanted, image, connection, means, _unique_serial(device), bool(emulator)
    )
    tool = plan.command[0]  # Raises if a placeholder cannot be filled.
    if order.probe is not None and "usb_serial" not in plan.selectors:
        raise InputError(
            f"{tool} picks no probe of {order.board.name} by number; leave `probe` out"
        )
    if image:
        _check_node(image, wanted, policy)
    return plan


def read_firmware(order: Order) -> Image | None:
    """The user's image, if it suits the board. None if we can build one."""
    if order.firmware is None:
        if not order.agent:
            raise InputError("the firmware that we build has the agent; give your own `firmware`")
        order.board.require_port()
        return None
    if order.board.is_host:
        return host.read_program(order.firmware)
    image = images.read_image(order.firmware, order.board)
    images.check_addresses(image, order.board)
    return image


def _emulator_of(order: Order) -> registry.Entry | None:
    if order.port is None or (emulator := registry.emulator_at(order.port)) is None:
        return None
    if emulator.machine != order.board.machine:
        raise InputError(
            f"{order.port} is an emulated {emulator.machine}, not a {order.board.name}; "
            "correct the board"
        )
    if not (emulator.bootloader or emulator.gdb_server or emulator.inbox):
        raise InputError(
            f"{order.port}: this emulator runs its firmware with no bootloader; "
            "start `emulate` without --firmware to flash it"
        )
    return emulator


def _connection(order: Order, device: usb.Device | None, gdb_server: str | None) -> Connection:
    """The probe is the device that has the port, unless the order names another."""
    if order.probe is not None:
        listed = (usb.device_at(port) for port in usb.ports_of(order.probe))
        device = next(listed, None) or usb.Device("", probe_serial=order.probe)
    serial, location = (device.probe_serial, device.location) if device else (None, None)
    for prefix, other in order.board.other_boards.items():
        if serial and serial.startswith(prefix):
            raise InputError(
                f"{order.port or serial} is {other}, by its USB serial number, and not the board "
                f"{order.board.name}; give it a board file of its own"
            )
    return Connection(order.port, serial, gdb_server, location)


def _unique_serial(device: usb.Device | None) -> str | None:
    """Cheap USB bridges all have one number, and following it would lead to another board."""
    if device and device.usb_serial and len(usb.ports_of(device.usb_serial)) == 1:
        return device.usb_serial
    return None


def _check_node(image: Image, wanted: hil.Identity, policy: AnyPolicy) -> None:
    """An image that was plainly built for another node need not replace what the board runs."""
    if image.contains(wanted.fingerprint):
        return
    for node in policy.nodes:
        if image.contains(node.fingerprint):
            raise CheckError(
                f"{image.path}: holds node {node.name}'s table, with fingerprint "
                f"{node.fingerprint} and not {wanted.fingerprint}, so nothing was programmed; "
                f"give the image of {wanted.node}"
            )
