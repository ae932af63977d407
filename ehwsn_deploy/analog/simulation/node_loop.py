"""One analog node's slots in joules. In each of them:

1. A node that is off does nothing, and forgets its harvest state.
2. A node that is on pays for idling. If it detects, it also takes the action
   `actions[harvest state, channel level, battery level]`, with the battery as its gauge reads it.
3. The store steps as `model.step` says.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.compiled import compiled
from ehwsn_deploy.model.step import is_on, step_store
from ehwsn_deploy.model.store import Charge, Store

OFF = -1
"""Stands in place of an entry for a slot in which the node is off."""

_GUIDE_POINTS = 1024
_SETTLED = 0.003
"""The store is settled when a pass changes it by less than this share of what reports took."""
_SLIGHT = 0.02
"""A change below this share of a pass's harvest is within the error of the printed figures."""
_MOST_PASSES = 24


class FlashedNode(NamedTuple):
    """A node with its table, as the loop's plain numbers."""

    store: Store
    idle_j: float
    edges_j: Floats
    """The battery level is the number of these rising energies that the store reaches."""
    actions: NDArray[np.int16]
    """The table, by harvest state, row and battery level. Action 0 is silence."""
    cost_j: Floats
    """What each action takes from the store, in rising order."""


class Inputs(NamedTuple):
    """What a node harvests and senses, slot by slot."""

    harvest_j: Floats
    rows: NDArray[np.int32]
    """The table's row: 0 with no detection, and else 1 + the channel level."""
    harvest_states: NDArray[np.int32]
    """The state that the harvest of the slot before stands for."""


class Log(NamedTuple):
    """What a node did, slot by slot."""

    energy_j: Floats
    """The store's energy at the start of the slot."""
    entries: NDArray[np.int32]
    """Harvest state × the number of battery levels + battery level, or OFF."""
    sent: NDArray[np.int16]
    """The action of a report that went out whole, and else 0."""


class Run(NamedTuple):
    """A run's log and its totals."""

    log: Log
    reports_j: float
    leaked_j: float
    lost_j: float
    """Harvest that found the store full."""
    end: Charge
    settled: bool = True
    """False if `settled_run` found no pass at whose end the store stands as at its start."""


def run_node(node: FlashedNode, start: Charge, inputs: Inputs) -> Run:
    """Run the node once through the inputs."""
    count = len(inputs.harvest_j)
    log = Log(np.empty(count), np.empty(count, np.int32), np.empty(count, np.int16))
    reports_j, leaked_j, lost_j, end_j, on = _run(
        node, inputs, float(start.energy_j), bool(start.is_on), log
    )
    return Run(log, reports_j, leaked_j, lost_j, Charge(end_j, on))


def settled_run(node: FlashedNode, inputs: Inputs) -> Run:
    """The steady state if the inputs repeat for ever: a run whose store ends where it starts.

    A large battery takes years to get there, so its charge is found by bisection instead.
    """
    charge, low_j, high_j = Charge(node.store.half_full_j), 0.0, node.store.full_j
    for number in range(_MOST_PASSES):
        start, run = charge, run_node(node, charge, inputs)
        end_j = run.end.energy_j
        if abs(end_j - start.energy_j) <= _SETTLED * run.reports_j:
            return run
        low_j, high_j = (end_j, high_j) if end_j > start.energy_j else (low_j, end_j)
        if low_j > high_j:  # Chance swings it up and down from pass to pass.
            start, run = run.end, run_node(node, run.end, inputs)
            break
        charge = run.end if number < 2 else run.end._replace(energy_j=(low_j + high_j) / 2)
    change_j = abs(run.end.energy_j - start.energy_j)
    return run._replace(settled=change_j <= _SLIGHT * float(inputs.harvest_j.sum() - run.lost_j))


@compiled
def _run(
    node: FlashedNode, inputs: Inputs, energy_j: float, on: bool, log: Log
) -> tuple[float, float, float, float, bool]:
    store, edges_j, actions, cost_j = node.store, node.edges_j, node.actions, node.cost_j
    harvest_j, rows, harvest_states = inputs
    log_j, entries, sent = log
    # A lookup table from energy to battery level, so that only a step or two of search is left.
    guide = np.empty(_GUIDE_POINTS + 1, np.int64)
    battery, batteries, points_a_joule = 0, len(edges_j) + 1, _GUIDE_POINTS / store.full_j
    for point in range(len(guide)):
        while battery < batteries - 1 and edges_j[battery] * points_a_joule < point:
            battery += 1
        guide[point] = battery

    # Rounding can leave the store just short of a whole unit, which must still pay for a report.
    least_j = store.min_j - 1e-9 * store.full_j
    reports_j = all_leaked_j = all_lost_j = 0.0
    for slot in range(len(harvest_j)):
        was_on, on = on, is_on(store, energy_j, on)
        log_j[slot], entries[slot], sent[slot], load_j = energy_j, OFF, 0, 0.0
        if on:
            battery = guide[int(energy_j * points_a_joule)]
            while battery < batteries - 1 and edges_j[battery] <= energy_j:
                battery += 1
            state = harvest_states[slot] if was_on else 0
            action = actions[state, rows[slot], battery]
            entries[slot] = state * batteries + battery
            sent[slot] = action if energy_j - cost_j[action] >= least_j else 0
            reports_j += cost_j[action]
            load_j = cost_j[action] + node.idle_j
        energy_j, leaked_j, lost_j = step_store(store, energy_j, harvest_j[slot], load_j)
        all_leaked_j += leaked_j
        all_lost_j += lost_j
    return reports_j, all_leaked_j, all_lost_j, energy_j, on
