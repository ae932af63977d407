"""Between specs and the solver's units, and from its tables to a policy."""

from collections.abc import Sequence

from ehwsn_deploy.model.divergence import SILENT_J
from ehwsn_deploy.model.process import Process, describe
from ehwsn_deploy.model.quantise import tidy
from ehwsn_deploy.model.spec import Conditions, NodeSpec
from ehwsn_deploy.policy import Method, NodePolicy, Policy, node_policy
from ehwsn_deploy.progress import Progress, quiet
from ehwsn_deploy.solve.score import Scored

_DIGITS = 9
"""Of the stored scores: fewer than linear algebra libraries agree on."""


def budget_units(conditions: Conditions) -> float | None:
    """The power budget in energy units a slot."""
    budget_w = conditions.power_budget_w
    return None if budget_w is None else tidy(budget_w / conditions.unit_power_w)


def describe_all(
    conditions: Conditions, specs: Sequence[NodeSpec], progress: Progress = quiet
) -> list[Process]:
    """Nodes that differ only in name share one Process, which the solver then solves once."""
    known: dict[tuple[object, ...], Process] = {}
    processes = []
    for number, spec in enumerate(specs, 1):
        kind = tuple(getattr(spec, key) for key in NodeSpec.model_fields if key != "name")
        if kind not in known:
            progress(f"modelling node {number} of {len(specs)}")
            known[kind] = describe(conditions, spec)
        processes.append(known[kind])
    return processes


def with_table(
    conditions: Conditions, spec: NodeSpec, process: Process, table: Scored
) -> NodePolicy:
    """One node of a policy."""
    return node_policy(
        conditions,
        spec,
        process.spends[table.actions].tolist(),
        tidy(SILENT_J[conditions.model] + table.reward, _DIGITS),
        tidy(table.cost * conditions.unit_power_w, _DIGITS),
    )


def assemble(
    conditions: Conditions,
    method: Method,
    specs: Sequence[NodeSpec],
    processes: Sequence[Process],
    tables: Sequence[Scored],
    bound: float,
) -> Policy:
    """The policy of these tables. `bound` leaves out the J of silence, as their rewards do."""
    silent = SILENT_J[conditions.model] * len(specs)
    nodes = zip(specs, processes, tables, strict=True)
    return Policy(
        **conditions.model_dump(include=set(Conditions.model_fields)),
        method=method,
        j_divergence=tidy(silent + sum(table.reward for table in tables), _DIGITS),
        upper_bound=tidy(silent + bound, _DIGITS),
        silent_j_divergence=silent,
        average_power_w=tidy(sum(t.cost for t in tables) * conditions.unit_power_w, _DIGITS),
        nodes=tuple(with_table(conditions, *node) for node in nodes),
    )
