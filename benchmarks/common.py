"""What the benchmarks share: the paper's network, a stopwatch and a table."""

import compileall
import statistics
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

from ehwsn_deploy.links import solve_network
from ehwsn_deploy.links.loading import parse_network
from ehwsn_deploy.policy import Method, Policy
from ehwsn_deploy.schema import read_toml

PAPER = Path(__file__).resolve().parent.parent / "examples" / "paper.toml"

T = TypeVar("T")


def paper_tables(*, nodes: int = 2, budget_w: float | None = 20) -> dict[str, Any]:
    """The tables of the paper's network file, under the published model."""
    tables = read_toml(PAPER)
    tables["network"].update(model="published", power_budget_w=budget_w)
    del tables["node"][nodes:]
    return tables


def solve_analog(
    tables: dict[str, Any], folder: Path = PAPER.parent, method: Method = "optimal"
) -> Policy:
    """The policy of a network file's tables, whose measured files are in `folder`."""
    policy = solve_network(parse_network(tables, folder / "network.toml"), method=method)
    assert isinstance(policy, Policy)
    return policy


def compile_package() -> None:
    """Give a checkout the bytecode that pip gives an installed package."""
    compileall.compile_dir(PAPER.parent.parent / "ehwsn_deploy", quiet=1)


def timed(work: Callable[[], T], repeats: int) -> tuple[float, T]:
    """The median of the seconds that the work takes, and its result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), result


def print_table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Markdown, a row at a time as each is measured."""
    names = list(header)
    print("| " + " | ".join(names) + " |\n" + "|---" * len(names) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
