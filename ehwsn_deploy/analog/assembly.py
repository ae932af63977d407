"""From the solver's tables, in units and slots, to a policy."""

from collections.abc import Sequence
from typing import NamedTuple

from ehwsn_deploy.analog.model.divergence import SILENT_J
from ehwsn_deploy.analog.model.process import Process
from ehwsn_deploy.analog.solver.scoring import Rated, Scored, Scorer
from ehwsn_deploy.model.quantise import FIGURE_DIGITS, tidy
from ehwsn_deploy.model.record import HarvestRecord
from ehwsn_deploy.policy import Method, NodePolicy, Policy, Rule, node_policy
from ehwsn_deploy.policy.analog_spec import Conditions, NodeSpec


class Tables(NamedTuple):
    """Each node of a network as plain numbers, as the solver sees it, and with its table."""

    specs: Sequence[NodeSpec]
    processes: Sequence[Process]
    rated: Sequence[Rated]


def budget_units(conditions: Conditions) -> float | None:
    """The power budget in energy units a slot."""
    budget_w = conditions.power_budget_w
    return None if budget_w is None else tidy(budget_w / conditions.unit_power_w)


def chain_reward(tables: Tables, price: float, budget: float | None) -> float:
    """What the tables earn in the chain, which is the figure that the bound holds for.

    The chain rounds costs up, so it may see them pass the budget. That part is charged at λ.
    """
    known: dict[int, Scored] = {}
    for process, table in zip(tables.processes, tables.rated, strict=True):
        if id(table) not in known:
            known[id(table)] = Scorer(process).score(table.actions)
    scored = [known[id(table)] for table in tables.rated]
    excess = sum(table.cost for table in scored) - budget if budget else 0
    return max(sum(table.reward for table in scored) - (price * excess if excess > 0 else 0), 0)


def assemble(
    conditions: Conditions,
    method: Method | Rule,
    tables: Tables,
    bound: float,
    in_chain: float | None,
    records: tuple[HarvestRecord, ...] | None,
) -> Policy:
    """The policy of these tables. `bound` and `in_chain` leave out the J of silence."""
    silent = SILENT_J[conditions.model] * len(tables.specs)
    nodes = tuple(_with_table(conditions, *node) for node in zip(*tables, strict=True))
    cost = sum(table.cost for table in tables.rated)
    return Policy(
        **conditions.model_dump(include=set(Conditions.model_fields)),
        format=2,
        method=method,
        j_divergence=tidy(silent + sum(table.reward for table in tables.rated), FIGURE_DIGITS),
        upper_bound=tidy(silent + bound, FIGURE_DIGITS),
        silent_j_divergence=silent,
        average_power_w=tidy(cost * conditions.unit_power_w, FIGURE_DIGITS),
        chain_j_divergence=None if in_chain is None else tidy(silent + in_chain, FIGURE_DIGITS),
        nodes=nodes,
        records=records,
    )


def _with_table(
    conditions: Conditions, spec: NodeSpec, process: Process, table: Rated
) -> NodePolicy:
    return node_policy(
        conditions,
        spec,
        process.spends[table.actions].tolist(),
        tidy(SILENT_J[conditions.model] + table.reward, FIGURE_DIGITS),
        tidy(table.cost * conditions.unit_power_w, FIGURE_DIGITS),
    )
