"""Solve a network."""

from collections import Counter
from collections.abc import Sequence
from typing import get_args

from ehwsn_deploy.errors import InputError, suggest
from ehwsn_deploy.files import StrPath
from ehwsn_deploy.model.process import Process
from ehwsn_deploy.model.spec import Conditions, NodeSpec
from ehwsn_deploy.network import Network, load_network
from ehwsn_deploy.pipeline import advice
from ehwsn_deploy.pipeline.assembly import assemble, budget_units, describe_all
from ehwsn_deploy.pipeline.flash_limit import fit_flash
from ehwsn_deploy.pipeline.measurements import Measurements
from ehwsn_deploy.pipeline.specs import node_specs
from ehwsn_deploy.policy import Method, Policy
from ehwsn_deploy.progress import Progress, quiet
from ehwsn_deploy.solve.optimal import optimal
from ehwsn_deploy.solve.published import published
from ehwsn_deploy.solve.score import Scored, Scorer
from ehwsn_deploy.solve.threads import one_thread


def solve_network(
    network: Network | StrPath, *, method: Method = "optimal", progress: Progress = quiet
) -> Policy:
    """The α maps of a network or a network file. `progress` is told what is going on."""
    if method not in get_args(Method):
        raise InputError(f"there is no method {method!r}; {suggest(method, get_args(Method))}")
    if not isinstance(network, Network):
        network = load_network(network)
    conditions, measurements = network.conditions, Measurements(network)
    with one_thread():
        specs = node_specs(network, measurements, progress)
        processes = describe_all(conditions, specs, progress)
        try:
            solution = optimal(processes, budget_units(conditions), progress)
        except InputError as error:
            raise InputError(f"{network.path}: {error}") from None
        if method == "published":  # The optimal method still gives the bound.
            tables, doubts = _published(conditions, specs, processes, progress)
            solution = solution._replace(tables=tables)
        else:
            doubts = advice.optimal_doubts(solution)
        tables, losses = fit_flash(network, method, specs, processes, solution, progress)
    policy = assemble(conditions, method, specs, processes, tables, solution.bound)
    warnings = (*advice.review(policy, processes, tables), *doubts, *losses, *measurements.notes)
    return policy.model_copy(update={"warnings": warnings})


def _published(
    conditions: Conditions,
    specs: Sequence[NodeSpec],
    processes: Sequence[Process],
    progress: Progress,
) -> tuple[list[Scored], list[str]]:
    """The paper's tables, scored under the network's own model, and what speaks against them."""
    kinds, counts = dict(zip(processes, specs, strict=True)), Counter(processes)
    found = published(
        conditions, list(kinds.values()), list(counts.values()), budget_units(conditions), progress
    )
    scored = {
        process: Scorer(process).score(process.actions(table[None].repeat(process.shape[0], 0)))
        for process, table in zip(kinds, found.tables, strict=True)
    }
    doubts = advice.published_doubts(specs, found.converged)
    return [scored[process] for process in processes], doubts
