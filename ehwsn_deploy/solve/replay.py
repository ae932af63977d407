"""What a table earns along a known harvest, and the most that any node could."""

from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.chain import Chain
from ehwsn_deploy.model.process import Process
from ehwsn_deploy.model.quantise import harvest_q16
from ehwsn_deploy.model.spec import Q16, Conditions, NodeSpec
from ehwsn_deploy.progress import Progress, quiet
from ehwsn_deploy.solve.iteration import best_actions


class Course(NamedTuple):
    """A harvest trace as one node lives it."""

    states: Ints
    """The harvest state in each slot: from the slot before, and 0 in the first."""
    gained: Ints
    """The whole units that each slot adds, with the remainder carried over."""


class Replayed(NamedTuple):
    """Means over the slots, exact in expectation over decisions and fading."""

    reward: float
    cost: float
    mute_share: float
    """Of slots in which the table sends at no channel level."""


def course(conditions: Conditions, node: NodeSpec, energy_j: Floats) -> Course:
    q16 = harvest_q16(conditions, energy_j)
    states = np.searchsorted(node.harvest.thresholds_q16, q16[:-1], side="right")
    return Course(np.append(0, states), np.diff(np.cumsum(q16 - node.idle_q16) // Q16, prepend=0))


def replay(process: Process, actions: Ints, trace: Course) -> Replayed:
    """Follow the distribution of the battery, which starts half full."""
    chain, chance = Chain(process), process.spend_chance
    _, contexts, length = chain.shape
    rows = length * np.arange(contexts)[:, None]
    left = chain.battery - process.spends[actions]
    now = chain.start(process.start_battery).sum(axis=0)
    visits = np.zeros(chain.shape)
    for state, gained in zip(trace.states.tolist(), trace.gained.tolist(), strict=True):
        visits[state] += now
        landing = _landing(chain, gained)
        spent = np.bincount(
            (rows + landing[left[state]]).ravel(), chain.by_level(now).ravel(), now.size
        )
        kept = np.bincount((rows + landing).ravel(), now.ravel(), now.size)
        now = chain.context_step.T @ (chance * spent + (1 - chance) * kept).reshape(now.shape)
    shares = chain.by_level(visits) / len(trace.states)
    return Replayed(
        reward=float((shares * process.rewards_of(actions)).sum()),
        cost=float((shares * process.costs[actions]).sum()),
        mute_share=float(shares.sum(axis=1)[~actions.any(axis=1)].sum()),
    )


def foresight(process: Process, gained: Ints, progress: Progress = quiet) -> float:
    """The mean reward of a node that knows every harvest in advance, by backward induction.

    It is free of the budget and of the outage limit, so it bounds every table.
    """
    chain, chance = Chain(process), process.spend_chance
    values = np.zeros((1, *chain.shape[1:]))
    for done, units in enumerate(reversed(gained.tolist())):
        if done % 100 == 0:
            progress(f"foresight bound: slot {done:,} of {len(gained):,}")
        worth = chain.context_step @ values[:, :, _landing(chain, units)]
        _, best = best_actions(process.spends, chain.battery[None], process.rewards, chance * worth)
        values = chain.mix @ best + (1 - chance) * worth
    return float((values * chain.start(process.start_battery)).sum()) / len(gained)


def _landing(chain: Chain, gained: int) -> Ints:
    """Where each battery level ends up after a slot's income."""
    return np.minimum(np.maximum(chain.battery + gained, 0), len(chain.battery) - 1)
