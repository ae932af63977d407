"""`hil` and `identify`."""

from __future__ import annotations

import contextlib
import functools
import itertools
import os
import shlex
import subprocess
from collections.abc import Callable, Iterable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ehwsn_deploy.cli import common
from ehwsn_deploy.errors import CheckError, EhwsnError, InputError, SetupError

if TYPE_CHECKING:
    from ehwsn_deploy.hil.results import Check, HilResult

_Function = Callable[..., None]

_PORT_HELP = "A device name or pyserial URL."
_TARGET_OPTIONS = ("board", "port", "firmware", "baud")

_baud_option = click.option(
    "--baud",
    type=click.IntRange(50, 2**31 - 1),
    metavar="N",
    default=115_200,
    show_default=True,
    help="The port's baud rate.",
)
_patience_option = click.option(
    "--patience",
    "patience_s",
    type=click.IntRange(1, 3600),
    metavar="SECONDS",
    default=5,
    show_default=True,
    help="How long to wait for the port, and for any one answer.",
)


class _ReportingCommand(click.Command):
    """A command line that is refused must replace an earlier report, as any other failure does."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        words = list(args)  # The parser uses the list up.
        try:
            return super().parse_args(ctx, args)
        except click.UsageError as error:
            # Read by hand: an unset variable, as in `--slots $N --junit F`, misleads the parser.
            named = [path for flag, path in itertools.pairwise(words) if flag == "--junit"]
            named += [word.partition("=")[2] for word in words if word.startswith("--junit=")]
            reports = [Path(path) for path in named if not path.startswith("-")]
            with contextlib.suppress(EhwsnError):
                _report_error(reports, InputError(error.format_message()))
            raise


def _once(name: str, **settings: Any) -> Callable[[_Function], _Function]:
    """An option that names what is checked. click would keep the last of two, in silence."""

    def only(_context: click.Context, _option: click.Parameter, values: tuple[Any, ...]) -> Any:
        if len(set(values)) > 1:
            raise click.BadParameter("a run takes only one; run `hil` once for each")
        return values[0] if values else None

    return click.option(name, multiple=True, callback=only, **settings)


@click.command(cls=_ReportingCommand)
@common.policy_argument
@click.option(
    "--node",
    metavar="NAME",
    multiple=True,
    help="A node to check; may be repeated.  [default: all, or the one that the firmware holds]",
)
@_once("--board", metavar="BOARD", default=["host"], help="The board to emulate.  [default: host]")
@_once("--port", metavar="PORT", help=f"Check the board on this port. {_PORT_HELP}")
@_once("--firmware", metavar="FILE", type=common.PATH, help="Emulate this image.")
@_once("--trace", metavar="SLOTS.csv", type=common.PATH, help="The slots to replay.")
@click.option(
    "--slots",
    type=click.IntRange(min=0),
    metavar="N",
    help="Slots to replay.  [default: the whole trace, or 10000 from the sensor log or model]",
)
@common.seed_option
@click.option(
    "--case",
    metavar="CASE",
    multiple=True,
    help="Run only this case, as a mismatch names it; may be repeated.",
)
@click.option(
    "--junit",
    metavar="FILE",
    type=common.PATH,
    multiple=True,
    help="Write the result as JUnit XML.",
)
@_baud_option
@_patience_option
@common.json_option
def hil(policy_file: Path, junit: tuple[Path, ...], as_json: bool, **options: Any) -> None:
    """Check firmware against the Python reference.

    Compares the fingerprint and the header's constants, asks about every table cell, tries both
    sides of every threshold, and replays slots. With no --port it builds the firmware and starts
    an emulator.
    """
    # First of all: this stays if an import fails, or a CI server's time limit kills us.
    _report_error(junit, SetupError("the run was stopped before its end"))

    from ehwsn_deploy.hil import run_hil
    from ehwsn_deploy.hil.junit import write_junit
    from ehwsn_deploy.policy import load_policy

    options |= {name: options[name] or None for name in ("node", "case")}
    try:
        with common.progress() as progress:
            result = run_hil(load_policy(policy_file), progress=progress, **options)
    except EhwsnError as error:
        _report_error(junit, error)
        raise
    explain = functools.partial(_explain, _command(policy_file))
    if as_json:
        common.print_json(_totals(result) | asdict(result))
    else:
        _print(result)
    for node in result.nodes:
        common.warn(f"{node.node}: {message}" for message in node.warnings)
        for check in node.checks:
            if check.mismatches:
                click.echo(f"\n{explain(node.node, check)}", err=True)
    for path in junit:
        write_junit(path, result, explain)
    if result.mismatches:
        raise CheckError(f"the firmware does not act as {policy_file} says")


def _report_error(reports: Iterable[Path], error: EhwsnError) -> None:
    from ehwsn_deploy.hil.junit import write_junit_error

    refusals = []
    for path in reports:  # One that cannot be written must not leave the others as they were.
        try:
            write_junit_error(path, error)
        except EhwsnError as refusal:
            refusals.append(refusal)
    if refusals:
        raise refusals[0]


def _command(policy_file: Path) -> list[str]:
    """The words that reach the same firmware again."""
    context = click.get_current_context()
    words = ["ehwsn-deploy", "hil", str(policy_file)]
    for name in _TARGET_OPTIONS:
        if context.get_parameter_source(name) is not click.core.ParameterSource.DEFAULT:
            words += [f"--{name}", str(context.params[name])]
    return words


def _explain(command: list[str], node: str, check: Check) -> str:
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    lines = [f"{node}, {check.summary}"]
    for mismatch in check.examples:
        lines.append(str(mismatch))
        if mismatch.case:
            again = join([*command, "--node", node, "--case", mismatch.case])
            lines.append(f"  run again: {again}")
        else:
            lines.append("  Build or flash from this policy, or check against the firmware's own.")
    return "\n".join(lines)


def _print(result: HilResult) -> None:
    common.print_table(
        ("node", "check", "cases", "mismatches", "seconds"),
        (
            (node.node, check.name, f"{check.cases:,}", check.mismatches, f"{check.seconds:.2f}")
            for node in result.nodes
            for check in node.checks
        ),
    )
    totals = _totals(result)
    verdict = "FAILED" if result.mismatches else "passed"
    click.echo(f"{verdict}: {_listed(totals, 'cells', 'slots', 'mismatches')}")
    if totals["unchecked"]:
        click.echo(f"not checked: {', '.join(totals['unchecked'])}")
    link = _listed(totals, "retries", "resets", "reconnects")
    if totals["bytes_per_slot"]:
        sent, received = totals["bytes_per_slot"].values()
        link += f"; bytes a slot: {sent:.1f} out, {received:.1f} back"
    click.echo(f"link: {link}")


def _listed(totals: dict[str, Any], *names: str) -> str:
    return ", ".join(f"{name} {totals[name]:,}" for name in names)


def _totals(result: HilResult) -> dict[str, Any]:
    from ehwsn_deploy.hil.results import REPLAY

    links = [asdict(node.link) for node in result.nodes]
    replays = [check for node in result.nodes for check in node.checks if check.name == REPLAY]
    per_slot = None
    # A replay that stopped at a mismatch has sent more slots than it counted.
    if result.slots and not any(check.mismatches for check in replays):
        ways = zip(*(check.wire_bytes for check in replays), strict=True)
        sent, received = (sum(way) / result.slots for way in ways)
        per_slot = {"sent": sent, "received": received}
    sums = {name: sum(link[name] for link in links) for name in links[0]}
    counts = {"slots": result.slots, "cells": result.cells, "mismatches": result.mismatches}
    unchecked = list(dict.fromkeys(what for node in result.nodes for what in node.unchecked))
    return counts | sums | {"bytes_per_slot": per_slot, "unchecked": unchecked}


@click.command()
@click.option("--port", metavar="PORT", required=True, help=_PORT_HELP)
@_baud_option
@_patience_option
@common.json_option
def identify(port: str, baud: int, patience_s: int, as_json: bool) -> None:
    """Tell which node and table a connected board holds."""
    from ehwsn_deploy.hil import identify

    found = identify(port, baud=baud, patience_s=patience_s)
    if as_json:
        common.print_json(asdict(found))
    else:
        click.echo(f"node {found.node}, fingerprint {found.fingerprint}")
