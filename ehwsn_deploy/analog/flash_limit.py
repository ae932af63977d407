"""Make the tables fit the flash that the user allows them."""

import dataclasses
import math

import numpy as np

from ehwsn_deploy.analog.assembly import Tables, budget_units
from ehwsn_deploy.analog.keys import AnalogNetwork
from ehwsn_deploy.analog.model.process import Process
from ehwsn_deploy.analog.rating import Rater
from ehwsn_deploy.analog.solver.flash_fit import coarsen
from ehwsn_deploy.analog.solver.rising import capped
from ehwsn_deploy.analog.solver.scoring import Rated, Scorer
from ehwsn_deploy.errors import InputError
from ehwsn_deploy.model.arrays import Actions
from ehwsn_deploy.policy import Method
from ehwsn_deploy.policy.analog_spec import NodeSpec
from ehwsn_deploy.progress import Progress

_MOST_TRIES = 6


def fit_flash(
    network: AnalogNetwork,
    method: Method,
    tables: Tables,
    rater: Rater,
    price: float,
    progress: Progress,
) -> tuple[Tables, list[str]]:
    """The tables, coarsened where they pass `flash_limit_bytes`, and a note of each loss."""
    rated, notes = list(tables.rated), []
    budget = budget_units(network.conditions)
    for index, (keys, spec, process, exact) in enumerate(zip(network.nodes, *tables, strict=True)):
        limit = keys.flash_limit_bytes
        if limit is None or (needed := _flash_bytes(spec, process, exact.actions)) <= limit:
            continue
        place = f"{network.path}: node {spec.name!r}.flash_limit_bytes"
        if method != "optimal":
            raise InputError(f"{place}: the table needs {needed} bytes; use the optimal method")
        progress(f"fitting the table of {spec.name} in {limit} bytes")
        spare = math.inf if budget is None else budget - sum(table.cost for table in rated)
        coarse = _coarse(spec, process, exact, rater, price, exact.cost + spare, limit)
        if coarse is None or not coarse.reward:
            raise InputError(
                f"{place}: found no table that sends and fits {limit} bytes; raise the limit "
                f"(the exact table needs {needed}), or use fewer channel levels or harvest states"
            )
        rated[index], change = coarse, coarse.reward - exact.reward
        notes.append(
            f"{spec.name}: coarsened from {needed} to "
            f"{_flash_bytes(spec, process, coarse.actions)} bytes of flash, "
            f"which changes J by {change:+.3g} ({change / exact.reward:+.2%} of what the node adds)"
        )
    return tables._replace(rated=rated), notes


def _coarse(
    spec: NodeSpec,
    process: Process,
    exact: Rated,
    rater: Rater,
    price: float,
    allowance: float,
    limit: int,
) -> Rated | None:
    """The search is in the chain, with less and less to spend until the rater agrees."""
    most, levels = rater.most(process), np.arange(process.shape[2])
    allowed = dataclasses.replace(process, limit=process.spends[most[:, 0]])
    start = Scorer(allowed).score(exact.actions)

    def shipped(actions: Actions) -> Actions:
        return capped(actions, most, levels) if rater.simulates else actions

    def fits(actions: Actions) -> bool:
        return _flash_bytes(spec, process, shipped(actions)) <= limit

    in_chain = allowance * (start.cost / exact.cost if exact.cost else 1)
    for _ in range(_MOST_TRIES):
        table = rater.rate(process, shipped(coarsen(allowed, start, price, in_chain, fits).actions))
        if table.cost <= allowance * (1 + 1e-12):
            return table
        in_chain *= 0.95 * allowance / table.cost
    return None


def _flash_bytes(spec: NodeSpec, process: Process, actions: Actions) -> int:
    from ehwsn_deploy import codegen  # Jinja is slow to import, and few nodes set a limit.

    return codegen.table_bytes(spec, process.spends[actions].tolist())
