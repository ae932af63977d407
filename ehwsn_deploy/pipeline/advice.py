"""What users should know about their tables before they flash them."""

from collections.abc import Iterator, Sequence

from ehwsn_deploy.model.process import Process
from ehwsn_deploy.model.spec import Q16, NodeSpec
from ehwsn_deploy.policy import Policy
from ehwsn_deploy.solve.optimal import Solution
from ehwsn_deploy.solve.published import MOST_ROUNDS, is_concave
from ehwsn_deploy.solve.score import Scored

_NOTABLE_GAP = 0.005
_MOST_NAMED = 5


def optimal_doubts(solution: Solution) -> list[str]:
    """Why the tables fall short of the bound, if they do."""
    short = solution.bound - sum(table.reward for table in solution.tables)
    if not solution.price or short <= _NOTABLE_GAP * solution.bound:
        return []
    return [
        f"the tables are {short / solution.bound:.1%} short of the bound, because the budget buys "
        "only a few steps of spend a slot; a smaller energy unit (energy_unit_j) closes the gap, "
        "or more channel levels where a step is a whole report"
    ]


def published_doubts(nodes: Sequence[NodeSpec], converged: bool) -> list[str]:
    """Where the paper's method stands on an assumption that does not hold."""
    doubts = []
    if not converged:
        doubts.append(
            f"the published method has not converged after {MOST_ROUNDS:,} rounds; "
            "these are the tables of the last round"
        )
    if outside := [node.name for node in nodes if not is_concave(node.detector)]:
        doubts.append(
            f"{_names(outside)}: the detector is outside the set S of the paper's Theorem 1, "
            "so J is not concave and the published method may miss its maximum"
        )
    return doubts


def review(policy: Policy, processes: Sequence[Process], tables: Sequence[Scored]) -> Iterator[str]:
    """Warnings about limits that are broken, and about nodes that cannot do their job."""
    if policy.over_budget:
        yield (
            f"the tables break the budget: they use {policy.average_power_w:.6g} W of "
            f"{policy.power_budget_w:.6g} W. The optimal method keeps to it"
        )
    yield from _outage_breaches(policy, processes, tables)
    if mute := [node.name for node, t in zip(policy.nodes, tables, strict=True) if not t.reward]:
        yield f"{_names(mute)}: never sends; check the budget, the outage limit and the harvest"
    unit_j = policy.energy_unit_j
    if starved := [n.name for n in policy.nodes if n.harvest.mean_j <= n.idle_q16 / Q16 * unit_j]:
        yield f"{_names(starved)}: harvests no more than idling takes, so the battery runs down"


def _outage_breaches(
    policy: Policy, processes: Sequence[Process], tables: Sequence[Scored]
) -> Iterator[str]:
    places, total = [], 0
    for node, process, table in zip(policy.nodes, processes, tables, strict=True):
        over = process.spends[table.actions] > process.limit[:, None]
        if count := int(over.sum()):
            _, levels, batteries = over.nonzero()
            total += count
            places.append(
                f"{node.name} ({count} cells: levels {levels.min()} to {levels.max()}, "
                f"battery {batteries.min()} to {batteries.max()})"
            )
    if places:
        yield (
            f"{total} cells break the outage limit: {_names(places)}. "
            "The optimal method keeps to it"
        )


def _names(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")
