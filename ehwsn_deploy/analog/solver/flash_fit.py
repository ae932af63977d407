"""A table of a few constant runs, for when the best one does not fit in flash.

With Q the exact table's action values and ψ its share of slots in each entry, each row maximises

    Σ_k ψ_k · Q(k, a_k) − charge · (number of k with a_k ≠ a_{k−1})

by the Viterbi algorithm, over blocks of battery levels.
"""

from collections.abc import Callable

import numpy as np

from ehwsn_deploy.analog.model.process import Process
from ehwsn_deploy.analog.solver.scoring import Scored, Scorer, silence
from ehwsn_deploy.model.arrays import Actions, Floats, Ints

_MOST_BLOCKS = 128
_MOST_ACTIONS = 48
_HALVINGS = 9


def coarsen(
    process: Process, exact: Scored, price: float, allowance: float, fits: Callable[[Actions], bool]
) -> Scored:
    """The best table found that `fits`, costs at most `allowance` and keeps the outage limit.

    The charge rises until the table fits, and the price of power until it is within its allowance.
    """
    scorer = Scorer(process)
    best, visits = silence(process), scorer.occupancy(exact.actions)
    if not exact.reward:
        return best
    for _ in range(2):
        runs = _Runs(scorer, exact, visits)
        low, high, trial = price, np.inf, price
        for _ in range(_HALVINGS):
            table = scorer.score(runs.finest(trial, fits))
            if table.cost <= allowance:
                best, high = max(best, table, key=lambda scored: scored.reward), trial
                if trial == price:
                    break
            else:
                low = trial
            trial = min((low + high) / 2, low + max(low, exact.reward / exact.cost / 4))
        # A coarse table visits other entries than the exact one, so weigh both the second time.
        visits = (visits + scorer.occupancy(best.actions)) / 2
    return best


class _Runs:
    """What each of some actions would earn and cost across each block of battery levels."""

    def __init__(self, scorer: Scorer, exact: Scored, visits: Floats) -> None:
        process = scorer.process
        self._shape, self._scale = process.shape, exact.reward
        length = process.shape[2]
        starts = np.unique(np.linspace(0, 1, _MOST_BLOCKS, endpoint=False) ** 1.5 * length // 1)
        self._starts = starts.astype(np.int64)
        self._widths = np.diff(self._starts, append=length)
        spread = np.linspace(0, 1, _MOST_ACTIONS) ** 1.5 * exact.actions.max()
        used = np.unique(exact.actions)
        self._actions = (
            used if len(used) <= _MOST_ACTIONS else np.unique(spread.round()).astype(int)
        )

        # Every entry gets some weight, since a real node reaches states that the model never does.
        weights = visits + 0.02 * process.level_shares[:, None] / (length * process.shape[0])
        options = np.broadcast_to(
            self._actions[:, None, None, None], (len(self._actions), *self._shape)
        )
        allowed = options <= process.actions(process.limit)[:, None]
        totals = scorer.action_values(exact, np.where(allowed, options, 0))
        self._totals = np.add.reduceat((totals - totals[:, :1]) * weights, self._starts, axis=-1)
        self._allowed = np.logical_and.reduceat(allowed, self._starts, axis=-1)

    def finest(self, price: float, fits: Callable[[Actions], bool]) -> Actions:
        """The table that fits with the lowest penalty for each run, or silence if none fits."""
        net = np.where(self._allowed, self._totals[0] - price * self._totals[1], -np.inf)
        by_block = net.reshape(len(self._actions), -1, len(self._starts)).T
        table = np.zeros(self._shape, dtype=np.int64)
        low, high = -8.0, 1.0
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            picks = _viterbi(by_block, self._scale * 10**middle)
            trial = self._actions[picks].repeat(self._widths, axis=1).reshape(self._shape)
            if fits(trial):
                table, high = trial, middle
            else:
                low = middle
        return table


def _viterbi(net: Floats, charge: float) -> Ints:
    """By row and block, the picks with the most `net[block, row, pick]` less a charge a change."""
    totals = net.copy()
    for block in range(1, len(net)):
        before = totals[block - 1]
        totals[block] += np.maximum(before, before.max(axis=1, keepdims=True) - charge)
    rows = np.arange(net.shape[1])
    picks = [totals[-1].argmax(axis=1)]
    for before in totals[-2::-1]:
        stays = before[rows, picks[-1]] >= before.max(axis=1) - charge
        picks.append(np.where(stays, picks[-1], before.argmax(axis=1)))
    return np.array(picks[::-1]).T
