"""From the two tables that straddle the budget to a single one that nearly meets it.

The bound is reached by choosing at random between the two, which a table cannot do. So cells
that cost little are changed until the budget is used: a knapsack, on first-order estimates that
exact scores then correct.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.process import Process
from ehwsn_deploy.solve.score import Scored, Scorer

_GOOD_GAP = 1e-4
_MOST_NODES = 8
_CELLS_BY_ROUND = (20, 40, 60, 60, 60, 60, 60, 60)
_NEARBY = np.array([0, -1, 1, -2, 2, -3, 3])


class _Choice(NamedTuple):
    """Actions that one cell could take, the present one first, with what each would change."""

    node: int
    cell: int
    actions: Ints
    rewards: Floats
    costs: Floats


def spend_the_rest(
    processes: Sequence[Process],
    pairs: Sequence[tuple[Scored, Scored]],
    budget: float,
    price: float,
    bound: float,
) -> list[Scored]:
    """Tables within the budget, from each node's (under, over) pair."""
    tables = [under for under, _ in pairs]
    spare = budget - _cost(tables)
    stuck = []
    for index, (under, over) in enumerate(pairs):
        if over.cost - under.cost > spare:
            stuck.append(index)
        elif over.reward > under.reward:
            tables[index] = over
            spare -= over.cost - under.cost

    pool = list(dict.fromkeys([*stuck[:1], *range(len(tables))]))[:_MOST_NODES]
    scorers = [Scorer(processes[index]) for index in pool]
    best = [tables[index] for index in pool]
    allowance = _cost(best) + spare
    ceiling = bound - _reward(tables) + _reward(best)
    ends = [pairs[index] for index in pool]
    for trial in (best, [ends[0][1], *best[1:]]):
        for cells in _CELLS_BY_ROUND:
            gap = ceiling - _reward(best)
            if gap <= _GOOD_GAP * bound:
                break
            choices = _cheapest(scorers, trial, ends, price, gap)[:cells]
            picks = _knapsack(choices, allowance - _cost(trial), price, gap)
            if not any(picks) and cells == _CELLS_BY_ROUND[-1]:
                break
            trial = _changed(scorers, trial, choices, picks)
            if _cost(trial) <= allowance and _reward(trial) > _reward(best):
                best = trial
    for index, table in zip(pool, best, strict=True):
        tables[index] = table
    return tables


def _cost(tables: Sequence[Scored]) -> float:
    return sum(table.cost for table in tables)


def _reward(tables: Sequence[Scored]) -> float:
    return sum(table.reward for table in tables)


def _cheapest(
    scorers: Sequence[Scorer],
    tables: Sequence[Scored],
    ends: Sequence[tuple[Scored, Scored]],
    price: float,
    gap: float,
) -> list[_Choice]:
    """The cells of all the nodes, starting with those whose change loses least."""
    ranked = [
        entry
        for node, parts in enumerate(zip(scorers, tables, ends, strict=True))
        for entry in _choices(node, *parts, price, gap)
    ]
    return [choice for _, choice in sorted(ranked, key=lambda entry: entry[0])]


def _changed(
    scorers: Sequence[Scorer],
    tables: Sequence[Scored],
    choices: Sequence[_Choice],
    picks: list[int],
) -> list[Scored]:
    changed: dict[int, Ints] = {}
    for choice, pick in zip(choices, picks, strict=True):
        if pick:
            actions = changed.setdefault(choice.node, tables[choice.node].actions.copy())
            actions.flat[choice.cell] = choice.actions[pick]
    return [
        scorers[node].score(changed[node], table) if node in changed else table
        for node, table in enumerate(tables)
    ]


def _choices(
    node: int, scorer: Scorer, table: Scored, ends: Sequence[Scored], price: float, gap: float
) -> Iterator[tuple[float, _Choice]]:
    """The cells worth changing, each with the least reward that it loses for a unit of cost."""
    process = scorer.process
    nearby = table.actions + _NEARBY[:, None, None, None]
    options = np.concatenate([nearby, [end.actions for end in ends]])
    options = options.clip(0, process.actions(process.limit)[:, None])
    totals = scorer.action_values(table, options)
    changes = (totals - totals[:, :1]) * scorer.occupancy(table.actions)
    # A small toll on each step keeps rows smooth, and so easy to read and to pack.
    changes[0] -= np.abs(options - table.actions).clip(max=3) * gap / 150
    rewards, costs = changes.reshape(2, len(options), -1)

    losses, sizes = price * costs - rewards, price * np.abs(costs)
    useful = (losses < gap) & (np.maximum(sizes, -losses) > gap / 200)
    rates = np.where(useful, losses / np.maximum(sizes, gap / 200), np.inf).min(axis=0)
    useful[0] = True
    actions = options.reshape(len(options), -1)
    for cell in np.argsort(rates, kind="stable")[
        : min(np.isfinite(rates).sum(), _CELLS_BY_ROUND[-1])
    ]:
        kept = useful[:, cell]
        choice = _Choice(
            node, int(cell), actions[kept, cell], rewards[kept, cell], costs[kept, cell]
        )
        yield rates[cell], choice


def _knapsack(choices: Sequence[_Choice], spare: float, price: float, gap: float) -> list[int]:
    """One option of each choice, for the most reward within `spare`, by Pareto fronts."""
    rewards, costs = np.zeros(1), np.zeros(1)
    history = []
    for choice in choices:
        rewards = np.add.outer(choice.rewards, rewards).ravel()
        costs = np.add.outer(choice.costs, costs).ravel()
        losses = price * costs - rewards
        order = np.flatnonzero(losses <= losses.min() + 2 * gap)
        order = order[np.argsort(costs[order], kind="stable")]
        # A dearer point stays if it is better by a step, which bounds the size of the front.
        step = max(gap / 100, np.ptp(rewards[order]) / (25 * len(choices)))
        record = np.maximum.accumulate(np.floor(rewards[order] / step))
        kept = order[np.diff(record, prepend=-np.inf) > 0]
        history.append((kept, len(rewards) // len(choice.rewards)))
        rewards, costs = rewards[kept], costs[kept]

    point = max(int(np.searchsorted(costs, spare, side="right")) - 1, 0)
    picks = []
    for kept, before in reversed(history):
        pick, point = divmod(int(kept[point]), before)
        picks.append(pick)
    return picks[::-1]
