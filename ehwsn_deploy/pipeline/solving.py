"""Solve a network."""

import functools
from collections import Counter
from collections.abc import Sequence
from typing import get_args

from threadpoolctl import ThreadpoolController

from ehwsn_deploy.errors import InputError, suggest
from ehwsn_deploy.files import StrPath
from ehwsn_deploy.model.divergence import SILENT_J
from ehwsn_deploy.model.process import Process, describe
from ehwsn_deploy.model.quantise import tidy
from ehwsn_deploy.model.spec import Conditions, NodeSpec
from ehwsn_deploy.network import Network, load_network
from ehwsn_deploy.pipeline import advice
from ehwsn_deploy.pipeline.measurements import Measurements
from ehwsn_deploy.pipeline.specs import node_specs
from ehwsn_deploy.policy import Method, Policy, node_policy
from ehwsn_deploy.progress import Progress, quiet
from ehwsn_deploy.solve.optimal import optimal
from ehwsn_deploy.solve.published import published
from ehwsn_deploy.solve.score import Scored, Scorer

_DIGITS = 9
"""Of the stored scores: fewer than linear algebra libraries agree on."""

_thread_pools = functools.cache(ThreadpoolController)


def solve_network(
    network: Network | StrPath, *, method: Method = "optimal", progress: Progress = quiet
) -> Policy:
    """The α maps of a network or a network file. `progress` is told what is going on."""
    if method not in get_args(Method):
        raise InputError(f"there is no method {method!r}; {suggest(method, get_args(Method))}")
    if not isinstance(network, Network):
        network = load_network(network)
    conditions, measurements = network.conditions, Measurements(network)
    # The matrices are small: more threads only wait for each other, and change the rounding.
    with _thread_pools().limit(limits=1):
        specs = node_specs(network, measurements, progress)
        processes = _describe(conditions, specs, progress)
        budget = budget_units(conditions)
        solution = optimal(processes, budget, progress)
        tables, warnings = solution.tables, list(measurements.notes)
        if method == "published":
            tables, doubts = _published(conditions, specs, processes, progress)
            warnings += doubts
        elif solution.bound > 0:
            warnings += advice.gap_advice(1 - sum(t.reward for t in tables) / solution.bound)
    named = [
        spec.model_copy(update={"name": keys.name})
        for spec, keys in zip(specs, network.nodes, strict=True)
    ]
    policy = _assemble(conditions, method, named, processes, tables, solution.bound)
    warnings += advice.review(policy, processes, tables)
    return policy.model_copy(update={"warnings": tuple(warnings)})


def budget_units(conditions: Conditions) -> float | None:
    """The power budget in energy units a slot."""
    budget_w = conditions.power_budget_w
    return None if budget_w is None else tidy(budget_w / conditions.unit_power_w)


def _describe(
    conditions: Conditions, specs: Sequence[NodeSpec], progress: Progress
) -> list[Process]:
    """Nodes that share a spec share a Process, which the solver then solves once."""
    known: dict[str, Process] = {}
    for number, spec in enumerate(specs, 1):
        if spec.name not in known:
            progress(f"modelling node {number} of {len(specs)}")
            known[spec.name] = describe(conditions, spec)
    return [known[spec.name] for spec in specs]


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
    doubts = advice.published_doubts(list(kinds.values()), found.converged)
    return [scored[process] for process in processes], doubts


def _assemble(
    conditions: Conditions,
    method: Method,
    specs: Sequence[NodeSpec],
    processes: Sequence[Process],
    tables: Sequence[Scored],
    bound: float,
) -> Policy:
    silent, watts = SILENT_J[conditions.model], conditions.unit_power_w
    nodes = tuple(
        node_policy(
            conditions,
            spec,
            process.spends[table.actions].tolist(),
            tidy(silent + table.reward, _DIGITS),
            tidy(table.cost * watts, _DIGITS),
        )
        for spec, process, table in zip(specs, processes, tables, strict=True)
    )
    reward = sum(table.reward for table in tables)
    if method == "optimal":
        bound = max(bound, reward)  # They can cross in the last digit.
    return Policy(
        **conditions.model_dump(),
        method=method,
        j_divergence=tidy(silent * len(nodes) + reward, _DIGITS),
        upper_bound=tidy(silent * len(nodes) + max(bound, 0), _DIGITS),
        silent_j_divergence=silent * len(nodes),
        average_power_w=tidy(sum(table.cost for table in tables) * watts, _DIGITS),
        nodes=nodes,
    )
