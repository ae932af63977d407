"""`flash` and `fleet`."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ehwsn_deploy.cli.boards import board_option, node_option
from ehwsn_deploy.cli.common import (
    PATH,
    json_option,
    policy_argument,
    print_json,
    print_table,
    progress,
)

if TYPE_CHECKING:
    from ehwsn_deploy.deploy import Outcome

dry_run_option = click.option(
    "--dry-run", is_flag=True, help="Print the programmer's command, and touch nothing."
)

_WHERE = "Commands run in a folder that `ehwsn-deploy build` has written."


@click.command()
@policy_argument
@node_option
@board_option
@click.option("--port", required=True, metavar="PORT", help="A device name or pyserial URL.")
@click.option("--programmer", metavar="NAME", help="Such as openocd; else the first installed.")
@click.option("--gdb", metavar="HOST:PORT", help="Program through this gdb server.")
@dry_run_option
@json_option
def flash(
    policy_file: Path,
    node: str,
    board: str,
    port: str,
    programmer: str | None,
    gdb: str | None,
    dry_run: bool,
    as_json: bool,
) -> None:
    """Build a node, program a board, and confirm what it runs."""
    from ehwsn_deploy.deploy import flashing
    from ehwsn_deploy.policy import load_policy

    policy = load_policy(policy_file)
    facts = {"node": node, "fingerprint": policy.node(node).fingerprint, "port": port}
    if dry_run:
        command = flashing.flash_command(board, port, programmer=programmer, gdb_server=gdb)
        click.echo(_WHERE, err=True)
        _report(as_json, facts | {"command": command}, shlex.join(command))
        return
    with progress() as tell:
        flashing.flash(
            policy, node, board, port, programmer=programmer, gdb_server=gdb, progress=tell
        )
    _report(
        as_json, facts, "{port} now runs node {node}, fingerprint {fingerprint}".format(**facts)
    )


@click.command()
@policy_argument
@click.argument("fleet_file", metavar="FLEET.toml", type=PATH)
@dry_run_option
@json_option
def fleet(policy_file: Path, fleet_file: Path, dry_run: bool, as_json: bool) -> None:
    """Flash every board of a fleet file, and list what each then runs."""
    from ehwsn_deploy.deploy.fleet import flash_fleet, fleet_commands
    from ehwsn_deploy.policy import load_policy

    policy = load_policy(policy_file)
    if dry_run:
        commands = fleet_commands(policy, fleet_file)
        click.echo(_WHERE, err=True)
        _report(
            as_json,
            {"boards": [{"node": node, "command": command} for node, command in commands]},
            "\n".join(f"{shlex.join(command)}  # {node}" for node, command in commands),
        )
        return
    with progress() as tell:
        outcomes = flash_fleet(policy, fleet_file, progress=tell)
    _print_outcomes(outcomes, as_json)
    raise click.exceptions.Exit(max(o.error.exit_status if o.error else 0 for o in outcomes))


def _report(as_json: bool, facts: Mapping[str, object], text: str) -> None:
    if as_json:
        print_json(facts)
    else:
        click.echo(text)


def _print_outcomes(outcomes: "list[Outcome]", as_json: bool) -> None:
    failures = [outcome for outcome in outcomes if outcome.error]
    for outcome in failures:
        click.echo(f"error: node {outcome.node}: {outcome.error}", err=True)
    if as_json:
        rows = [
            vars(o) | {"runs": o.runs and vars(o.runs), "error": o.error and str(o.error)}
            for o in outcomes
        ]
        print_json({"failed": len(failures), "boards": rows})
        return
    print_table(
        ("node", "board", "port", "result", "now runs"),
        (
            (
                *(o.node, o.board, o.port),
                "FAILED" if o.error else "flashed",
                f"{o.runs.node} {o.runs.fingerprint}" if o.runs else "unknown: no answer",
            )
            for o in outcomes
        ),
    )
