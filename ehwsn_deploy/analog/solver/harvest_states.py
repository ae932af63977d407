"""Choose a node's harvest states by validation within its own measurements.

Each candidate chain is solved, and its table is simulated along the measured harvest, and
along a dimmer and a brighter copy. The chain never sees the order of the slots beyond one step, so
the real order is a fair test of it, and the copies punish a table that suits one season only.
"""

import math
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.analog.model import harvest_chain
from ehwsn_deploy.analog.model.process import build_process
from ehwsn_deploy.analog.solver.policy_iteration import best_table
from ehwsn_deploy.limits import MAX_NODE_CELLS
from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.spec import Harvest
from ehwsn_deploy.policy.analog_spec import Conditions, NodeSpec
from ehwsn_deploy.progress import Progress, step

_USUAL_STATES = 4
_OTHER_STATES = (2, 6)
_FORGETTING = (1, 4, 16)
"""How often the chain forgets its state in the time that the mean harvest fills the battery."""
_CANDIDATES = len(_FORGETTING) + len(_OTHER_STATES) + 2
_CLEARLY_BETTER = 1.005
_AS_GOOD = 0.999
_MISLEADING = 0.1

_BRIGHTNESS = (0.7, 1.0, 1.4)
_SLOTS_A_COPY = 100_000
_WINDOWS = 20


class _Outcome(NamedTuple):
    score: float
    """The table's mean reward along the trace and its copies."""
    error: float
    """How far the chain's own figure for that table is from the trace's, as a share."""


class ChainChoice(NamedTuple):
    """How many harvest states a chain has, and how quickly it forgets them."""

    states: int
    forgetting: int = 0


def fitted_harvest(
    conditions: Conditions, node: NodeSpec, energy_j: Floats, choice: ChainChoice
) -> Harvest:
    """The node's harvest, fitted as the chain that `choice` describes."""
    states = min(choice.states, MAX_NODE_CELLS // math.prod(node.shape[1:]))
    plain = harvest_chain.fit_harvest(
        conditions, energy_j, harvest_chain.harvest_thresholds(conditions, energy_j, states)
    )
    fills_a_slot = plain.mean_j / conditions.energy_unit_j / node.battery_units
    chain = harvest_chain.forgetful(plain, min(choice.forgetting * fills_a_slot, 1))
    return chain.model_copy(update={"record": node.harvest.record, "scale": node.harvest.scale})


def choose_chain(
    conditions: Conditions, node: NodeSpec, energy_j: Floats, progress: Progress
) -> ChainChoice:
    """The chain whose table does best, leaving aside the budget and the channel's memory."""
    node = node.model_copy(
        update={"channel": node.channel.model_copy(update={"transitions": None})}
    )
    sample_j = _sample(energy_j)
    tried: dict[ChainChoice, _Outcome] = {}

    def score(choice: ChainChoice) -> float:
        if choice not in tried:
            progress(step(f"trying {choice.states} harvest states", len(tried), _CANDIDATES))
            harvest = fitted_harvest(conditions, node, energy_j, choice)
            tried[choice] = _try(conditions, node.model_copy(update={"harvest": harvest}), sample_j)
        return tried[choice].score

    usual, independent = ChainChoice(_USUAL_STATES), ChainChoice(1)
    best = max((ChainChoice(_USUAL_STATES, rate) for rate in (0, *_FORGETTING)), key=score)
    best = max([best, *(best._replace(states=states) for states in _OTHER_STATES)], key=score)
    if score(independent) >= _AS_GOOD * score(best) and tried[independent].error < _MISLEADING:
        return independent
    # A small lead on this log is probably overfitting, so it does not displace the default.
    if score(best) > _CLEARLY_BETTER * score(usual):
        return best
    if tried[usual].error < _MISLEADING:
        return usual
    # The bound is computed in the chain. So among equally good tables, prefer the chain that
    # predicts the simulation best.
    equals = (choice for choice in tried if score(choice) >= _AS_GOOD * score(usual))
    return min(equals, key=lambda choice: tried[choice].error)


def _sample(energy_j: Floats) -> Floats:
    """The whole trace, or evenly spread windows of a long one."""
    if len(energy_j) <= _SLOTS_A_COPY:
        return energy_j
    width = _SLOTS_A_COPY // _WINDOWS
    starts = np.linspace(0, len(energy_j) - width, _WINDOWS).astype(int)
    windows: Floats = energy_j[np.add.outer(starts, np.arange(width)).ravel()]
    return windows


def _try(conditions: Conditions, node: NodeSpec, energy_j: Floats) -> _Outcome:
    """Every candidate meets the same decisions and fading."""
    from ehwsn_deploy.analog.simulation.fixed_run import (  # Numba is slow to import.
        FixedRun,
        Hardware,
    )

    process, hardware = build_process(conditions, node), Hardware(conditions, node)
    table = best_table(process, 0).table
    actions = np.minimum(table.actions, hardware.affordable)
    rewards = [
        FixedRun(hardware, process, brightness * energy_j, _SLOTS_A_COPY).score(actions).reward
        for brightness in _BRIGHTNESS
    ]
    earned = rewards[_BRIGHTNESS.index(1)]
    return _Outcome(fmean(rewards), abs(table.reward - earned) / (earned or 1))
