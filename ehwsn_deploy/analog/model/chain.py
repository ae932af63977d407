"""How a node's state moves from one slot to the next.

A slot is a spend and then a refill, so with the table's spends s and the chance q of a detection

    P = ((1 − q)·I + q·Spend(s)) · Refill

These are the battery equations of Ardeshiri, Yazdani and Vosoughi (2019), summed from level 0.
Values and distributions are arrays over (harvest state, context, battery). The context is the
channel level where it tells something about the next slot. Where levels are independent there is
one context, which makes the chain that many times smaller and broadcasts against the levels.
"""

import math

import numpy as np

from ehwsn_deploy.analog.model.process import Process
from ehwsn_deploy.model.arrays import Floats, Ints, Spends


class Chain:
    """The two halves of a slot, spending and refilling, as operators and as a matrix."""

    def __init__(self, process: Process) -> None:
        self.process = process
        states, levels, length = process.shape
        if process.level_step is None:
            self.mix, self.context_step = process.level_shares[None], np.ones((1, 1))
        else:
            self.mix, self.context_step = np.eye(levels), process.level_step
        self.shape = (states, len(self.mix), length)
        self.size = math.prod(self.shape)
        self.battery = np.arange(length)
        self.chances = process.income.chances
        # Where each of the battery levels that a refill can overshoot to ends up.
        reach = np.arange(length + self.chances.shape[1] - 1) + process.income.lowest
        self._landing = reach.clip(0, length - 1)
        self._rows = length * np.arange(states * len(self.mix)).reshape(states, -1, 1)

    def start(self, battery: int) -> Floats:
        """The distribution with that battery level, and the surroundings in their steady state."""
        start = np.zeros(self.shape)
        contexts = 1.0 if self.process.level_step is None else self.process.level_shares
        start[:, :, battery] = self.process.harvest_shares[:, None] * contexts
        return start

    def by_level(self, distribution: Floats) -> Floats:
        """A distribution over contexts as one over the table's entries."""
        return self.mix.T @ distribution

    def after_spend(self, spends: Spends) -> Ints:
        """For each entry, the state that its spend leads to, as an index into a flat array."""
        return self._rows + self.battery - spends

    def refilled(self, state: int, values: Floats) -> Floats:
        """From each battery level, the mean of `values` after a harvest in that state."""
        return np.correlate(values[self._landing], self.chances[state])

    def before_refill(self, values: Floats) -> Floats:
        """What each state is worth just after the spend, given `values` a slot later."""
        refilled = np.empty(self.shape)
        for state, context in np.ndindex(self.shape[:2]):
            refilled[state, context] = self.refilled(state, values[state, context])
        return self._surroundings(self.process.harvest_step, self.context_step, refilled)

    def expect(self, spends: Spends, values: Floats) -> Floats:
        """The mean of `values` a slot later, from each state."""
        worth, chance = self.before_refill(values), self.process.spend_chance
        return (1 - chance) * worth + chance * (self.mix @ worth.take(self.after_spend(spends)))

    def advance(self, spends: Spends, distribution: Floats) -> Floats:
        """The distribution a slot later: the paper's battery equations."""
        chance = self.process.spend_chance
        mass = self.by_level(distribution).ravel()
        spent = np.bincount(self.after_spend(spends).ravel(), mass, self.size).reshape(self.shape)
        left = (1 - chance) * distribution + chance * spent
        moved = self._surroundings(self.process.harvest_step.T, self.context_step.T, left)
        for state, context in np.ndindex(self.shape[:2]):
            overshot = np.convolve(moved[state, context], self.chances[state])
            moved[state, context] = np.bincount(self._landing, overshot, self.shape[2])
        return moved

    def refill_matrices(self) -> Floats:
        """Pr(k' | battery after the spend) for a harvest in each state."""
        states, _, length = self.shape
        width, below = self.chances.shape[1], -self.process.income.lowest
        # Rows one entry longer than they are read back shift each row right by one.
        skewed = np.zeros((states, length, width + length + below + 1))
        skewed[:, :, :width] = self.chances[:, None]
        wide = skewed.reshape(states, -1)[:, :-length].reshape(states, length, -1)
        matrices = wide[:, :, below : below + length].copy()
        matrices[:, :, 0] += wide[:, :, :below].sum(axis=2)
        matrices[:, :, -1] += wide[:, :, below + length :].sum(axis=2)
        return matrices

    def matrix(self, spends: Spends, refill: Floats, points: Ints) -> Floats:
        """The transition matrix between some battery levels, given `refill` from any to those."""
        states, contexts, _ = self.shape
        chance, size = self.process.spend_chance, states * contexts * len(points)
        spent = refill.take(points - spends[..., points], axis=1).reshape(
            states, *spends.shape[:2], -1
        )
        moves = ((chance * self.mix) @ spent).reshape(states, states, contexts, len(points), -1)
        moves += (1 - chance) * refill[:, None, None, points]
        if size > len(points):
            steps = (self.process.harvest_step, self.context_step)
            moves = np.einsum("hg,cd,ghckj->hckgdj", *steps, moves)
        return moves.reshape(size, size)

    def _surroundings(self, harvest_step: Floats, context_step: Floats, array: Floats) -> Floats:
        if self.size == self.shape[2]:
            return array
        return context_step @ (harvest_step @ array.reshape(len(array), -1)).reshape(self.shape)
