"""`hil` and `identify`."""

from __future__ import annotations

import functools
import os
import shlex
import subprocess
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ehwsn_deploy.cli import common
from ehwsn_deploy.errors import CheckError, EhwsnError, SetupError

if TYPE_CHECKING:
    from ehwsn_deploy.hil.results import Check, HilResult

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


@click.command()
@common.policy_argument
@click.option(
    "--node",
    metavar="NAME",
    help="The node to check.  [default: all, or the one that the firmware holds]",
)
@click.option(
    "--board", metavar="BOARD", default="host", show_default=True, help="The board to emulate."
)
@click.option("--port", metavar="PORT", help=f"Check the board on this port. {_PORT_HELP}")
@click.option("--firmware", metavar="FILE", type=common.PATH, help="Emulate this image.")
@click.option("--trace", metavar="SLOTS.csv", type=common.PATH, help="The slots to replay.")
@click.option(
    "--slots",
    type=click.IntRange(min=0),
    metavar="N",
    help="Slots to replay.  [default: the whole trace, or 10000 drawn from the model]",
)
@common.seed_option
@click.option("--case", metavar="CASE", help="Run only this case, as a mismatch names it.")
@click.option("--junit", metavar="FILE", type=common.PATH, help="Write the result as JUnit XML.")
@_baud_option
@_patience_option
@common.json_option
def hil(policy_file: Path, junit: Path | None, as_json: bool, **options: Any) -> None:
    """Check firmware against the Python reference.

    Compares fingerprints, reads back every table cell, tries both sides of every threshold, and
    replays slots in closed loop. With no --port it builds the firmware and starts an emulator.
    """
    from ehwsn_deploy.hil import junit as reports
    from ehwsn_deploy.hil import run_hil
    from ehwsn_deploy.policy import load_policy

    if junit:  # This stays if a CI server's time limit kills us.
        reports.write_junit_error(junit, SetupError("the run was stopped before its end"))
    try:
        with common.progress() as progress:
            result = run_hil(load_policy(policy_file), progress=progress, **options)
    except EhwsnError as error:
        if junit:
            reports.write_junit_error(junit, error)
        raise
    explain = functools.partial(_explain, _command(policy_file))
    if as_json:
        common.print_json(_totals(result) | asdict(result))
    else:
        _print(result)
    for node in result.nodes:
        common.warn(f"{node.node}: {message}" for message in node.link.warnings())
        for check in node.checks:
            if check.mismatches:
                click.echo(f"\n{explain(node.node, check)}", err=True)
    if junit:
        reports.write_junit(junit, result, explain)
    if result.mismatches:
        raise CheckError(f"the firmware does not act as {policy_file} says")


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
    replays = [c.wire_bytes for node in result.nodes for c in node.checks if c.name == REPLAY]
    per_slot = None
    if result.slots:
        sent, received = (sum(way) / result.slots for way in zip(*replays, strict=True))
        per_slot = {"sent": sent, "received": received}
    sums = {name: sum(link[name] for link in links) for name in links[0]}
    counts = {"slots": result.slots, "cells": result.cells, "mismatches": result.mismatches}
    return counts | sums | {"bytes_per_slot": per_slot}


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
