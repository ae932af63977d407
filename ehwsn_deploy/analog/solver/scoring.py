"""The long-run J and power of any table, in the chain.

A table fixes the transition matrix P. For its reward r by state, the mean g and the relative
values v solve g + v = r + P·v, and likewise for its cost (Puterman, Markov Decision Processes,
1994, section 8.2). Values have the shape (2, harvest states, contexts, K + 1).
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ehwsn_deploy.analog.model.chain import Chain
from ehwsn_deploy.analog.model.process import Process
from ehwsn_deploy.analog.solver.linear.system import System
from ehwsn_deploy.model.arrays import Actions, Floats

_NOTHING = 1e-9
"""Below this share, a table sends only in states that the node never comes back to."""


class Rated(Protocol):
    """A table with its figures, whether they are the chain's or the simulation's."""

    @property
    def actions(self) -> Actions: ...
    @property
    def reward(self) -> float: ...
    @property
    def cost(self) -> float: ...
    @property
    def off_share(self) -> float: ...
    @property
    def settled(self) -> bool: ...


@dataclass(frozen=True, eq=False)
class Scored:
    """A table of actions with its steady state's figures."""

    actions: Actions
    reward: float
    """The mean J above that of silence."""
    cost: float
    """The mean units a slot, as the budget counts them."""
    values: Floats
    """The states' relative values: first for the reward, then for the cost."""
    off_share: float = 0.0
    """The chain's node is never off."""
    settled: bool = True
    """The chain's figures are those of its steady state."""


class Scorer:
    """Scores tables for one node. It holds matrices, so keep it only while it is in use."""

    def __init__(self, process: Process) -> None:
        self.process = process
        self.chain = Chain(process)
        self._system = System(self.chain)

    def score(self, actions: Actions, similar: Scored | None = None) -> Scored:
        """Knowing a `similar` table saves time on a large chain."""
        process = self.process
        by_entry = np.array([process.rewards_of(actions), process.costs[actions]])
        sides = (self.chain.mix @ by_entry).reshape(2, -1)
        values = self._system.solve(
            process.spends[actions], sides, similar.values if similar else None
        )
        reward, cost = (values @ self._system.start).tolist()
        if reward < _NOTHING * process.rewards.max() and cost < _NOTHING * process.costs.max():
            reward = cost = 0.0
        return Scored(actions, reward, cost, values.reshape(2, *self.chain.shape))

    def action_values(self, table: Scored, options: Actions) -> Floats:
        """The reward and the cost of taking each option once, and following `table` from then on.

        `options` stacks tables of actions. Only differences within an entry have a meaning.
        """
        process, chain = self.process, self.chain
        after = chain.after_spend(process.spends[options])
        later = [chain.before_refill(values).take(after) for values in table.values]
        now = np.array([process.rewards_of(options), process.costs[options]])
        return now + process.spend_chance * np.array(later)

    def occupancy(self, actions: Actions) -> Floats:
        """The steady state's share of slots in each entry. Summed by battery level, it is ψ."""
        spends, start = self.process.spends[actions], self._system.start
        steady = self._system.solve(spends, start[None], transposed=True).clip(min=0)
        return self.chain.by_level(steady.reshape(self.chain.shape) / steady.sum())


def silence(process: Process) -> Scored:
    """The table that never sends, which needs no solving."""
    values = np.zeros((2, *Chain(process).shape))
    return Scored(np.zeros(process.shape, dtype=np.int64), 0.0, 0.0, values)
