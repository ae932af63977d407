"""What an engineer wants to know of a node's run, in memory that does not grow with it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.model.history import History
from ehwsn_deploy.model.slot import OFF, Course, Node, Run

_HOUR_S = 3600


@dataclass(frozen=True)
class NodeOutcome:
    """One node over a run."""

    name: str
    j_divergence: float
    average_power_w: float
    mute_share: float
    """Of slots in which it is off, or its table sends nothing whatever it senses."""
    harvest_lost_share: float
    """Of the harvest, which found the store full."""
    off_share: float
    hours_off: float
    """In one pass of the measured record, or in the whole run where there is none."""
    longest_outage_h: float
    lowest_v: float | None
    """None for a node given as `battery_units`."""


class Logbook:
    """Sums up one node's runs, which follow each other in time."""

    def __init__(self, node: Node, slot_s: float, span_slots: int) -> None:
        """`span_slots` is one pass of the record, which is plotted and which hours are of."""
        self.node, self._slot_s, self.span_slots = node, slot_s, span_slots
        self.is_mute = np.append(~node.actions.any(axis=1).ravel(), True)
        """By cell, with OFF last."""
        self.visits = np.zeros(len(self.is_mute), np.int64)
        """Slots by cell, and last those in which the node was off."""
        self._spent_j = self._lost_j = self._harvested_j = 0.0
        self._slots = self._outage = self._longest_outage = 0
        self.history = History(node.store, span_slots)

    def add(self, course: Course, lived: Run) -> None:
        counts = np.bincount(lived.cells - OFF, minlength=len(self.visits))
        self.visits += np.roll(counts, -1)
        self._spent_j += lived.spent_j
        self._lost_j += lived.lost_j
        self._harvested_j += float(course.harvest_j.sum())
        if counts[0]:
            self._add_outages(lived.cells == OFF)
        else:
            self._outage = 0
        self.history.add(self._slots, lived.energy_j)
        self._slots += len(lived.cells)

    def outcome(self, name: str, j_divergence: float) -> NodeOutcome:
        store, off_share = self.node.store, float(self.visits[OFF] / self._slots)
        return NodeOutcome(
            name=name,
            j_divergence=j_divergence,
            average_power_w=self._spent_j / self._slots / self._slot_s,
            mute_share=float(self.visits[self.is_mute].sum() / self._slots),
            harvest_lost_share=min(self._lost_j / (self._harvested_j or 1), 1.0),
            off_share=off_share,
            hours_off=off_share * self.span_slots * self._slot_s / _HOUR_S,
            longest_outage_h=min(self._longest_outage, self.span_slots) * self._slot_s / _HOUR_S,
            lowest_v=self.history.lowest if store.has_volts else None,
        )

    def _add_outages(self, off: NDArray[np.bool_]) -> None:
        slots_on = np.concatenate([[-1 - self._outage], np.flatnonzero(~off), [len(off)]])
        lengths = np.diff(slots_on) - 1
        self._longest_outage = max(self._longest_outage, int(lengths.max()))
        self._outage = int(lengths[-1])
