"""The best tables under one budget, with an upper bound that proves how good they are.

For any price λ ≥ 0 on power, weak duality gives

    Σ_n reward_n  ≤  Σ_n max (reward_n − λ·cost_n) + λ·budget

for every policy within the budget (Altman, Constrained Markov Decision Processes, 1999). The right
side is convex and piecewise linear in λ, and each set of tables is one of its lines.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ehwsn_deploy.analog.model.process import Process
from ehwsn_deploy.analog.solver.policy_iteration import best_table
from ehwsn_deploy.analog.solver.rounding import move_nodes, spend_the_rest
from ehwsn_deploy.analog.solver.scoring import Scored, silence
from ehwsn_deploy.progress import Progress, quiet, within

_TOLERANCE = 1e-8
_MOST_PRICES = 100


class Solution(NamedTuple):
    tables: list[Scored]
    bound: float
    """On the summed reward of every policy within the budget, randomised ones too."""
    price: float
    """The reward that one more unit a slot of budget would buy (λ)."""


@dataclass(frozen=True)
class _Line:
    """A table for each kind of node, with the totals over all nodes."""

    tables: Mapping[Process, Scored]
    reward: float
    cost: float


def optimal(
    processes: Sequence[Process],
    budget: float | None,
    progress: Progress = quiet,
    *,
    to_the_last_cell: bool = True,
) -> Solution:
    """Solve the nodes for a budget in units a slot. A repeated Process object is solved once.

    Tables that the field will fit to the budget again need not be fitted `to_the_last_cell`.
    """
    counts = Counter(processes)
    under = _Line({process: silence(process) for process in counts}, 0.0, 0.0)
    if budget == 0:
        return Solution([under.tables[process] for process in processes], 0.0, math.inf)

    over, bound = _at_price(counts, 0.0, None, progress)
    if budget is None or over.cost <= budget:
        return Solution([over.tables[process] for process in processes], bound, 0.0)

    latest = over
    for _ in range(_MOST_PRICES):
        # Where the lines on either side of the budget cross, the bound is lowest if none is higher.
        price = max(over.reward - under.reward, 0) / (over.cost - under.cost)
        mixed = under.reward + price * (budget - under.cost)
        latest, value = _at_price(counts, price, latest, progress)
        bound = min(bound, value + price * budget)
        if latest.reward + price * (budget - latest.cost) <= mixed * (1 + _TOLERANCE):
            break
        under, over = (latest, over) if latest.cost <= budget else (under, latest)

    pairs = [(under.tables[process], over.tables[process]) for process in processes]
    if not to_the_last_cell:
        return Solution(move_nodes(pairs, budget)[0], bound, price)
    progress("spending the rest of the budget")
    return Solution(spend_the_rest(processes, pairs, budget, price, bound), bound, price)


def _at_price(
    counts: Mapping[Process, int], price: float, start: _Line | None, progress: Progress
) -> tuple[_Line, float]:
    """The best tables at a price, and the bound on their summed reward − price × cost."""
    tables, reward, cost, bound = {}, 0.0, 0.0, 0.0
    for number, (process, count) in enumerate(counts.items()):
        tell = within(progress, f"solving at the price {price:.3g}", number, len(counts))
        best = best_table(process, price, start.tables[process] if start else None, tell)
        tables[process] = best.table
        reward += count * best.table.reward
        cost += count * best.table.cost
        # A bound that differs from the table's own value only by rounding is that value.
        reached = best.table.reward - price * best.table.cost
        rounding = _TOLERANCE * process.rewards.max()
        bound += count * (best.bound if best.bound > reached + rounding else reached)
    return _Line(tables, reward, cost), bound
