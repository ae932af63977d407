"""The best tables under one budget, with an upper bound that proves how good they are.

For any price λ ≥ 0 on power, weak duality gives

    Σ_n reward_n  ≤  Σ_n max (reward_n − λ·cost_n) + λ·budget

for every policy within the budget (Altman, Constrained Markov Decision Processes, 1999). The right
side is convex and piecewise linear in λ, and each set of tables is one of its lines.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ehwsn_deploy.analog.model.process import Process
from ehwsn_deploy.analog.solver.policy_iteration import best_table
from ehwsn_deploy.analog.solver.rounding import move_nodes, spend_the_rest
from ehwsn_deploy.analog.solver.scoring import Scored, silence
from ehwsn_deploy.model.price_search import Offer, by_crossing
from ehwsn_deploy.progress import Progress, quiet, within

_TOLERANCE = 1e-8

_Tables = dict[Process, Scored]


class Solution(NamedTuple):
    """The chain's table for each node, with the proof of how good they are."""

    tables: list[Scored]
    bound: float
    """No policy within the budget has a higher summed reward, even a randomised one."""
    price: float
    """The reward that one more unit a slot of budget would buy (λ)."""
    converged: bool = True
    """False if the search for the price, or for a table, stopped at its limit of rounds."""


def optimal(
    processes: Sequence[Process],
    budget: float | None,
    progress: Progress = quiet,
    *,
    to_the_last_entry: bool = True,
) -> Solution:
    """Solve the nodes for a budget in units a slot. A repeated Process object is solved once.

    Tables that the simulation will fit to the budget again need not be fitted `to_the_last_entry`.
    """
    counts = Counter(processes)
    silent = {process: silence(process) for process in counts}
    if budget == 0:
        return Solution([silent[process] for process in processes], 0.0, math.inf)

    latest, bound, converged = _at_price(counts, 0.0, None, progress)
    if budget is None or latest.cost <= budget:
        return Solution([latest.tables[process] for process in processes], bound, 0.0, converged)

    def offer(price: float) -> Offer[_Tables]:
        nonlocal latest, bound, converged
        latest, value, converged = _at_price(counts, price, latest.tables, progress)
        # Silence earns 0 at any price, so only rounding can make the value negative.
        bound = min(bound, max(value, 0.0) + price * budget)
        return latest

    under, over, price, closed = by_crossing(offer, budget, Offer(silent, 0.0, 0.0), latest)
    pairs = [(under[process], over[process]) for process in processes]
    if not to_the_last_entry:
        return Solution(move_nodes(pairs, budget)[0], bound, price, closed and converged)
    progress("spending the rest of the budget")
    return Solution(
        spend_the_rest(processes, pairs, budget, price, bound), bound, price, closed and converged
    )


def _at_price(
    counts: Mapping[Process, int], price: float, start: _Tables | None, progress: Progress
) -> tuple[Offer[_Tables], float, bool]:
    """The best tables at a price, the bound on their reward − price × cost, and if it converged."""
    tables, reward, cost, bound, converged = {}, 0.0, 0.0, 0.0, True
    for number, (process, count) in enumerate(counts.items()):
        tell = within(progress, f"solving at the price {price:.3g}", number, len(counts))
        best = best_table(process, price, start[process] if start else None, tell)
        tables[process] = best.table
        converged &= best.converged
        reward += count * best.table.reward
        cost += count * best.table.cost
        # A bound that differs from the table's own value only by rounding is that value.
        reached = best.table.reward - price * best.table.cost
        rounding = _TOLERANCE * process.rewards.max()
        bound += count * (best.bound if best.bound > reached + rounding else reached)
    return Offer(tables, reward, cost), bound, converged
