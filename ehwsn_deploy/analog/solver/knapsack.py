"""Which entries to change for the most reward within a spare budget, to first order.

Giving entry i the option j changes the reward by ψ_i·ΔQ_ij and the cost likewise, where ψ is the
entry's share of slots and Q the table's action values. Taking one option for each entry, with
Σ Δcost ≤ spare, is a multiple-choice knapsack, which is solved by keeping its Pareto front.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.analog.solver.scoring import Scored, Scorer
from ehwsn_deploy.model.arrays import Floats, Ints

MOST_ENTRIES = 60
_NEARBY = np.array([0, -1, 1, -2, 2, -3, 3])


class Choice(NamedTuple):
    """Actions that one entry could take, the present one first, with what each would change."""

    rate: float
    """The smallest loss in reward − price × cost among its changes, for each unit of cost moved."""
    node: int
    entry: int
    actions: Ints
    rewards: Floats
    costs: Floats


def choices(
    node: int,
    scorer: Scorer,
    table: Scored,
    ends: Sequence[Scored],
    price: float,
    gap: float,
    rising: bool,
) -> Iterator[Choice]:
    """The entries of a node whose change could help to close `gap`.

    With `rising`, an entry may not pass its neighbours in the row.
    """
    process = scorer.process
    highest = np.broadcast_to(process.actions(process.limit)[:, None], process.shape)
    nearby = table.actions + _NEARBY[:, None, None, None]
    # Where J is not concave, the next best action may be far from the best.
    far = [end.actions for end in ends] + [highest * part // 4 for part in range(5)]
    options = np.concatenate([nearby, far]).clip(0, highest)
    if rising:
        row = np.pad(table.actions, ((0, 0), (0, 0), (1, 1)), constant_values=(0, highest.max()))
        between = (row[..., :-2] <= options) & (options <= row[..., 2:])
        options = np.where(between, options, table.actions)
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
    for entry in np.argsort(rates, kind="stable")[: min(np.isfinite(rates).sum(), MOST_ENTRIES)]:
        kept = useful[:, entry], entry
        yield Choice(rates[entry], node, int(entry), actions[kept], rewards[kept], costs[kept])


def pack(entries: Sequence[Choice], spare: float, price: float, gap: float) -> list[int]:
    """An option for each entry, by Pareto fronts.

    `spare` may be negative. `gap` sets the resolution, so it must be well above rounding error.
    """
    rewards, costs = np.zeros(1), np.zeros(1)
    history = []
    savings = -sum(choice.costs.min() for choice in entries)
    for choice in entries:
        rewards = np.add.outer(choice.rewards, rewards).ravel()
        costs = np.add.outer(choice.costs, costs).ravel()
        losses = price * costs - rewards
        savings += choice.costs.min()
        # Keep what the remaining entries can still bring within the budget, and else the cheapest.
        order = np.flatnonzero(costs <= max(spare + savings, costs.min()))
        order = order[losses[order] <= losses[order].min() + 2 * gap]
        order = order[np.argsort(costs[order], kind="stable")]
        # A costlier point is kept only if its reward is a step higher, which bounds the front's
        # size.
        step = max(gap / 100, np.ptp(rewards[order]) / (25 * len(entries)))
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
