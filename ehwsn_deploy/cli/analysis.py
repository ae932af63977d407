"""`simulate` and `report`: what one policy is worth."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from ehwsn_deploy.cli import common
from ehwsn_deploy.errors import InputError

if TYPE_CHECKING:
    from ehwsn_deploy.analysis import Simulation
    from ehwsn_deploy.policy import Policy

_MOST_NODES_LISTED = 20
_ROC_COLUMNS = 7

_Command = TypeVar("_Command", bound=Callable[..., None])

slots_option = click.option(
    "--slots", type=click.IntRange(min=1), help="Length of a run; by default, what takes seconds."
)
_false_alarm_option = click.option(
    "--false-alarm",
    type=float,
    default=0.1,
    show_default=True,
    help="The fusion centre's target false-alarm probability.",
)


def run_options(command: _Command) -> _Command:
    """The options that go straight to `analysis.simulate`."""
    return slots_option(common.seed_option(_false_alarm_option(command)))


def with_interval(detection: float, interval: tuple[float, float]) -> str:
    """A P_D as every command prints it."""
    return "{:.4f} (95%: {:.4f} to {:.4f})".format(detection, *interval)


@click.command()
@common.policy_argument
@run_options
@click.option(
    "--trace",
    "traces",
    multiple=True,
    metavar="[NODE=]SLOTS.csv",
    help="Run a node along this slot trace. May be repeated.",
)
@common.json_option
def simulate(policy_file: Path, traces: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Run the network and the fusion centre, and report the detection probability."""
    from dataclasses import asdict

    from ehwsn_deploy import analysis
    from ehwsn_deploy.policy import load_policy

    policy = load_policy(policy_file)
    by_node = _traces_by_node(policy, traces)
    with common.progress() as progress:
        run = analysis.simulate(policy, traces=by_node, progress=progress, **options)
    if as_json:
        common.print_json(asdict(run) | {"roc": [point._asdict() for point in run.roc]})
    else:
        _print_nodes(run)
        _print_network(policy, run)
    common.warn(run.warnings)


def _traces_by_node(policy: "Policy", texts: tuple[str, ...]) -> dict[str, Path]:
    traces = {}
    for text in texts:
        name, named, file = text.partition("=")
        if not (named and name.isidentifier()):
            name, file = policy.nodes[0].name, text
            if len(policy.nodes) > 1:
                raise InputError(f"{text}: say which node it is for, as in --trace {name}={text}")
        if name in traces:
            raise InputError(f"node {name!r} is given two traces; remove one")
        traces[name] = Path(file)
    return traces


def _print_nodes(run: "Simulation") -> None:
    common.print_table(
        ["node", "J", "power (W)", "slots mute", "harvest lost"],
        [
            [
                node.name,
                f"{node.j_divergence:.4g}",
                f"{node.average_power_w:.4g}",
                f"{node.mute_share:.1%}",
                f"{node.harvest_lost_share:.1%}",
            ]
            for node in run.nodes[:_MOST_NODES_LISTED]
        ],
    )
    if (more := len(run.nodes) - _MOST_NODES_LISTED) > 0:
        click.echo(f"and {more:,} more nodes; --json lists them all")


def _print_network(policy: "Policy", run: "Simulation") -> None:
    from ehwsn_deploy.analysis.simulation import model_note

    if inner := run.roc[1:-1]:
        shown = inner[:: -(-len(inner) // _ROC_COLUMNS)]
        click.echo()
        common.print_table(
            ["ROC: P_F", *(f"{point.false_alarm_probability:.3f}" for point in shown)],
            [["     P_D", *(f"{point.detection_probability:.3f}" for point in shown)]],
        )
    click.echo(
        f"\nP_D {with_interval(run.detection_probability, run.detection_interval)} "
        f"in {run.slots:,} slots\n"
        f"P_F {run.false_alarm_probability:.4g}, target {run.false_alarm_target:g}\n"
        f"J {run.j_divergence:.5g}, solver {policy.j_divergence:.5g}\n"
        f"average power {run.average_power_w:.5g} W, solver {policy.average_power_w:.5g} W"
    )
    if note := model_note(policy):
        click.echo(f"\n{click.wrap_text(note)}")


@click.command()
@common.policy_argument
@click.option(
    "-o", "--output", metavar="REPORT.html", type=common.PATH, required=True, help="File to write."
)
@run_options
def report(policy_file: Path, output: Path, **options: Any) -> None:
    """Write one self-contained HTML page to read before flashing."""
    from ehwsn_deploy import analysis
    from ehwsn_deploy.analysis.report import REPORT_MARKER, write_report
    from ehwsn_deploy.files import check_replaceable
    from ehwsn_deploy.policy import load_policy

    policy = load_policy(policy_file)
    check_replaceable(output, REPORT_MARKER)  # Before the long part.
    with common.progress() as progress:
        run = analysis.simulate(policy, progress=progress, **options)
        write_report(output, policy_file.name, policy, run, options["seed"], progress)
    click.echo(f"Wrote {output}")
