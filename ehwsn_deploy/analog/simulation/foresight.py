"""The most that any node could earn along a known harvest, by backward induction.

With g_t the whole units that slot t adds, and W_t(k) = V_{t+1}(clip(k + g_t, 0, K)),

    V_t(k) = Σ_l π_l · max_a [ r(l, a) + q · W_t(k − c_a) ] + (1 − q) · W_t(k)

over the actions that k pays for. Costs c_a are the true ones, so W is read between its points.
The node is free of the budget and the outage limit, reads its charge exactly, leaks as little as
its store ever does, and may rest for nothing wherever a real one could be off. V has the shape
(contexts, K + 1), where a context is a channel level if the channel has memory.
"""

import math
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.analog.model.process import Process
from ehwsn_deploy.analog.simulation.fixed_run import Hardware
from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.compiled import compiled
from ehwsn_deploy.model.storage import drain_j
from ehwsn_deploy.model.store import Charge
from ehwsn_deploy.progress import Progress, quiet, step

_BLOCK = 512
"""Battery levels at a time, which stay in the fastest cache."""
_GROUP = 4
"""How many actions are tried together. `_raise` is unrolled for exactly this many."""
_CHUNKS = 50
_SLACK = 1e-9


class _Model(NamedTuple):
    """What is the same in every slot, in the terms of the equation above."""

    costs: Floats
    rewards: Floats
    chance: float
    mix: Floats
    """The share of each channel level, in each context."""
    context_step: Floats
    rests_below: int
    """The battery level below which a real node could be off."""


def foresight_bound(
    hardware: Hardware,
    process: Process,
    harvest_j: Floats,
    start: Charge,
    progress: Progress = quiet,
) -> float:
    """The most reward a slot, on average, that the node could earn along this harvest."""
    store, unit_j = hardware.store, hardware.conditions.energy_unit_j
    gained, rested = (
        _whole_units(
            (harvest_j - drain_j(idle_j, hardware.spec.storage, hardware.conditions.slot_s))
            / unit_j
        )
        for idle_j in (hardware.idle_j, 0.0)
    )
    rests_below = math.ceil((store.restart_j - store.min_j) / unit_j)

    shares, level_step = process.level_shares, process.level_step
    mix = shares[None].copy() if level_step is None else np.eye(len(shares))
    context_step = np.ones((1, 1)) if level_step is None else level_step
    filler = 0, -(len(process.spends) - 1) % _GROUP  # The last action again, to fill its group.
    costs = np.pad(hardware.cost_j / unit_j + _SLACK, filler, "edge")
    rewards = np.pad(process.rewards, ((0, 0), filler), "edge")
    model = _Model(costs, rewards, process.spend_chance, mix, context_step, rests_below)
    values = np.zeros((len(mix), process.shape[2]))
    for done, slots in enumerate(np.array_split(np.arange(len(gained))[::-1], _CHUNKS)):
        progress(step("working out the foresight bound", done, _CHUNKS))
        _induce(values, gained[slots], rested[slots], model)

    battery = min(
        max(math.ceil((start.energy_j - store.min_j) / unit_j - _SLACK), 0), len(values.T) - 1
    )
    first = values[:, battery]
    return float(first[0] if level_step is None else first @ shares) / len(gained)


def _whole_units(units: Floats) -> Ints:
    """Round each slot to whole units, carrying the remainder, up to what any battery holds."""
    totals = np.floor(np.cumsum(units.clip(max=2**16)) + _SLACK).astype(np.int64)
    whole: Ints = np.diff(totals, prepend=0)
    return whole


@compiled
def _induce(values: Floats, gained: Ints, rested: Ints, model: _Model) -> None:
    """Take `values` back over the slots, in place."""
    contexts, length = values.shape
    costs, rewards, chance = model.costs, model.rewards, model.chance
    # `worth` is W with a copy of W(0) before it, so that W(k − part) can be read at k = 0 too.
    later, worth = np.empty((contexts, length)), np.empty((contexts, length + 1))
    left, best = np.empty((_GROUP, _BLOCK)), np.empty((len(rewards), _BLOCK))
    for slot in range(len(gained)):
        for context in range(contexts):
            _mix(later[context], model.context_step[context], values)
            _shift(worth[context, 1:], later[context], gained[slot])
            worth[context, 0] = worth[context, 1]

        for first in range(0, length, _BLOCK):
            last = min(first + _BLOCK, length)
            for level in range(len(rewards)):
                _scale(best[level, : last - first], worth[level % contexts, first + 1 :], chance)
            for group in range(1, len(costs), _GROUP):
                if costs[group] >= last:
                    break
                for level in range(len(rewards)):
                    if level < contexts:  # With one context, all levels share what is left.
                        for place in range(_GROUP):
                            _after(
                                left[place, : last - first],
                                worth[level],
                                first,
                                costs[group + place],
                                chance,
                            )
                    _raise(best[level, : last - first], left, rewards[level, group:])
            for context in range(contexts):
                _mix(values[context, first:last], model.mix[context], best)
                _add(values[context, first:last], worth[context, first + 1 :], 1 - chance)

        for context in range(contexts):
            for k in range(min(model.rests_below, length)):
                resting = later[context, min(max(k + rested[slot], 0), length - 1)]
                values[context, k] = max(values[context, k], resting)


# The loops below are kept apart and plain, so that each is vectorised.
@compiled
def _mix(total: Floats, weights: Floats, rows: Floats) -> None:
    _scale(total, rows[0], weights[0])
    for row in range(1, len(rows)):
        _add(total, rows[row], weights[row])


@compiled
def _shift(out: Floats, values: Floats, units: int) -> None:
    """`values` at k + units, held at the ends."""
    length = len(values)
    down, up = min(max(-units, 0), length), min(max(units, 0), length)
    out[:down] = values[0]
    _scale(out[down : length - up], values[up:], 1.0)
    out[length - up :] = values[-1]


@compiled
def _scale(out: Floats, values: Floats, weight: float) -> None:
    for k in range(len(out)):
        out[k] = weight * values[k]


@compiled
def _add(total: Floats, part: Floats, weight: float) -> None:
    for k in range(len(total)):
        total[k] += weight * part[k]


@compiled
def _after(out: Floats, worth: Floats, first: int, cost: float, weight: float) -> None:
    """W(k − cost) from k = `first` on, and −∞ where k does not pay for it."""
    whole = int(cost)
    unpaid, part = min(max(whole - first, 0), len(out)), cost - whole
    out[:unpaid] = -np.inf
    paid, below = out[unpaid:], worth[max(first - whole, 0) :]
    above = below[1:]
    for k in range(len(paid)):
        paid[k] = weight * (above[k] + part * (below[k] - above[k]))


@compiled
def _raise(best: Floats, left: Floats, rewards: Floats) -> None:
    """Raise `best` by a group of actions at once, which spares most loads and stores."""
    first, second, third, fourth = rewards[0], rewards[1], rewards[2], rewards[3]
    for k in range(len(best)):
        one, other = left[0, k] + first, left[1, k] + second
        lower = one if one > other else other
        one, other = left[2, k] + third, left[3, k] + fourth
        upper = one if one > other else other
        total = lower if lower > upper else upper
        best[k] = total if total > best[k] else best[k]
