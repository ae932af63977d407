"""`trace`: look into measurement files, and make slot traces."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ehwsn_deploy.cli.common import (
    PATH,
    json_option,
    network_argument,
    policy_argument,
    print_json,
    progress,
    seed_option,
    warn,
)
from ehwsn_deploy.errors import InputError
from ehwsn_deploy.phrases import counted, duration
from ehwsn_deploy.traces.size_limits import MAX_TRACE_SLOTS

if TYPE_CHECKING:
    from ehwsn_deploy.traces.inspection import Inspection

_COLUMN = "NAME_OR_POSITION"


@click.group()
def trace() -> None:
    """Look into measurement files, and make slot traces."""


def _column(text: str) -> str | int:
    return int(text) if text.isdecimal() and len(text) < 10 else text


def _conditions(_ctx: click.Context, _param: object, texts: tuple[str, ...]) -> dict[str, str]:
    conditions = dict(text.split("=", 1) for text in texts if "=" in text)
    if len(conditions) < len(texts):
        raise click.BadParameter("give COLUMN=VALUE, and each column once")
    return conditions


@trace.command()
@click.argument("file", type=PATH, nargs=-1, required=True)
@click.option("--column", required=True, metavar=_COLUMN, help="Positions count from 1.")
@click.option("--sheet", metavar="NAME", help="The sheet, in a workbook.")
@click.option(
    "--where",
    multiple=True,
    metavar="COLUMN=VALUE",
    callback=_conditions,
    help="Keep only these rows. May be repeated.",
)
@click.option("--period-s", type=float, help="Time from row to row, in place of the file's times.")
@click.option(
    "--time-column",
    multiple=True,
    metavar=_COLUMN,
    help="Repeat it for a date and a time, or for year, month, day, hour...",
)
@click.option("--time-format", metavar="FORMAT", help="As for strptime, such as '%d.%m.%Y %H:%M'.")
@click.option(
    "--time-unit",
    type=click.Choice(["ns", "us", "ms", "s", "min", "h", "d"]),
    help="Unit of times that are plain numbers.",
)
@click.option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="Order in dates.")
@click.option(
    "--separator",
    type=click.Choice(["tab", "semicolon", "pipe", "comma", "spaces"]),
    help="What stands between columns.",
)
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark.")
@click.option("--header-line", type=int, help="The line that names the columns; 0 if none does.")
@click.option("--encoding", help="The text encoding, such as cp1252.")
@click.option("--missing", multiple=True, metavar="VALUE", help="Also means no reading.")
@click.option("--plot", metavar="FILE.png", type=PATH, help="Draw the column, with its gaps.")
@json_option
def inspect(
    file: tuple[Path, ...],
    column: str,
    time_column: tuple[str, ...],
    plot: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Show how a column of a measurement file is read.

    Several files are read as one record. What is not given is detected. The options that say how
    to read are also keys of a measured harvest, channel or sensor in the network file.
    """
    from dataclasses import asdict

    from ehwsn_deploy.schema import validate
    from ehwsn_deploy.traces import inspection
    from ehwsn_deploy.traces.source import Source

    times = tuple(map(_column, time_column)) or None
    keys = {"file": list(map(str, file)), "column": _column(column), "time_column": times}
    source = validate(Source, keys | options, file[0])
    with progress() as tell:
        result = inspection.inspect(source, plot, tell)
    if as_json:
        print_json(asdict(result))
    else:
        for label, text in _describe(result):
            click.echo(f"{label:<11}{text}")
    warn(result.warnings)


def _describe(result: "Inspection") -> Iterator[tuple[str, str]]:
    name = result.columns[result.column - 1]
    yield "column", f"{result.column} of {len(result.columns)}" + (f", {name!r}" if name else "")
    yield "count", str(result.count)
    for label, value in (("mean", result.mean), ("min", result.min), ("max", result.max)):
        yield label, f"{value:.6g}"
    if result.smallest_change:
        sizes = f"median {result.usual_change:.3g}, smallest {result.smallest_change:.3g}"
        yield "changes", f"{sizes}; at most {counted(result.longest_flat, 'equal value')} in a row"
    if result.unit:
        yield "unit", f"{result.unit!r:.60}"
    yield "format", result.format
    if result.encoding:
        yield "encoding", result.encoding
    if result.separator:
        yield "separator", result.separator
    yield "decimal", result.decimal or "none (whole numbers)"
    if result.separator or result.header_line:
        units = f", units on line {result.units_line}" if result.units_line else ""
        header = f"line {result.header_line}" if result.header_line else "none"
        yield "header", f"{header}{units}; rows from line {result.first_line}"
    yield "times", result.times or "none"
    if result.period_s and result.duration_s:
        yield "period", f"{result.period_s:.6g} s, over {duration(result.duration_s)}"
        yield (
            "gaps",
            f"{result.gaps}, of {duration(result.gap_s)} in all" if result.gap_s else "none",
        )
    if result.filtered_out:
        yield "filtered", f"{result.filtered_out} rows left out by --where"
    for entry in result.skipped:
        yield "skipped", "{count}: {reason} (first: line {first_line})".format_map(entry)
    if not result.skipped:
        yield "skipped", "none"


@trace.command()
@network_argument
@click.option("--node", "node_name", required=True, metavar="NAME", help="The node to trace.")
@click.option("-o", "--output", required=True, metavar="SLOTS.csv", type=PATH, help="The trace.")
@click.option(
    "--slots",
    type=click.IntRange(1, MAX_TRACE_SLOTS),
    help="How many. A measured harvest and a sensor log are used whole unless this is given.",
)
@seed_option
def make(network_file: Path, node_name: str, output: Path, slots: int | None, seed: int) -> None:
    """Write one row a slot, from a node's measured files or drawn from its model."""
    from ehwsn_deploy import links
    from ehwsn_deploy.traces.slotfile import write_slots

    chunks = links.make_slots(network_file, node_name, slots, seed, warn=lambda note: warn([note]))
    click.echo(f"wrote {write_slots(output, chunks):,} slots to {output}")


@trace.command()
@policy_argument
@click.option(
    "--events", type=click.IntRange(min=1), default=5, show_default=True, help="How many."
)
@seed_option
def uplinks(policy_file: Path, events: int, seed: int) -> None:
    """Print made-up reports of a packet network, to pipe into `gateway`."""
    from ehwsn_deploy.packet.simulation.made_up_uplinks import made_up_uplinks
    from ehwsn_deploy.policy import PacketPolicy, load_policy

    policy = load_policy(policy_file)
    if not isinstance(policy, PacketPolicy):
        raise InputError(f'{policy_file}: has no packets; solve a network with link = "packet"')
    for uplink in made_up_uplinks(policy, events, seed):
        print_json(uplink)
