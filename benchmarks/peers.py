"""A node spelt out state by state, for general-purpose solvers. The tests check against these too.

Nothing here uses the package's chain or solver: only the probabilities and rewards of a Process.
"""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ehwsn_deploy.analog.model.process import Process
from ehwsn_deploy.model.arrays import Floats, Ints

Algorithm = Literal["highs-ds", "highs-ipm"]


class Pairs(NamedTuple):
    """Each allowed pair of a state (harvest state, level, battery) and an action."""

    states: Ints
    actions: Ints
    rewards: Floats
    costs: Floats
    spend: sparse.csr_array
    """From a pair to the state just after the spend."""
    refill: sparse.csr_array
    """From there to the next slot's state."""


def pairs(process: Process) -> Pairs:
    _, levels, length = process.shape
    allowed = process.spends <= process.limit[:, None, :, None]
    harvest, level, battery, actions = np.nonzero(allowed.repeat(levels, axis=1))
    states = np.ravel_multi_index((harvest, level, battery), process.shape)

    # Independent levels say nothing about the next slot, so they are forgotten after the spend.
    level_step = process.level_shares[None] if process.level_step is None else process.level_step
    before = (harvest * len(level_step) + level % len(level_step)) * length + battery
    rows, chance = np.arange(len(states)), process.spend_chance
    spend = sparse.csr_array(
        (
            np.repeat([1 - chance, chance], len(rows)),
            (np.tile(rows, 2), np.append(before, before - process.spends[actions])),
        ),
        shape=(len(rows), process.shape[0] * len(level_step) * length),
    )

    landing = np.zeros((process.shape[0], length, length))
    for index, chances in enumerate(process.income.chances.T):
        for left in range(length):
            landing[:, left, min(max(left + process.income.lowest + index, 0), length - 1)] += (
                chances
            )
    refill = np.einsum("hg,cl,gjk->hcjglk", process.harvest_step, level_step, landing)
    return Pairs(
        states,
        actions,
        process.rewards[level, actions],
        process.costs[actions],
        spend,
        sparse.csr_array(refill.reshape(spend.shape[1], -1)),
    )


class Programme(NamedTuple):
    """The occupation-measure linear programme: the best mean reward of any randomised policy."""

    rewards: Floats
    costs: Floats
    equations: sparse.csr_array
    sides: Floats

    def solve(self, budget: float | None, algorithm: Algorithm = "highs-ipm") -> float:
        result = linprog(  # type: ignore[call-overload]  # The stubs lack sparse matrices.
            -self.rewards,
            A_ub=None if budget is None else self.costs[None],
            b_ub=None if budget is None else [budget],
            A_eq=self.equations,
            b_eq=self.sides,
            method=algorithm,
        )
        assert result.fun is not None, result.message
        return float(-result.fun)


def programme(processes: Sequence[Process]) -> Programme:
    """Extra variables for the states after the spend keep it sparse, which HiGHS needs."""
    rewards, costs, blocks, sides = [], [], [], []
    for process in processes:
        node = pairs(process)
        count, (extra, states) = len(node.states), node.refill.shape
        leaving = sparse.csr_array(
            (np.ones(count), (node.states, np.arange(count))), (states, count)
        )
        total = sparse.csr_array(np.ones((1, count)))
        eye = sparse.eye_array(extra)
        parts: Any = [[leaving, -node.refill.T], [node.spend.T, -eye], [total, None]]
        block = sparse.block_array(parts)
        blocks.append(block)
        sides.append(np.append(np.zeros(block.shape[0] - 1), 1))
        rewards.append(np.pad(node.rewards, (0, extra)))
        costs.append(np.pad(node.costs, (0, extra)))
    equations = sparse.csr_array(sparse.block_diag(blocks))
    return Programme(
        np.concatenate(rewards), np.concatenate(costs), equations, np.concatenate(sides)
    )
