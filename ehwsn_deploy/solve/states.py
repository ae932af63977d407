"""Choose a node's harvest states by validation within its own measurements.

Each candidate chain is solved, and its table is run along the measured harvest and along a dimmer
and a brighter copy. The chain never sees the order of the slots beyond one step, so the real
order is a fair test of it, and the copies punish a table that suits one season only.
"""

import functools
import math
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.limits import MAX_NODE_CELLS
from ehwsn_deploy.model import fit
from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.process import describe
from ehwsn_deploy.model.spec import Conditions, Harvest, NodeSpec
from ehwsn_deploy.progress import Progress
from ehwsn_deploy.solve.iteration import best_table
from ehwsn_deploy.solve.replay import course

_USUAL_STATES = 4
_OTHER_STATES = (2, 6)
_FORGETTING = (1, 4, 16)
"""How often the chain forgets its state in the time that the mean harvest fills the battery."""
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


def choose_harvest(
    conditions: Conditions, node: NodeSpec, energy_j: Floats, progress: Progress
) -> Harvest:
    """The chain whose table does best, leaving aside the budget and the channel's memory."""
    node = node.model_copy(
        update={"channel": node.channel.model_copy(update={"transitions": None})}
    )
    most_states = MAX_NODE_CELLS // math.prod(node.shape[1:])
    fills_a_slot = node.harvest.mean_j / conditions.energy_unit_j / node.battery_units
    trials = _trials(energy_j)

    @functools.cache
    def fitted(states: int) -> Harvest:
        thresholds = fit.harvest_thresholds(conditions, energy_j, min(states, most_states))
        return fit.fit_harvest(conditions, energy_j, thresholds)

    def chain(states: int, forgetting: int) -> Harvest:
        return fit.forgetful(fitted(states), min(forgetting * fills_a_slot, 1))

    tried: dict[Harvest, _Outcome] = {}

    def score(harvest: Harvest) -> float:
        if harvest not in tried:
            progress(f"{node.name}: trying {len(harvest.thresholds_q16) + 1} harvest states")
            tried[harvest] = _try(conditions, node.model_copy(update={"harvest": harvest}), trials)
        return tried[harvest].score

    forgetting = max((0, *_FORGETTING), key=lambda rate: score(chain(_USUAL_STATES, rate)))
    best = max((chain(states, forgetting) for states in (_USUAL_STATES, *_OTHER_STATES)), key=score)
    independent, usual = fitted(1), fitted(_USUAL_STATES)
    if score(independent) >= _AS_GOOD * score(best) and tried[independent].error < _MISLEADING:
        return independent
    # A small lead on the data at hand seldom holds on the data to come.
    if score(best) > _CLEARLY_BETTER * score(usual):
        return best
    if tried[usual].error < _MISLEADING:
        return usual
    # Simulation and sizing draw from the chain, so among equal tables it should be the truest.
    equals = (harvest for harvest in tried if score(harvest) >= _AS_GOOD * score(usual))
    return min(equals, key=lambda harvest: tried[harvest].error)


def _trials(energy_j: Floats) -> list[Floats]:
    """About as many slots whatever the trace: windows from a long one, repeats of a short one."""
    if len(energy_j) > _SLOTS_A_COPY:
        width = _SLOTS_A_COPY // _WINDOWS
        starts = np.linspace(0, len(energy_j) - width, _WINDOWS).astype(int)
        energy_j = energy_j[np.add.outer(starts, np.arange(width)).ravel()]
    repeats = min(_SLOTS_A_COPY // len(energy_j), 100)
    return [energy_j * brightness for brightness in _BRIGHTNESS] * repeats


def _try(conditions: Conditions, node: NodeSpec, trials: list[Floats]) -> _Outcome:
    """Every candidate meets the same decisions and fading."""
    process, rng = describe(conditions, node), np.random.default_rng(0)
    table = best_table(process, 0).table
    spends = process.spends[table.actions].tolist()
    rewards = process.rewards_of(table.actions).tolist()
    means, full = [], node.battery_units
    for trial in trials:
        states, gained = course(conditions, node, trial)
        levels = rng.choice(len(process.level_shares), len(trial), p=process.level_shares)
        sends = rng.random(len(trial)) < process.spend_chance
        battery, total = process.start_battery, 0.0
        slots = zip(*(part.tolist() for part in (states, levels, sends, gained)), strict=True)
        for state, level, sending, units in slots:
            total += rewards[state][level][battery]
            battery += units - sending * spends[state][level][battery]
            battery = 0 if battery < 0 else full if battery > full else battery
        means.append(total / len(trial))
    earned = fmean(means[_BRIGHTNESS.index(1) :: len(_BRIGHTNESS)])
    return _Outcome(fmean(means), abs(table.reward - earned) / (earned or 1))
