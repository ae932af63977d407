"""A store in long steps, with no samples: only how much its node spends in each band of charge.

That is up to a thousand times as quick as playing the slots. It guides the solver, and it carries a
store across the time that a simulation leaves out.
"""

import math
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.compiled import compiled
from ehwsn_deploy.model.step import can_start, is_on, volts_at
from ehwsn_deploy.model.store import Store

STEP_SHARE = 0.02
"""Of the usable energy: what a step should move at most. A table's bands are wider than this."""
GROUPS = 8
"""The steps fall into this many groups, each of which is counted by itself."""
_MOST_PARTS = 8
"""A step that would move more is cut into parts, as at dusk, when a full store spends freely."""
_PAST_A_SWITCH = 1 / 32
"""Of a step, so that a node that flickers on and off takes a bounded time."""
_LUCK = np.random.default_rng(0).random(2**15 - 1)


class Supply(NamedTuple):
    """A node's harvest along the time line, which repeats."""

    totals_j: Floats
    """Before each row, and after the last."""
    scale: float

    @property
    def mean_j(self) -> float:
        return self.scale * float(self.totals_j[-1]) / (len(self.totals_j) - 1)

    def steps_j(self, start: float, step_slots: float, count: int) -> Floats:
        """The mean harvest of a slot, in each of so many steps."""
        passes, rows = np.divmod(start + step_slots * np.arange(count + 1), len(self.totals_j) - 1)
        whole = rows.astype(np.int64)
        before_j, after_j = self.totals_j[whole], self.totals_j[whole + 1]
        totals_j = passes * self.totals_j[-1] + before_j + (rows - whole) * (after_j - before_j)
        steps_j: Floats = np.diff(totals_j).clip(min=0) * (self.scale / step_slots)
        return steps_j


class Steps(NamedTuple):
    """The time that is walked through."""

    slots: float
    """The length of each step."""
    harvest_j: Floats
    groups: Ints
    """The row of `Walked.shares` that each step counts in."""
    luck: float = 0.0
    """From 0 to 1. Short walks that follow each other need their own, or their errors add up."""
    events: Floats = np.zeros(0)
    """The share of each step that is in an event, less the mean of all steps. Without it, the
    reports of events are spread evenly."""


class Load(NamedTuple):
    """What a node takes from its store in a slot."""

    awake_j: float
    """The energy for sleeping and sensing, while it is on."""
    edges_j: Floats
    reports_j: Floats
    """The mean energy of its reports, by band."""
    lumps_j: Floats
    """By band, how much of that goes at once."""
    in_event_j: Floats
    """By band, how much more its reports take during an event."""


class StoreState(NamedTuple):
    """A store at one moment."""

    energy_j: float
    is_on: bool = True
    outage: float = 0.0
    """The slots for which it has been off."""


class Walked(NamedTuple):
    """What became of a store."""

    end: StoreState
    lowest_j: float
    longest_outage: float
    shares: Floats
    """Shares of the whole time, by group: off, and then in each band."""
    charges_j: Floats
    """The store's energy at the start of each step, or 0 if the node is off."""

    @property
    def off_share(self) -> float:
        return float(self.shares[:, 0].sum())


@compiled
def walk(store: Store, steps: Steps, load: Load, start: StoreState, most_off: float) -> Walked:
    """Stops early once the node has been off for more than `most_off` of the whole time."""
    count, edges_j, harvests_j, groups = (
        len(steps.groups),
        load.edges_j,
        steps.harvest_j,
        steps.groups,
    )
    reports_j, lumps_j, in_event_j, events = (
        load.reports_j,
        load.lumps_j,
        load.in_event_j,
        steps.events,
    )
    shares, charges_j = np.zeros((GROUPS, len(edges_j) + 2)), np.zeros(count)
    longest_move_j = STEP_SHARE * (store.full_j - store.min_j)
    (energy_j, on, outage), band, first_draw = start, 0, int(steps.luck * len(_LUCK))
    lowest_j, off_share, longest_outage = energy_j, 0.0, outage
    for step in range(count):
        energy_j, on = _switched(store, energy_j, on)
        charges_j[step] = energy_j * on
        income_j = harvests_j[step] - store.leakage_c * volts_at(store, energy_j)
        left, draw = 1.0, first_draw + step * _MOST_PARTS
        event = events[step] if len(events) else 0.0
        while left > 0:
            energy_j, on = _switched(store, energy_j, on)
            while band < len(edges_j) and edges_j[band] <= energy_j:
                band += 1
            while band > 0 and edges_j[band - 1] > energy_j:
                band -= 1
            spend_j = max(reports_j[band] + event * in_event_j[band], 0.0)
            net_j = steps.slots * (income_j - on * (load.awake_j + spend_j))
            part = left
            if abs(net_j) > longest_move_j and not (net_j > 0 and band == len(edges_j)):
                part = min(left, max(longest_move_j / abs(net_j), 1 / _MOST_PARTS))
            # Else outages would come in whole steps, and hide what a few reports add to them.
            to_switch_j = (store.min_j if on else store.restart_j) - energy_j
            if to_switch_j * net_j > 0 and (on or can_start(store)):
                part = min(part, to_switch_j / net_j + _PAST_A_SWITCH)
            slots, left, draw = part * steps.slots, left - part, draw + 1
            energy_j += slots * income_j
            if on:
                sent = math.floor(slots * spend_j / lumps_j[band] + _LUCK[draw % len(_LUCK)])
                energy_j -= slots * load.awake_j + sent * lumps_j[band]
            else:
                off_share += part / count
            outage = 0.0 if on else outage + slots
            longest_outage = max(longest_outage, outage)
            energy_j = min(max(energy_j, 0.0), store.full_j)
            lowest_j = min(lowest_j, energy_j)
            shares[groups[step], on * (band + 1)] += part / count
        if off_share > most_off:
            break
    return Walked(StoreState(energy_j, on, outage), lowest_j, longest_outage, shares, charges_j)


@compiled
def _switched(store: Store, energy_j: float, was_on: bool) -> tuple[float, bool]:
    """The store's energy and whether its node is on, after any attempt to start."""
    on = is_on(store, energy_j, was_on)
    if was_on or not on:
        return energy_j, on
    return (energy_j - store.start_j, True) if can_start(store) else (store.min_j, False)
