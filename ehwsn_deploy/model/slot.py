"""One slot in the field, for a node of any link. With E the energy in the store:

1. A node that is on goes off when E < min_j, and loses its RAM. It is on again at E ≥ restart_j.
2. A node that is on takes the action `actions[memory, row, band]`, where `band` is what its ADC
   tells it of E. It pays for that action and for idling.
3. E' = clip(E − paid + harvest − leakage · V(E), 0, full)

The link supplies the rest of the index, as arrays over the slots: `rows` for what the node senses
in the slot, and `memory` for what it remembers of the slot before.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.compiled import compiled
from ehwsn_deploy.model.store import Store

OFF = -1
"""In place of a cell, for a slot in which the node is off."""

_GUIDE_POINTS = 1024
_SETTLED = 0.003
"""The store is settled when a pass changes it by less than this share of what reports took."""
_MOST_PASSES = 24


class Node(NamedTuple):
    """A node as the field sees it."""

    store: Store
    idle_j: float
    edges_j: Floats
    """Rising. The band is the number of these at or below the energy."""
    actions: NDArray[np.int16]
    """By memory, row and band. Action 0 is silence."""
    cost_j: Floats
    """By action, rising."""
    airtime: Ints
    """By action: what it takes from the duty cycle's credit."""
    refill: int = 0
    cap: int = 0


class Course(NamedTuple):
    """What the world hands a node, slot by slot."""

    harvest_j: Floats
    rows: NDArray[np.int32]
    memory: NDArray[np.int32]


class State(NamedTuple):
    """What passes from one slot to the next."""

    energy_j: float
    credit: int = 0
    on: bool = True


class Run(NamedTuple):
    """What a node did, slot by slot."""

    energy_j: Floats
    """At the start of the slot."""
    credit: Ints
    """Likewise, before the slot's refill."""
    cells: NDArray[np.int32]
    """memory × bands + band, or OFF."""
    sent: NDArray[np.int16]
    """The action of a report that went out whole, and else 0."""
    spent_j: float
    """On reports."""
    lost_j: float
    """Harvest that a full store turned away."""
    end: State


def run(node: Node, start: State, course: Course) -> Run:
    """Live through the course."""
    return _run(
        node, np.array([start.energy_j]), np.array([start.credit]), np.array([start.on]), course
    )


def branch(node: Node, trunk: Run, slots: Ints, course: Course) -> Run:
    """From each of these slots of a run, start afresh and live an equal part of `course`."""
    return _run(node, trunk.energy_j[slots], trunk.credit[slots], trunk.cells[slots] != OFF, course)


def settled_run(node: Node, course: Course) -> Run:
    """The run that the course, lived again and again, ends up as: its store ends where it starts.

    A large cell takes years to get there, so its level is found by bisection instead.
    """
    state, low_j, high_j = State(node.store.half_full_j), 0.0, node.store.full_j
    for number in range(_MOST_PASSES):
        lived = run(node, state, course)
        end_j = lived.end.energy_j
        if abs(end_j - state.energy_j) <= _SETTLED * lived.spent_j:
            break
        low_j, high_j = (end_j, high_j) if end_j > state.energy_j else (low_j, end_j)
        if low_j > high_j:  # Chance swings it about its level from pass to pass.
            return run(node, lived.end, course)
        state = lived.end if number < 2 else lived.end._replace(energy_j=(low_j + high_j) / 2)
    return lived


def _run(node: Node, energy_j: Floats, credit: Ints, on: NDArray[np.bool_], course: Course) -> Run:
    count = len(course.harvest_j)
    log = np.empty(count), np.empty(count, np.int64)
    acts = np.empty(count, np.int32), np.empty(count, np.int16)
    starts = energy_j.astype(float), credit.astype(np.int64), on.astype(bool)
    arguments: tuple[Any, ...] = (*node.store, *node[1:], *starts, *course, *log, *acts)
    spent_j, lost_j, end_j, end_credit, end_on = _live(*arguments)
    return Run(*log, *acts, spent_j, lost_j, State(end_j, end_credit, end_on))


# Numba loads plain arguments from its cache much faster than tuples of them.
@compiled
def _live(
    full_j: float,
    min_j: float,
    restart_j: float,
    leakage_c: float,
    knots_j: Floats,
    knots_v2: Floats,
    idle_j: float,
    edges_j: Floats,
    actions: NDArray[np.int16],
    cost_j: Floats,
    airtime: Ints,
    refill: int,
    cap: int,
    start_j: Floats,
    start_credit: Ints,
    start_on: NDArray[np.bool_],
    harvest_j: Floats,
    rows: NDArray[np.int32],
    memory: NDArray[np.int32],
    log_j: Floats,
    log_credit: Ints,
    cells: NDArray[np.int32],
    sent: NDArray[np.int16],
) -> tuple[float, float, float, int, bool]:
    # A guide to the band by energy, so that only a step or two of searching is left.
    guide = np.empty(_GUIDE_POINTS + 1, np.int64)
    band, bands, points_a_joule = 0, len(edges_j) + 1, _GUIDE_POINTS / full_j
    for point in range(len(guide)):
        while band < bands - 1 and edges_j[band] * points_a_joule < point:
            band += 1
        guide[point] = band

    spent_j = lost_j = energy_j = 0.0
    piece, credit, on, length = 0, 0, False, len(harvest_j) // len(start_j)
    for start in range(len(start_j)):
        energy_j, credit, on = start_j[start], start_credit[start], start_on[start]
        for slot in range(start * length, (start + 1) * length):
            remembers = on
            on = energy_j >= (min_j if on else restart_j)
            credit = credit if on else 0
            log_j[slot], log_credit[slot], cells[slot], sent[slot] = energy_j, credit, OFF, 0
            change_j = harvest_j[slot]
            if leakage_c:
                while piece < len(knots_j) - 2 and energy_j > knots_j[piece + 1]:
                    piece += 1
                while piece > 0 and energy_j < knots_j[piece]:
                    piece -= 1
                rise = knots_v2[piece + 1] - knots_v2[piece]
                slope = rise / (knots_j[piece + 1] - knots_j[piece])
                volts = math.sqrt(knots_v2[piece] + slope * (energy_j - knots_j[piece]))
                change_j -= leakage_c * volts
            if on:
                band = guide[int(energy_j * points_a_joule)]
                while band < bands - 1 and edges_j[band] <= energy_j:
                    band += 1
                known = memory[slot] if remembers else 0
                action = actions[known, rows[slot], band]
                credit = min(credit + refill, cap)
                while airtime[action] > credit:
                    action -= 1
                credit -= airtime[action]
                cells[slot] = known * bands + band
                # Whole units are a hair short of their edges, and must still pay for a report.
                sent[slot] = action if energy_j - cost_j[action] >= min_j - 1e-9 * full_j else 0
                spent_j += cost_j[action]
                change_j -= cost_j[action] + idle_j
            energy_j += change_j
            lost_j += max(energy_j - full_j, 0.0)
            energy_j = min(max(energy_j, 0.0), full_j)
    return spent_j, lost_j, energy_j, credit, on
