"""Print the three tables of reference values, as Markdown."""

import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.reference_values.measured import foresight_shares, read_traces
from benchmarks.reference_values.rows import physical_row, published_row

# The mean harvest in joules, the battery in units and the budget in watts.
PUBLISHED_SETTINGS = (
    (3, 100, 1),
    (3, 100, 20),
    (3, 100, 100),
    (2, 100, 100),
    (3, 70, 100),
    (0.5, 50, 20),
    (0.5, 50, 50),
    (0.1, 50, 10),
)
PHYSICAL_SETTINGS = ((3, 100, 10), (3, 100, 100), (0.5, 50, 100), (0.1, 50, 100))


def network_rows(
    figures: Callable[[float, int, float], dict[str, float]],
    settings: Iterable[tuple[float, int, float]],
) -> Iterator[dict[str, str]]:
    for setting in settings:
        row = dict(zip(("γe", "K", "P_tot"), setting, strict=True)) | figures(*setting)
        yield {name: f"{x:.4f}" if "P_D" in name else f"{x:.9g}" for name, x in row.items()}


def trace_rows(folder: Path) -> Iterator[dict[str, str]]:
    tables = ("Published", "Best fixed spend", "Optimal, 1 state", "Optimal, 4 states")
    for name, energy in read_traces(folder).items():
        cells = (f"{share:.2%} ({mute:.2%})" for share, mute in foresight_shares(energy))
        yield {"Trace": name} | dict(zip(tables, cells, strict=True))


def show(title: str, rows: Iterable[dict[str, str]]) -> None:
    """benchmarks.common has a table too, but it imports ehwsn_deploy."""
    print(f"\n{title}\n")
    for number, row in enumerate(rows):
        if number == 0:
            print(f"| {' | '.join(row)} |\n{'|---' * len(row)}|")
        print(f"| {' | '.join(row.values())} |", flush=True)


def main() -> None:
    show("Published model", network_rows(published_row, PUBLISHED_SETTINGS))
    show("Physical model", network_rows(physical_row, PHYSICAL_SETTINGS))
    if folder := os.environ.get("EHWSN_TRACES"):
        show("Share of the foresight bound (and of mute slots)", trace_rows(Path(folder)))
    else:
        print("\nSkipped measured harvests: set EHWSN_TRACES to the folder of public measurements.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
