"""Options and output that commands share. Results go to stdout, and all else to stderr."""

import contextlib
import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import click

from ehwsn_deploy.progress import Step

PATH = click.Path(path_type=Path)

policy_argument = click.argument("policy_file", metavar="POLICY.json", type=PATH)
network_argument = click.argument("network_file", metavar="NETWORK.toml", type=PATH)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
seed_option = click.option(
    "--seed", type=click.IntRange(min=0), default=0, show_default=True, help="Seed of the draws."
)

MOST_NODES_LISTED = 20
_LOG_PROGRESS_EVERY_S = 5.0
_NEW_STAGE = 0.3
"""A bar that falls back by so much has started on other work."""


def print_json(result: Mapping[str, object]) -> None:
    """Print a command's result for `--json`."""
    click.echo(json.dumps(result, allow_nan=False))


def warn(messages: Iterable[str]) -> None:
    """Print warnings."""
    for message in messages:
        click.echo(f"warning: {message}", err=True)


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], *, bold_header: bool = True
) -> None:
    """Print aligned columns: folded to fit a terminal, and one plain line a row in a pipe."""
    cells = [list(map(str, row)) for row in rows]
    if not sys.stdout.isatty():
        widths = [max(map(len, column)) for column in zip(header, *cells, strict=True)]
        for row in (header, *cells):
            click.echo("  ".join(map(str.ljust, row, widths)).rstrip())
        return

    from rich.console import Console
    from rich.table import Column, Table

    table = Table(
        *(Column(name, overflow="fold") for name in header),
        box=None,
        pad_edge=False,
        header_style="bold" if bold_header else "none",
    )
    for row in cells:
        table.add_row(*row)
    Console(markup=False, emoji=False, highlight=False).print(table)


@contextlib.contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """A way to tell what is going on: a bar on a terminal, a line now and then in a log."""
    if sys.stderr.isatty():
        with _bar() as draw:
            yield draw
        return

    due = time.monotonic() + _LOG_PROGRESS_EVERY_S / 2

    def log(message: str) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _LOG_PROGRESS_EVERY_S
            click.echo(
                f"{message} ({message.share:.0%})" if isinstance(message, Step) else message,
                err=True,
            )

    yield log


@contextlib.contextmanager
def _bar() -> Iterator[Callable[[str], None]]:
    """With the time left, once the work says how far it has come."""
    from rich import progress as rich
    from rich.console import Console
    from rich.table import Column

    # A long message is cut short, so that the bar keeps its width.
    rest = Column(ratio=1, no_wrap=True)
    text = rich.TextColumn("{task.description}", markup=False, table_column=rest)
    columns = rich.BarColumn(24), rich.TaskProgressColumn(), rich.TimeRemainingColumn(), text
    console = Console(stderr=True)
    with rich.Progress(*columns, console=console, transient=True, expand=True) as display:
        task, reached = display.add_task("", total=None), 0.0

        def draw(message: str) -> None:
            nonlocal reached
            if not isinstance(message, Step):
                display.update(task, description=message)
                return
            if message.share < reached - _NEW_STAGE:
                display.reset(task)
                reached = 0.0
            reached = max(reached, message.share)
            display.update(task, description=message, total=1, completed=reached)

        yield draw
