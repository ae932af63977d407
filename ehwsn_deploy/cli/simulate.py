"""`simulate` and `report`: what one policy is worth."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from ehwsn_deploy.cli import common
from ehwsn_deploy.errors import InputError
from ehwsn_deploy.phrases import duration

if TYPE_CHECKING:
    from ehwsn_deploy.policy import AnyPolicy
    from ehwsn_deploy.results.simulation import Simulation

_Command = TypeVar("_Command", bound=Callable[..., None])

slots_option = click.option(
    "--slots", type=click.IntRange(min=1), help="Length of a run; by default, what takes seconds."
)
_false_alarm_option = click.option(
    "--false-alarm",
    type=float,
    default=0.1,
    show_default=True,
    help="Analog link: the fusion centre's target false-alarm probability.",
)


def run_options(command: _Command) -> _Command:
    """The options that go straight to `studies.simulate`."""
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
@click.option("--plot", metavar="FILE.png", type=common.PATH, help="Draw each node's voltage.")
@common.json_option
def simulate(
    policy_file: Path, traces: tuple[str, ...], plot: Path | None, as_json: bool, **options: Any
) -> None:
    """Run the network along its measured days: detection, false alarms and outages."""
    from ehwsn_deploy import studies
    from ehwsn_deploy.files import PNG_MARKER, check_replaceable
    from ehwsn_deploy.policy import load_policy

    policy = load_policy(policy_file)
    by_node = _traces_by_node(policy, traces)
    if plot:
        check_replaceable(plot, PNG_MARKER)  # Before the long part.
    with common.progress() as progress:
        run = studies.simulate(policy, traces=by_node, compare=True, progress=progress, **options)
    if plot:
        from ehwsn_deploy.studies.png_plots import plot_charge

        plot_charge(plot, run)
    if as_json:
        common.print_json(run.as_json())
    else:
        _print_headlines(run)
        _print_nodes(run)
        _print_background(policy, run)
    common.warn(run.warnings)


def _traces_by_node(policy: "AnyPolicy", texts: tuple[str, ...]) -> dict[str, Path]:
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


def _print_headlines(run: "Simulation") -> None:
    first, *others = run.headlines()
    common.print_table(first, others, bold_header=False)
    for table in run.details():
        click.echo()
        common.print_table(*table)


def _print_nodes(run: "Simulation") -> None:
    from ehwsn_deploy.results.wording import energy_table, outage_table

    shown = run.groups[: common.MOST_NODES_LISTED]
    for table in (outage_table, energy_table):
        click.echo()
        common.print_table(*table([group.summary for group in shown]))
    if run.most_off.lowest_v is not None:
        click.echo()
        header = ["node", f"lowest charge over {duration(run.span_s)}: 0 empty, 9 full, _ off"]
        common.print_table(header, [[group.label, group.history.strip()] for group in shown])
    if more := sum(len(group.nodes) for group in run.groups[len(shown) :]):
        click.echo(f"and {more:,} more nodes; --json lists them all")


def _print_background(policy: "AnyPolicy", run: "Simulation") -> None:
    if rule := run.rule:
        click.echo(
            f"\n{rule.title}: {rule.setting}\n"
            f"P_D {with_interval(rule.detection_probability, rule.detection_interval)} "
            f"at {rule.average_power_w:.3g} W\n{rule.verdict}"
        )
    click.echo(
        f"\nJ {run.j_divergence:.5g}, solver {policy.j_divergence:.5g}\n"
        f"power of all reports {run.average_power_w:.5g} W, solver {policy.average_power_w:.5g} W\n"
        f"{run.slots:,} slots simulated"
    )
    for note in run.notes:
        click.echo(f"\n{click.wrap_text(note[:1].upper() + note[1:])}.")


@click.command()
@common.policy_argument
@click.option(
    "-o", "--output", metavar="REPORT.html", type=common.PATH, required=True, help="File to write."
)
@run_options
def report(policy_file: Path, output: Path, **options: Any) -> None:
    """Write one self-contained HTML page to read before flashing."""
    from ehwsn_deploy import studies
    from ehwsn_deploy.files import check_replaceable
    from ehwsn_deploy.policy import load_policy
    from ehwsn_deploy.results.simulation import Request
    from ehwsn_deploy.studies.report import REPORT_MARKER, write_report

    policy = load_policy(policy_file)
    check_replaceable(output, REPORT_MARKER)  # Before the long part.
    with common.progress() as progress:
        run = studies.simulate(policy, compare=True, progress=progress, **options)
        write_report(
            output,
            policy_file.name,
            policy,
            run,
            Request(options["slots"], options["seed"]),
            progress,
        )
    click.echo(f"Wrote {output}")
