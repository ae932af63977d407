"""Policy iteration: the best table for one node at a given price (λ) on power.

With v the relative values of a table, and W(h, k) the mean of v a slot after holding k units,

    (Tv)(h, k) = Σ_l π_l · max_a [ r(l, a) − λ·c(a) + q·W(h, k − s(a)) ] + (1 − q)·W(h, k)

Each round takes the best a in each entry, and scores the new table. For any v at all, no policy's
mean is above max (Tv − v). That is Odoni's bound ("On finding the maximal gain for Markov decision
processes", Operations Research 17, 1969), and it needs no convergence. Tables have the shape
(harvest states, channel levels, K + 1), and v and W (harvest states, contexts, K + 1).
"""

import itertools
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.analog.model.process import Process
from ehwsn_deploy.analog.solver.scoring import Scored, Scorer
from ehwsn_deploy.model.arrays import Actions, Floats, Spends
from ehwsn_deploy.progress import Progress, quiet

_TOLERANCE = 1e-9
"""Every tolerance here is a share of the highest reward, so that units do not matter."""
_MOST_ROUNDS = 300
_MOST_IDLE_ROUNDS = 20
_LARGE_BATTERY = 128
_BLOCK_ENTRIES = 2**16


class Priced(NamedTuple):
    """The best table, and a proof of it: no policy's reward − price × cost is above `bound`."""

    table: Scored
    bound: float
    converged: bool = True
    """False if entries were still gaining at the limit of rounds. The bound holds even so."""


def best_table(
    process: Process, price: float, start: Scored | None = None, progress: Progress = quiet
) -> Priced:
    """Improve `start` until no entry gains. Nothing here assumes that rewards are concave."""
    scorer = Scorer(process)
    table = start or scorer.score(_first_guess(process, price))
    if process.shape[2] > _LARGE_BATTERY:
        table = _improve(scorer, price, table, progress, cautious=True).table
    return _improve(scorer, price, table, progress, cautious=False)


def _improve(
    scorer: Scorer, price: float, table: Scored, progress: Progress, *, cautious: bool
) -> Priced:
    """Policy iteration. If `cautious`, it tries only spends a little above the table's highest.

    Early rounds overshoot wildly, which on a large battery makes every step slow. The bound of a
    cautious run holds only among the spends that it tried.
    """
    process, chain, chance = scorer.process, scorer.chain, scorer.process.spend_chance
    net = process.rewards - price * process.costs
    tolerance = _TOLERANCE * process.rewards.max()
    tightest, record, idle_rounds = Priced(table, np.inf), -np.inf, 0
    for number in itertools.count(1):
        progress(f"round {number}")
        reach = process.spends[table.actions.max()] * 5 // 4 + 2
        limit = np.minimum(process.limit, reach) if cautious else process.limit
        values = table.values[0] - price * table.values[1]
        worth = chain.before_refill(values)
        actions, best = _best_actions(process.spends, limit, net, chance * worth)
        after = chain.after_spend(process.spends[table.actions])
        earned = process.rewards_of(table.actions) - price * process.costs[table.actions]
        better = best > earned + chance * worth.take(after) + tolerance
        latest = Priced(table, float((chain.mix @ best + (1 - chance) * worth - values).max()))
        if not better.any():
            return latest

        # Where a chain nearly falls apart, rounding can flip ties for ever.
        gain = table.reward - price * table.cost
        moved = gain > record + tolerance or latest.bound < tightest.bound - tolerance
        idle_rounds, record = 0 if moved else idle_rounds + 1, max(gain, record)
        tightest = min(tightest, latest, key=lambda priced: priced.bound)
        if idle_rounds == _MOST_IDLE_ROUNDS or number == _MOST_ROUNDS:
            break
        table = scorer.score(np.where(better, actions, table.actions), table)
    return tightest._replace(converged=number < _MOST_ROUNDS)


def _best_actions(
    spends: Spends, limit: Spends, net: Floats, worth: Floats
) -> tuple[Actions, Floats]:
    """For each entry, the action within `limit` that maximises `net` + `worth` of what is left."""
    (states, length), levels = limit.shape, len(net)
    actions = np.empty((states, levels, length), dtype=np.int64)
    best = np.empty(actions.shape)
    step = max(1, _BLOCK_ENTRIES // net.size)  # Blocks stay in the cache, whatever the battery.
    for state in range(states):
        for first in range(0, length, step):
            part = slice(first, first + step)
            most = limit[state, part, None]
            tried = spends[: np.searchsorted(spends, most.max(), side="right")]
            left = worth[state].take(np.arange(length)[part, None] - tried, axis=1, mode="clip")
            totals = np.where(tried <= most, left, -np.inf) + net[:, None, : len(tried)]
            chosen = totals.argmax(axis=2)
            actions[state, :, part] = chosen
            best[state, :, part] = np.take_along_axis(totals, chosen[..., None], 2)[..., 0]
    return actions, best


def _first_guess(process: Process, price: float) -> Actions:
    """Treat energy as having one price, at which spending matches the harvest.

    That is right for an endless battery. The guess charges more as a real one empties.
    """
    income = process.income
    mean = income.lowest - 1 + process.harvest_shares @ income.at_least.sum(axis=1)
    spends, chance = process.spends, process.spend_chance
    net = process.rewards - price * process.costs
    dearest = (process.rewards[:, 1:] / spends[1:]).max()
    prices = dearest * np.geomspace(1, 1e-4, 24)
    demand = spends[(net - prices[:, None, None] * spends).argmax(axis=2)] @ process.level_shares
    unit_price = prices[min(np.searchsorted(chance * demand, mean), len(prices) - 1)]
    length = process.shape[2]
    worth = unit_price * length * np.sqrt(2 * np.arange(length) / length)
    return _best_actions(spends, process.limit, net, np.tile(worth, (process.shape[0], 1, 1)))[0]
