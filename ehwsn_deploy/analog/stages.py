"""Solve a network on the analog link, or give it a simple rule."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ehwsn_deploy.analog import advice
from ehwsn_deploy.analog.assembly import Tables, assemble, budget_units, chain_reward
from ehwsn_deploy.analog.flash_limit import fit_flash
from ehwsn_deploy.analog.keys import AnalogMeasuredHarvest, AnalogNetwork
from ehwsn_deploy.analog.model.process import Process, build_processes
from ehwsn_deploy.analog.rating import choose_rater, is_real
from ehwsn_deploy.analog.solver.harvest_states import ChainChoice, choose_chain, fitted_harvest
from ehwsn_deploy.analog.solver.optimal import optimal
from ehwsn_deploy.analog.solver.published import published
from ehwsn_deploy.analog.solver.rules import best_fixed, spend_everything
from ehwsn_deploy.analog.solver.scoring import Rated, Scored, Scorer
from ehwsn_deploy.analog.specs import check_network_entries, node_specs
from ehwsn_deploy.errors import InputError
from ehwsn_deploy.model.alike import once_a_kind
from ehwsn_deploy.model.spec import Harvest
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.network.surroundings import blaming
from ehwsn_deploy.policy import Method, Policy, Rule
from ehwsn_deploy.policy.analog_spec import Conditions, NodeSpec
from ehwsn_deploy.progress import Progress, within


def solve(
    network: AnalogNetwork, measurements: Measurements, method: Method, progress: Progress
) -> Policy:
    conditions = network.conditions
    budget = budget_units(conditions)
    specs = node_specs(network, measurements, progress)
    specs = _with_harvest_states(network, specs, measurements, progress)
    processes = build_processes(conditions, specs, progress)
    try:
        # The published method takes its bound from this too.
        solution = optimal(
            processes, budget, progress, to_the_last_entry=not is_real(conditions, specs)
        )
    except InputError as error:
        raise InputError(f"{network.path}: {error}") from None

    if method == "published":
        found, doubts = _published(conditions, specs, processes, progress)
        rater = choose_rater(conditions, specs, processes, measurements.records, found)
        by_kind = dict(zip(processes, found, strict=True))
        figures = {kind: rater.rate(kind, table.actions) for kind, table in by_kind.items()}
        rated: Sequence[Rated] = [figures[process] for process in processes]
    else:
        rater = choose_rater(conditions, specs, processes, measurements.records, solution.tables)
        rated, converged = rater.finish(solution, budget, progress)
        doubts = [] if converged and solution.converged else [advice.NOT_CONVERGED]
    tables = Tables(specs, processes, rated)
    tables, losses = fit_flash(network, method, tables, rater, solution.price, progress)

    in_chain = chain_reward(tables, solution.price, budget) if rater.simulates else None
    policy = assemble(conditions, method, tables, solution.bound, in_chain, measurements.records)
    if method == "optimal" and solution.price and not losses:
        doubts += advice.short_of_the_bound(policy)
    warnings = (*advice.review(network, policy, tables, rater), *doubts, *losses)
    return policy.model_copy(update={"warnings": warnings})


def with_rule(policy: Policy, rule: Rule, progress: Progress) -> Policy:
    progress("trying a simple rule")
    processes = build_processes(policy, policy.nodes)
    kinds = dict(zip(processes, policy.nodes, strict=True))
    own = {p: Scorer(p).score(p.actions(np.array(node.alpha))) for p, node in kinds.items()}
    rater = choose_rater(
        policy, policy.nodes, processes, policy.records, [own[p] for p in processes]
    )
    if rule == "fixed":
        rated = best_fixed(
            processes,
            budget_units(policy),
            lambda process, actions: rater.rate(process, np.minimum(actions, rater.most(process))),
        )
    else:
        by_kind = {process: rater.rate(process, spend_everything(process)) for process in kinds}
        rated = [by_kind[process] for process in processes]
    tables = Tables(policy.nodes, processes, rated)
    in_chain = chain_reward(tables, 0, None) if rater.simulates else None
    bound = policy.upper_bound - policy.silent_j_divergence
    return assemble(policy, rule, tables, bound, in_chain, policy.records)


def _with_harvest_states(
    network: AnalogNetwork,
    specs: Sequence[NodeSpec],
    measurements: Measurements,
    progress: Progress,
) -> list[NodeSpec]:
    """Each measured harvest as the chain that the user asks for, or that validation chooses."""
    conditions = network.conditions

    def harvest_at(place: int) -> Harvest:
        keys, spec = network.nodes[place], specs[place]
        source = keys.harvest
        if not isinstance(source, AnalogMeasuredHarvest) or conditions.model != "physical":
            return spec.harvest
        with blaming(network, keys, "harvest"):
            energy_j = measurements.harvest_j(source)
            if not source.states and spec.name not in measurements.choices:
                tell = within(progress, spec.name, place, len(specs))
                measurements.choices[spec.name] = choose_chain(conditions, spec, energy_j, tell)
            choice = (source.states,) if source.states else measurements.choices[spec.name]
            harvest = fitted_harvest(conditions, spec, energy_j, ChainChoice(*choice))
        if (states := len(harvest.thresholds_q16) + 1) < (source.states or 0):
            doubt = f"{source.label}: its values make only {states} distinct states"
            measurements.warnings[doubt] = None
        return harvest

    done = [
        spec.model_copy(update={"harvest": harvest})
        for spec, harvest in zip(specs, once_a_kind(network.nodes, harvest_at), strict=True)
    ]
    check_network_entries(network, [spec.shape for spec in done])
    return done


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
