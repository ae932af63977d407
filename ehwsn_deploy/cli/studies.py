"""`sweep`, `size` and `figures`: how P_D changes with the network."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ehwsn_deploy.cli import common
from ehwsn_deploy.cli.simulate import run_options, slots_option, with_interval
from ehwsn_deploy.errors import InputError
from ehwsn_deploy.phrases import percent, short_duration, with_prefix

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ehwsn_deploy.network.scales import Resource
    from ehwsn_deploy.studies.sizing import Sizing
    from ehwsn_deploy.studies.sweeps import Contender, SweepPoint

_METHODS = ("optimal", "published", "fixed", "everything", "graded", "yes_no", "trigger_and_vote")
_RESOURCES: "tuple[Resource, ...]" = ("battery", "harvest", "budget")
_MOST_VALUES = 1000
_MOST_WARNINGS = 3


@click.command()
@common.network_argument
@click.option(
    "--key",
    required=True,
    metavar="KEY",
    help="As in power_budget_w, harvest.mean_j (every node), defaults.battery_units "
    "or node.north.channel.mean_gain.",
)
@click.option(
    "--values",
    required=True,
    metavar="LIST",
    help="As in 1,2,5, or FIRST:LAST:COUNT in even steps, or FIRST:LAST:COUNT:log.",
)
@click.option(
    "-o",
    "--output",
    metavar="SWEEP.csv",
    type=common.PATH,
    required=True,
    help="File to write. The plot goes beside it, as SWEEP.png.",
)
@click.option(
    "--method",
    "methods",
    type=click.Choice(_METHODS),
    multiple=True,
    help="Compare only these. May be repeated.",
)
@run_options
@common.json_option
def sweep(
    network_file: Path,
    key: str,
    values: str,
    output: Path,
    methods: "tuple[Contender, ...]",
    as_json: bool,
    **options: Any,
) -> None:
    """Vary one key, and compare the tables with the simple rules."""
    from ehwsn_deploy.files import PNG_MARKER, check_replaceable
    from ehwsn_deploy.studies import png_plots, sweeps
    from ehwsn_deploy.studies.varied_key import Key

    varied = Key(network_file, key)
    numbers = _numbers(values, varied.is_whole)
    check_replaceable(output, sweeps.CSV_MARKER)  # Before the long part.
    if output.suffix.lower() == ".png":
        raise InputError(f"{output}: name the CSV file; the plot is written beside it")
    plot = output.with_suffix(".png")
    check_replaceable(plot, PNG_MARKER)
    with common.progress() as progress:
        points = sweeps.sweep(
            network_file, key, numbers, methods=methods or None, progress=progress, **options
        )
    sweeps.write_csv(output, key, points)
    model = getattr(varied.network(numbers[0]).conditions, "model", "physical")
    png_plots.plot_sweep(plot, key, points, model, options["false_alarm"])
    if as_json:
        common.print_json({"key": key, "points": [point.as_json() for point in points]})
    else:
        _print_points(key, points)
        click.echo(f"Wrote {output} and {plot}")
    _warn_briefly(points)


def _numbers(text: str, whole: bool) -> list[float]:
    """The values in order, each once. A range over a key of whole numbers is rounded."""
    import numpy as np

    parts = text.removesuffix(":log").split(":" if ":" in text else ",")
    try:
        numbers = [float(part) for part in parts]
        if not all(map(math.isfinite, numbers)) or len(numbers) > _MOST_VALUES:
            raise ValueError
        if ":" in text:
            first, last, count = numbers
            logarithmic = text.endswith(":log")
            if count not in range(2, _MOST_VALUES + 1) or (logarithmic and min(first, last) <= 0):
                raise ValueError
            spaced = (np.geomspace if logarithmic else np.linspace)(first, last, int(count))
            numbers = [round(x) if whole else float(f"{x:.9g}") for x in spaced.tolist()]
    except ValueError:
        raise InputError(
            f"--values {text!r:.60}: give up to {_MOST_VALUES:,} numbers, as in 1,2,5, "
            "or a range of at least 2, as in 0:20:5 or (above 0) 1:100:7:log"
        ) from None
    return list(dict.fromkeys(numbers))


def _warn_briefly(points: "Sequence[SweepPoint]") -> None:
    """Each warning once, with the first point that has it."""
    lines: dict[str, str] = {}
    for point in points:
        for text in point.warnings:
            lines.setdefault(text, f"{point.method} at {point.value:g}: {text}")
    common.warn(list(lines.values())[:_MOST_WARNINGS])
    if (more := len(lines) - _MOST_WARNINGS) > 0:
        common.warn([f"and {more:,} more; --json lists them all"])


def _print_points(key: str, points: "Sequence[SweepPoint]") -> None:
    has_delays = any(point.alarm_median_s is not None for point in points)
    has_outages = has_delays or any(point.off_share for point in points)
    header = [key, "method", "P_D", *["time to alarm"] * has_delays, *["time off"] * has_outages]
    rows = []
    for point in points:
        delay = "" if point.alarm_median_s is None else short_duration(point.alarm_median_s)
        rows.append(
            [
                f"{point.value:g}",
                point.method,
                f"{point.detection_probability:.3f}",
                *[delay] * has_delays,
                *[percent(point.off_share)] * has_outages,
                with_prefix(point.average_power_w, "W") + " *" * point.over_budget,
            ]
        )
    common.print_table([*header, "reports' power"], rows)
    if any(point.over_budget for point in points):
        click.echo(" * breaks the budget")


@click.command()
@common.network_argument
@click.option("--detection", type=float, help="The detection probability wanted.")
@click.option(
    "--off-share", type=float, help="The most of the time that any node may be off, as in 0.001."
)
@click.option(
    "--resource",
    "resources",
    type=click.Choice(_RESOURCES),
    multiple=True,
    help="Size only these. May be repeated.",
)
@run_options
@common.json_option
def size(
    network_file: Path,
    detection: float | None,
    off_share: float | None,
    resources: "tuple[Resource, ...]",
    as_json: bool,
    **options: Any,
) -> None:
    """Find the smallest battery, harvest or budget that detects enough, or keeps nodes on.

    Each is sized alone, with all else as the file has it. Ctrl-C gives the best answer so far.
    """
    from dataclasses import asdict

    from ehwsn_deploy.studies.simulation import Runs
    from ehwsn_deploy.studies.sizing import Interrupted, size_each

    def tell(answers: "Sequence[Sizing]") -> None:
        if as_json:
            common.print_json({answer.resource: asdict(answer) for answer in answers})
        else:
            for answer in answers:
                click.echo(_in_words(answer, detection, off_share))
        common.warn(dict.fromkeys(text for answer in answers for text in answer.warnings))

    usual = [name for name in _RESOURCES if name != "budget" or detection is not None]
    wanted, runs = list(dict.fromkeys(resources or usual)), Runs(**options)
    try:
        with common.progress() as progress:
            answers = size_each(network_file, wanted, detection, off_share, runs, progress)
    except Interrupted as stop:
        tell(stop.answers)
        raise
    tell(answers)


def _in_words(answer: "Sizing", detection: float | None, off_share: float | None) -> str:
    found = with_interval(answer.detection_probability, answer.detection_interval)
    if off_share is not None:
        found += f" and {percent(answer.off_share)} of the time off"
    if not answer.reached:
        goals = [] if detection is None else [f"reaches a P_D of {detection:g} for sure"]
        if off_share is not None:
            goals.append(f"keeps every node's time off within {percent(off_share)}")
        return (
            f"No {answer.resource} {' and '.join(goals)}: "
            f"it stops at a P_D of {found} with {answer.description}"
        )
    title = f"Smallest {answer.resource}" + ("" if answer.finished else " so far")
    sureness = "No smaller amount was shown to be too little"
    if answer.too_little is not None:
        less = percent(1 - answer.too_little / answer.amount)
        sureness = f"With {less} less, it surely falls short"
    return f"{title}: {answer.description}, for a P_D of {found}\n  {sureness}"


@click.command()
@click.option(
    "-o", "--output", metavar="DIR", type=common.PATH, required=True, help="Folder to write to."
)
@slots_option
@common.seed_option
def figures(output: Path, slots: int | None, seed: int) -> None:
    """Redraw the paper's result figures with both methods."""
    from ehwsn_deploy.studies.paper_figures import Curves, draw_figures

    with common.progress() as progress:
        paths = list(draw_figures(output, Curves(slots, seed, progress)))
    for path in paths:
        click.echo(f"Wrote {path}")
