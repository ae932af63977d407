"""Make the tables fit the flash that the user allows them."""

from collections.abc import Sequence

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.model.arrays import Ints
from ehwsn_deploy.model.process import Process
from ehwsn_deploy.model.spec import NodeSpec
from ehwsn_deploy.network import Network
from ehwsn_deploy.pipeline.assembly import budget_units
from ehwsn_deploy.policy import Method
from ehwsn_deploy.progress import Progress
from ehwsn_deploy.solve.coarsen import coarsen
from ehwsn_deploy.solve.optimal import Solution
from ehwsn_deploy.solve.score import Scored


def fit_flash(
    network: Network,
    method: Method,
    specs: Sequence[NodeSpec],
    processes: Sequence[Process],
    solution: Solution,
    progress: Progress,
) -> tuple[list[Scored], list[str]]:
    """The tables, coarsened where they pass `flash_limit_bytes`, and a note of each loss."""
    tables, notes = list(solution.tables), []
    budget = budget_units(network.conditions)
    spare = float("inf") if budget is None else budget - sum(table.cost for table in tables)
    for index, (keys, spec, process) in enumerate(
        zip(network.nodes, specs, processes, strict=True)
    ):
        limit, exact = keys.flash_limit_bytes, tables[index]
        size = _Size(spec, process, limit or 0)
        if limit is None or size.fits(exact.actions):
            continue
        place = f"{network.path}: node {spec.name!r}.flash_limit_bytes"
        needed = size.of(exact.actions)
        if method != "optimal":
            raise InputError(f"{place}: the table needs {needed} bytes; use the optimal method")
        progress(f"fitting the table of {spec.name} in {limit} bytes")
        coarse = coarsen(process, exact, solution.price, exact.cost + spare, size.fits)
        if not coarse.reward:
            raise InputError(
                f"{place}: found no table that sends and fits {limit} bytes; raise the limit "
                f"(the exact table needs {needed}), or use fewer channel levels or harvest states"
            )
        tables[index], spare = coarse, spare + exact.cost - coarse.cost
        change = coarse.reward - exact.reward
        notes.append(
            f"{spec.name}: coarsened from {needed} to {size.of(coarse.actions)} bytes of flash, "
            f"which changes J by {change:+.3g} ({change / exact.reward:+.2%} of what the node adds)"
        )
    return tables, notes


class _Size:
    """The flash that a node's table would take."""

    def __init__(self, spec: NodeSpec, process: Process, limit: int) -> None:
        self._spec, self._spends, self._limit = spec, process.spends, limit

    def of(self, actions: Ints) -> int:
        from ehwsn_deploy import codegen  # Jinja is slow to import, and few nodes set a limit.

        return codegen.table_bytes(self._spec, self._spends[actions].tolist())

    def fits(self, actions: Ints) -> bool:
        return self.of(actions) <= self._limit
