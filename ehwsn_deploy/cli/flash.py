"""`flash` and `fleet`."""

import shlex
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ehwsn_deploy.cli.boards import board_option, node_option
from ehwsn_deploy.cli.common import (
    PATH,
    json_option,
    policy_argument,
    print_json,
    print_table,
    progress,
    warn,
)

if TYPE_CHECKING:
    from ehwsn_deploy.deploy import Outcome

dry_run_option = click.option(
    "--dry-run", is_flag=True, help="Print the programmer's command, and touch nothing."
)

_WHERE = "Commands run in a folder with the image as firmware.hex and so on, as `build` writes it."
_UNCONFIRMED = "Only the programmer's own verification was relied on; nothing more was confirmed."


@click.command()
@policy_argument
@node_option
@board_option
@click.option("--port", metavar="PORT", help="A device name or pyserial URL.")
@click.option("--firmware", metavar="FILE", type=PATH, help="Your ELF or HEX; else one is built.")
@click.option(
    "--no-agent",
    is_flag=True,
    help="The image has no HIL agent: rely on the programmer's own verification.",
)
@click.option(
    "--baud",
    type=click.IntRange(min=1),
    default=115_200,
    show_default=True,
    help="The rate at which your image's agent listens.",
)
@click.option("--programmer", metavar="NAME", help="Such as openocd; else the first installed.")
@click.option("--probe", metavar="SERIAL", help="The probe's serial number; else the port's.")
@click.option("--gdb", "gdb_server", metavar="HOST:PORT", help="Program through this gdb server.")
@dry_run_option
@json_option
def flash(
    policy_file: Path, board: str, no_agent: bool, dry_run: bool, as_json: bool, **options: Any
) -> None:
    """Program a board with a node, and confirm what it runs."""
    from ehwsn_deploy.boards import load_board
    from ehwsn_deploy.deploy.flashing import carry_out
    from ehwsn_deploy.deploy.planning import Order, plan_flash
    from ehwsn_deploy.policy import load_policy

    if options["port"] is None and not no_agent:
        raise click.UsageError("Missing option '--port'.")
    policy = load_policy(policy_file)
    order = Order(board=load_board(board), agent=not no_agent, **options)
    plan = plan_flash(policy, order)
    warn(plan.warnings)
    facts = {"node": order.node, "fingerprint": plan.wanted.fingerprint, "port": order.port}
    if dry_run:
        click.echo(_WHERE, err=True)
        _report(as_json, facts | {"command": plan.command}, shlex.join(plan.command))
        _remind(plan.reminders)
        return
    with progress() as tell:
        runs = carry_out(policy, plan, tell)
    if runs:
        text = f"{order.port} now runs node {order.node}, fingerprint {runs.fingerprint}"
        _report(as_json, facts | {"confirmed": True}, text)
    else:
        text = f"{order.firmware} was written to {order.port or order.board.name}. {_UNCONFIRMED}"
        _report(as_json, facts | {"fingerprint": None, "confirmed": False}, text)
    _remind(plan.reminders)


@click.command()
@policy_argument
@click.argument("fleet_file", metavar="FLEET.toml", type=PATH)
@dry_run_option
@json_option
def fleet(policy_file: Path, fleet_file: Path, dry_run: bool, as_json: bool) -> None:
    """Flash every board of a fleet file, and list what each then runs."""
    from ehwsn_deploy.deploy.fleet import flash_fleet, fleet_plans
    from ehwsn_deploy.policy import load_policy

    policy = load_policy(policy_file)
    if dry_run:
        plans = fleet_plans(policy, fleet_file)
        warn(text for plan in plans for text in plan.warnings)
        click.echo(_WHERE, err=True)
        _report(
            as_json,
            {"boards": [{"node": plan.order.node, "command": plan.command} for plan in plans]},
            "\n".join(f"{shlex.join(plan.command)}  # {plan.order.node}" for plan in plans),
        )
        _remind(text for plan in plans for text in plan.reminders)
        return
    with progress() as tell:
        outcomes = flash_fleet(policy, fleet_file, progress=tell)
    _print_outcomes(outcomes, as_json)
    raise click.exceptions.Exit(max(o.error.exit_status if o.error else 0 for o in outcomes))


def _remind(reminders: Iterable[str]) -> None:
    for text in dict.fromkeys(reminders):
        click.echo(f"note: {text}", err=True)


def _report(as_json: bool, facts: Mapping[str, object], text: str) -> None:
    if as_json:
        print_json(facts)
    else:
        click.echo(text)


def _print_outcomes(outcomes: "list[Outcome]", as_json: bool) -> None:
    failures = [outcome for outcome in outcomes if outcome.error]
    for outcome in failures:
        click.echo(f"error: node {outcome.node}: {outcome.error}", err=True)
    warn(dict.fromkeys(text for outcome in outcomes for text in outcome.warnings))
    if written := [o.node for o in outcomes if not (o.error or o.confirmed)]:
        warn([f"no agent was asked on {', '.join(written)}. {_UNCONFIRMED}"])
    if as_json:
        print_json({"failed": len(failures), "boards": list(map(_as_json, outcomes))})
    else:
        print_table(("node", "board", "port", "result", "now runs"), map(_as_row, outcomes))


def _as_json(outcome: "Outcome") -> dict[str, object]:
    return vars(outcome) | {
        "runs": outcome.runs and vars(outcome.runs),
        "error": outcome.error and str(outcome.error),
        "confirmed": outcome.confirmed,
    }


def _as_row(outcome: "Outcome") -> tuple[str, ...]:
    runs = f"{outcome.runs.node} {outcome.runs.fingerprint}" if outcome.runs else None
    if outcome.error:
        result = ("FAILED", runs or "unknown: no answer")
    else:
        result = ("flashed", runs) if runs else ("written", "not confirmed: no agent")
    return (outcome.node, outcome.board, outcome.port, *result)
