"""What an engineer wants to know of a node's run, in memory that does not grow with it."""

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.model.slot import OFF, Course, Node, Run
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.results.nodes import EnergyBudget, History, NodeOutcome

_HOUR_S = 3600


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
        self._reports, self._leaked_j, parts = 0, 0.0, min(360, span_slots)
        self.history = History(node.store, np.full(parts, np.inf), np.zeros(parts))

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
        store, count = self.node.store, len(self.history.lows_j)
        self._reports += int(np.count_nonzero(lived.sent))
        self._leaked_j += store.leakage_c * float(store.volts(lived.energy_j).sum())
        parts = (np.arange(len(lived.cells)) + self._slots) * count // self.span_slots % count
        np.minimum.at(self.history.lows_j, parts, lived.energy_j)
        np.maximum.at(self.history.highs_j, parts, lived.energy_j)
        self._slots += len(lived.cells)

    def outcome(self, name: str, j_divergence: float) -> NodeOutcome:
        store, off_share = self.node.store, float(self.visits[OFF] / self._slots)
        run_s = self._slots * self._slot_s
        return NodeOutcome(
            name=name,
            j_divergence=j_divergence,
            average_power_w=self._spent_j / self._slots / self._slot_s,
            mute_share=float(self.visits[self.is_mute].sum() / self._slots),
            harvest_lost_share=min(self._lost_j / (self._harvested_j or 1), 1.0),
            off_share=off_share,
            hours_off=off_share * self.span_slots * self._slot_s / _HOUR_S,
            longest_outage_h=min(self._longest_outage, self.span_slots) * self._slot_s / _HOUR_S,
            lowest_v=float(self.history.lows.min()) if store.has_volts else None,
            energy=EnergyBudget(
                harvest_w=self._harvested_j / run_s,
                sleep_w=(1 - off_share) * self.node.idle_j / self._slot_s,
                sensing_w=0.0,
                reports_w=self._spent_j / run_s,
                leakage_w=self._leaked_j / run_s,
                lost_w=self._lost_j / run_s,
            ),
            reports_per_day=self._reports * DAY_S / run_s,
        )

    def _add_outages(self, off: NDArray[np.bool_]) -> None:
        slots_on = np.concatenate([[-1 - self._outage], np.flatnonzero(~off), [len(off)]])
        lengths = np.diff(slots_on) - 1
        self._longest_outage = max(self._longest_outage, int(lengths.max()))
        self._outage = int(lengths[-1])
