"""`backtest`: what a policy would have done along logs with real events."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ehwsn_deploy.cli import common

if TYPE_CHECKING:
    from ehwsn_deploy.packet.backtest.outcome import Backtest


@click.command()
@common.policy_argument
@click.argument("network_file", metavar="[NETWORK.toml]", type=common.PATH, required=False)
@common.seed_option
@click.option(
    "--plot", metavar="FILE.png", type=common.PATH, help="Draw the readings, events and alarms."
)
@common.json_option
def backtest(
    policy_file: Path, network_file: Path | None, seed: int, plot: Path | None, as_json: bool
) -> None:
    """Play a packet policy along sensor logs: which real events it detects, and how soon.

    The logs and events are those that NETWORK.toml names, or else the policy's own. The tables and
    the gateway's settings stay as they are.
    """
    from ehwsn_deploy import studies
    from ehwsn_deploy.files import PNG_MARKER, check_replaceable
    from ehwsn_deploy.policy import load_policy

    policy = load_policy(policy_file)
    if plot:
        check_replaceable(plot, PNG_MARKER)  # Before the long part.
    with common.progress() as progress:
        result = studies.backtest(policy, network_file, seed=seed, compare=True, progress=progress)
    if plot:
        from ehwsn_deploy.studies.backtest_plot import plot_backtest

        plot_backtest(plot, result)
    if as_json:
        common.print_json(result.as_json())
    else:
        _print(result)
    common.warn(result.warnings)


def _print(result: "Backtest") -> None:
    from ehwsn_deploy.packet.backtest.outcome import alarm_table

    events = [result.event_table()] if result.events else []
    for table in (*events, alarm_table(result.alarms, len(result.alarms)), result.totals_table()):
        common.print_table(*table)
        click.echo()
    if result.rule:
        click.echo(
            f"the rule, which `solve --method {result.rule.name}` writes: {result.rule.setting}"
        )
    if told := Counter(event["event"] for event in result.gateway_events):
        incidents, listed = (
            told.pop("alarm", 0),
            (f"{name}: {count}" for name, count in told.items()),
        )
        click.echo(f"the gateway's incidents in one run: {', '.join([str(incidents), *listed])}")
    for note in result.notes:
        click.echo(f"note: {note}")
