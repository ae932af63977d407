"""`build`, `emulate` and `doctor`."""

import contextlib
import dataclasses
import signal
from pathlib import Path

import click

from ehwsn_deploy.cli.common import PATH, json_option, policy_argument, print_json, print_table

BOARD_HELP = "host, uno, stm32f4 or another that `doctor` lists, or the path of a board file."
board_option = click.option("--board", required=True, metavar="BOARD", help=BOARD_HELP)
node_option = click.option("--node", required=True, metavar="NAME", help="A node of the policy.")


@click.command()
@policy_argument
@node_option
@board_option
@click.option("-o", "--output", required=True, metavar="DIR", type=PATH, help="Folder to write.")
@json_option
def build(policy_file: Path, node: str, board: str, output: Path, as_json: bool) -> None:
    """Compile a node and the HIL agent into firmware."""
    from ehwsn_deploy import boards
    from ehwsn_deploy.policy import load_policy

    policy, target = load_policy(policy_file), boards.load_board(board)
    firmware = boards.build(policy, node, target, output)
    fingerprint = policy.node(node).fingerprint
    if as_json:
        sizes = {"flash_bytes": firmware.flash_bytes, "ram_bytes": firmware.ram_bytes}
        names = {"node": node, "board": target.name, "fingerprint": fingerprint}
        print_json(names | {"elf": str(firmware.elf)} | sizes)
        return
    click.echo(f"{firmware.elf}: node {node} for {target.name}, fingerprint {fingerprint}")
    if memory := target.memory:
        click.echo(f"flash  {firmware.flash_bytes:,} B of {memory.flash_bytes:,} B")
        click.echo(
            f"RAM    {firmware.ram_bytes:,} B of {memory.ram_bytes:,} B, "
            f"and {memory.stack_bytes:,} B kept for the stack"
        )


@click.command()
@board_option
@click.option("--firmware", metavar="FILE", type=PATH, help="ELF or HEX to run; else blank.")
@click.option(
    "--analog",
    metavar="PIN=VOLTS[@SECONDS]",
    multiple=True,
    help="Change an input of an AVR so long after each reset, as in A2=3.3@20. May be repeated.",
)
def emulate(board: str, firmware: Path | None, analog: tuple[str, ...]) -> None:
    """Start an emulated board, print its port, and run until interrupted."""
    from ehwsn_deploy import boards

    # A script starts `emulate &` with SIGINT ignored, and then `kill -INT` would wait for ever.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    emulation = boards.emulate(board, firmware, analog=analog)
    with contextlib.suppress(KeyboardInterrupt), emulation as emulator:
        click.echo(emulator.port)
        if emulator.gdb_server:
            click.echo(f"gdb server: {emulator.gdb_server}", err=True)
        click.echo("Ctrl-C stops the emulator.", err=True)
        emulator.wait()


@click.command()
@click.option("--board", metavar="BOARD", help=f"Look at this board alone: {BOARD_HELP}")
@json_option
def doctor(board: str | None, as_json: bool) -> None:
    """List boards, serial ports, and missing tools with the line that installs each."""
    from ehwsn_deploy.boards.description import board_names
    from ehwsn_deploy.boards.needs import needs_of
    from ehwsn_deploy.deploy import usb

    boards = [needs_of(each) for each in ([board] if board else board_names())]
    missing = {tool: line for each in boards for tool, line in each.install_lines().items()}
    ports = usb.devices()
    if as_json:
        print_json(
            {
                "boards": list(map(dataclasses.asdict, boards)),
                "ports": list(map(dataclasses.asdict, ports)),
                "missing": missing,
            }
        )
        return
    print_table(
        ("board", "build", "flash", "emulate", "description"),
        (
            (each.name, *map(_readiness, (each.build, each.flash, each.emulate)), each.description)
            for each in boards
        ),
    )
    click.echo()
    if ports:
        print_table(
            ("port", "USB serial", "description"),
            ((each.port, each.usb_serial or "-", each.description) for each in ports),
        )
    else:
        click.echo("No serial port is connected.")
    click.echo()
    if missing:
        print_table(("missing tool", "to install it"), missing.items())
    else:
        click.echo("No tool is missing.")


def _readiness(missing: list[str] | None) -> str:
    if missing is None:
        return "-"
    return f"needs {', '.join(missing)}" if missing else "ready"
