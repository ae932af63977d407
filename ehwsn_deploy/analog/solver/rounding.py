"""From the two sets of tables that straddle the budget to one that nearly meets it.

The bound is reached by drawing lots between the two, which a table cannot do. So whole nodes move
from one set to the other, then entries of the node that does not fit whole, and last a knapsack
changes whichever entries lose least. Every trial is scored exactly.
"""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from ehwsn_deploy.analog.model.process import Process
from ehwsn_deploy.analog.solver import knapsack
from ehwsn_deploy.analog.solver.rising import dips
from ehwsn_deploy.analog.solver.scoring import Rated, Scored, Scorer
from ehwsn_deploy.model.arrays import Actions

Pair = tuple[Scored, Scored]
"""A node's table in the set that is under the budget, and in the set that is over it."""

_Table = TypeVar("_Table", bound=Rated)

_GOOD_GAP = 1e-4
_ROUNDING = 1e-9
"""A gap to the bound below this share of the highest reward is rounding error, and counts as 0."""
_REAL_GAIN = 6e-4
"""A table may spend less with more in the store only if that gains this share of the bound."""
_MOST_NODES = 8
_ENTRIES_BY_ROUND = (20, 40, *[knapsack.MOST_ENTRIES] * 6)


def spend_the_rest(
    processes: Sequence[Process], pairs: Sequence[Pair], budget: float, price: float, bound: float
) -> list[Scored]:
    """The best tables found within the budget, from pairs on either side of it."""
    tables, stuck = move_nodes(pairs, budget)
    good = max(_GOOD_GAP * bound, _ROUNDING * max(p.rewards.max() for p in processes))
    if bound - _reward(tables) <= good:
        return tables

    pool = list(dict.fromkeys([*stuck[:1], *range(len(tables))]))[:_MOST_NODES]
    scorers, ends = [Scorer(processes[index]) for index in pool], [pairs[index] for index in pool]
    first, *others = (tables[index] for index in pool)
    allowance = budget - _cost(tables) + _cost([first, *others])
    ceiling = bound - _reward(tables) + _reward([first, *others])

    starts = [
        [table, *others]
        for table in _move_entries(scorers[0], first, ends[0][1], allowance - _cost(others))
    ]

    def packed(best: list[Scored], rising: bool) -> list[Scored]:
        for trial in starts:
            for count in _ENTRIES_BY_ROUND:
                if (gap := ceiling - _reward(best)) <= good:
                    break
                entries = _cheapest(scorers, trial, ends, price, gap, rising)[:count]
                picks = knapsack.pack(entries, allowance - _cost(trial), price, gap)
                if not any(picks) and count == knapsack.MOST_ENTRIES:
                    break
                trial = _changed(scorers, trial, entries, picks)
                allowed = _cost(trial) <= allowance and not (rising and _dips(trial) > _dips(best))
                if allowed and _reward(trial) > _reward(best):
                    best = trial
        return best

    best = packed(max([first, *others], starts[0], key=_reward), rising=True)
    if ceiling - _reward(best) > _REAL_GAIN * bound:
        free = packed(best, rising=False)
        best = free if _reward(free) - _reward(best) > _REAL_GAIN * bound else best
    for index, table in zip(pool, best, strict=True):
        tables[index] = table
    return tables


def _dips(tables: Sequence[Scored]) -> int:
    return sum(dips(table.actions) for table in tables)


def _cost(tables: Sequence[Rated]) -> float:
    return sum(table.cost for table in tables)


def _reward(tables: Sequence[Rated]) -> float:
    return sum(table.reward for table in tables)


def move_nodes(
    pairs: Sequence[tuple[_Table, _Table]], budget: float
) -> tuple[list[_Table], list[int]]:
    """The dear table for each node for which it fits, and the nodes for which it does not."""
    tables = [under for under, _ in pairs]
    spare, stuck = budget - _cost(tables), []
    for index, (under, over) in enumerate(pairs):
        if over.cost - under.cost > spare:
            stuck.append(index)
        elif over.reward > under.reward:
            tables[index] = over
            spare -= over.cost - under.cost
    return tables, stuck


def _move_entries(scorer: Scorer, under: Scored, over: Scored, allowance: float) -> Pair:
    """Two blends of the tables that straddle the allowance, and differ in one entry."""
    while len(differ := np.flatnonzero(under.actions != over.actions)) > 1:
        battery = differ % under.actions.shape[2]
        fullest = differ[np.argsort(battery, kind="stable")[len(differ) // 2 :]]
        actions = under.actions.copy()
        actions.flat[fullest] = over.actions.flat[fullest]
        blend = scorer.score(actions, under)
        under, over = (blend, over) if blend.cost <= allowance else (under, blend)
    return under, over


def _cheapest(
    scorers: Sequence[Scorer],
    tables: Sequence[Scored],
    ends: Sequence[Pair],
    price: float,
    gap: float,
    rising: bool,
) -> list[knapsack.Choice]:
    """The entries of all the nodes, starting with those whose change loses least."""
    nodes = enumerate(zip(scorers, tables, ends, strict=True))
    entries = (
        entry
        for node, parts in nodes
        for entry in knapsack.choices(node, *parts, price, gap, rising)
    )
    return sorted(entries, key=lambda entry: entry.rate)


def _changed(
    scorers: Sequence[Scorer],
    tables: Sequence[Scored],
    entries: Sequence[knapsack.Choice],
    picks: Sequence[int],
) -> list[Scored]:
    changed: dict[int, Actions] = {}
    for choice, pick in zip(entries, picks, strict=True):
        if pick:
            actions = changed.setdefault(choice.node, tables[choice.node].actions.copy())
            actions.flat[choice.entry] = choice.actions[pick]
    return [
        scorers[node].score(changed[node], table) if node in changed else table
        for node, table in enumerate(tables)
    ]
