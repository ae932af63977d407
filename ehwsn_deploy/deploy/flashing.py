"""Flash one board: build or take an image, program it, and ask the board what it runs."""

import tempfile
from pathlib import Path
from typing import Literal, overload

from ehwsn_deploy import boards, hil
from ehwsn_deploy.boards import images, programming, tools
from ehwsn_deploy.boards.description import BoardLike, Programmer
from ehwsn_deploy.boards.emulators import host
from ehwsn_deploy.boards.images import Image
from ehwsn_deploy.deploy import usb
from ehwsn_deploy.deploy.planning import FlashPlan, Order, plan_flash
from ehwsn_deploy.errors import CheckError, SetupError
from ehwsn_deploy.files import StrPath
from ehwsn_deploy.hil.diagnosis import OtherFirmwareError, SilenceError
from ehwsn_deploy.hil.port import Port
from ehwsn_deploy.hil.protocol import BAUD
from ehwsn_deploy.policy import AnyPolicy
from ehwsn_deploy.progress import Progress, quiet

RETURN_S = 10.0
"""How long a board may take to come back on the bus, and then to start."""
_SAME_BOARD = "check that the port and the programmer lead to the same board"


# fmt: off
@overload
def flash(
    policy: AnyPolicy, node_name: str, board: BoardLike, port: str, *,
    programmer: str | None = ..., gdb_server: str | None = ..., probe: str | None = ...,
    firmware: StrPath | None = ..., agent: Literal[True] = ..., baud: int = ...,
    progress: Progress = ...,
) -> hil.Identity: ...
@overload
def flash(
    policy: AnyPolicy, node_name: str, board: BoardLike, port: str | None, *,
    programmer: str | None = ..., gdb_server: str | None = ..., probe: str | None = ...,
    firmware: StrPath, agent: bool, baud: int = ..., progress: Progress = ...,
) -> hil.Identity | None: ...
# fmt: on
def flash(
    policy: AnyPolicy,
    node_name: str,
    board: BoardLike,
    port: str | None,
    *,
    programmer: str | None = None,
    gdb_server: str | None = None,
    probe: str | None = None,
    firmware: StrPath | None = None,
    agent: bool = True,
    baud: int = BAUD,
    progress: Progress = quiet,
) -> hil.Identity | None:
    """Put a node on the board at `port`, and return what the board then reports.

    `firmware` is an ELF or HEX file to program in place of the test firmware. It needs the node's
    table, under any name, and its agent listens at `baud`.
    With `agent=False` the board is not asked, and the result is None.
    `programmer` picks one of the board's; `gdb_server` (HOST:PORT) programs through gdb; `probe`
    is the serial number of a probe that is another USB device than the port.
    """
    image = None if firmware is None else Path(firmware)
    target = boards.load_board(board)
    order = Order(node_name, target, port, programmer, gdb_server, probe, image, agent, baud)
    return carry_out(policy, plan_flash(policy, order), progress)


def carry_out(policy: AnyPolicy, plan: FlashPlan, progress: Progress) -> hil.Identity | None:
    """Flash as planned. Returns the board's confirmation, if it has an agent to give one."""
    order = plan.order
    if isinstance(plan.means, Programmer):
        tools.find(plan.means.tool)
    with tempfile.TemporaryDirectory(prefix="ehwsn-") as folder:
        image = plan.image or _build(policy, order, Path(folder), progress)
        if order.port is not None:
            # A programmer ignores another program's lock, and explains a bad port poorly.
            Port(order.port, order.baud, patience_s=0).close()
        progress(f"programming {order.node}")
        _program(plan, image)
    if not order.agent:
        return None
    progress(f"confirming {order.node} at {order.port}")
    return _confirm(policy, plan)


def find_port(plan: FlashPlan, patience_s: float) -> str:
    """Where the board is at present."""
    assert plan.order.port is not None
    if plan.usb_serial is None:
        return plan.order.port
    return usb.returned_port(plan.order.port, plan.usb_serial, patience_s)


def symptom(port: str, error: SetupError) -> str:
    """Why a board gives no answer, less the advice to flash it: its firmware is what we wrote."""
    if isinstance(error, OtherFirmwareError | SilenceError) and error.symptom:
        return f"{port}: {error.symptom}"
    return str(error)


def _build(policy: AnyPolicy, order: Order, folder: Path, progress: Progress) -> Image:
    progress(f"building {order.node} for {order.board.name}")
    elf = boards.build(policy, order.node, order.board, folder).elf
    return host.read_program(elf) if order.board.is_host else images.read_image(elf, order.board)


def _program(plan: FlashPlan, image: Image) -> None:
    if isinstance(plan.means, Path):
        host.deliver(image.path, plan.means)
        return
    try:
        programming.program(plan.means, plan.connection, image)
        if not plan.order.agent:
            programming.verify(plan.means, plan.connection, image)
    except tools.ToolError as error:
        guessed = "usb_serial" in plan.selectors and plan.order.probe is None
        advice = ", and give --probe if the probe is not the port's USB device" if guessed else ""
        raise SetupError(
            f"{plan.order.port or plan.order.board.name}: programming failed; check the kind of "
            f"board, the cable and the probe's permissions{advice}. {error}"
        ) from None


def _confirm(policy: AnyPolicy, plan: FlashPlan) -> hil.Identity:
    port, baud, wanted, image = find_port(plan, RETURN_S), plan.order.baud, plan.wanted, plan.image
    # The agent links the node's fingerprint into an image, as text.
    suspect = image.path if image and not image.contains(wanted.fingerprint) else None
    try:
        found = hil.identify(port, baud=baud, patience_s=RETURN_S)
        check = hil.check_board(policy, wanted.node, port, baud=baud, patience_s=RETURN_S)
    except SetupError as error:
        cause = (
            f"{suspect} shows no agent for this table; for an image without one, give --no-agent"
            if suspect
            else "The firmware may have crashed, or it does not serve the agent on this port"
        )
        raise SetupError(
            f"programmed, but not confirmed: {symptom(port, error)}. {cause}"
        ) from None
    # One image may serve every node with its table, so the name to expect is the image's own.
    is_named_rightly = image.contains(f"{found.node}\0") if image else found.node == wanted.node
    if found.fingerprint != wanted.fingerprint or not (is_named_rightly or suspect):
        remedy = _SAME_BOARD
        if suspect:
            remedy = f"build {suspect} again, for this node and from this policy"
        raise CheckError(
            f"{port}: after programming, the board holds node {found.node} with fingerprint "
            f"{found.fingerprint}, not {wanted.node} with {wanted.fingerprint}; {remedy}"
        )
    if check.mismatches:
        summary = f"{port}: the board has the right table, with constants that are not the policy's"
        raise CheckError("\n".join([summary, *map(str, check.examples)]))
    if suspect:
        raise CheckError(
            f"{port}: the board reports the right table, but {suspect} does not hold it, so older "
            f"firmware may be answering; {_SAME_BOARD}. For an encrypted image, give --no-agent"
        )
    return found
