"""Sum up one node's run, in memory that does not grow with its length."""

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.analog.simulation.node_loop import OFF, FlashedNode, Inputs, Run
from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.results.nodes import EnergyBudget, History, NodeOutcome

_HOUR_S = 3600
_HISTORY_PARTS = 360
"""About one for each pixel of a plot."""


class Tally:
    """Takes the parts of a node's run in their order."""

    def __init__(self, node: FlashedNode, slot_s: float, span_slots: int) -> None:
        """`span_slots` is one pass of the record, which is plotted and which hours are of."""
        self._node, self._slot_s, self._span_slots = node, slot_s, span_slots
        self.is_mute = np.append(~node.actions.any(axis=1).ravel(), True)
        """Whether each entry sends nothing at any channel level, with OFF last."""
        self._visits = np.zeros(len(self.is_mute), np.int64)
        self._reports_j = self._leaked_j = self._lost_j = self._harvested_j = 0.0
        self._slots = self._reports = self._outage = self._longest_outage = 0
        parts = min(_HISTORY_PARTS, span_slots)
        self.history = History(node.store, np.full(parts, np.inf), np.zeros(parts))

    def add(self, inputs: Inputs, run: Run) -> None:
        """Count the next part of the run."""
        counts = np.bincount(run.log.entries - OFF, minlength=len(self._visits))
        self._visits += np.roll(counts, -1)
        self._reports += int(np.count_nonzero(run.log.sent))
        self._reports_j += run.reports_j
        self._leaked_j += run.leaked_j
        self._lost_j += run.lost_j
        self._harvested_j += float(inputs.harvest_j.sum())
        if counts[0]:
            self._add_outages(run.log.entries == OFF)
        else:
            self._outage = 0
        self._add_history(run.log.energy_j)
        self._slots += len(run.log.entries)

    @property
    def battery_shares(self) -> Floats:
        """The share of all slots that the node spends on, at each battery level."""
        by_level = self._visits[:-1].reshape(len(self._node.actions), -1).sum(axis=0)
        shares: Floats = by_level / self._slots
        return shares

    def outcome(self, name: str, j_divergence: float) -> NodeOutcome:
        """The node's figures over all that was added."""
        off_share, run_s = float(self._visits[OFF] / self._slots), self._slots * self._slot_s
        reports_w = self._reports_j / self._slots / self._slot_s
        return NodeOutcome(
            name=name,
            j_divergence=j_divergence,
            average_power_w=reports_w,
            mute_share=float(self._visits[self.is_mute].sum() / self._slots),
            harvest_lost_share=min(self._lost_j / (self._harvested_j or 1), 1.0),
            off_share=off_share,
            hours_off=off_share * self._span_slots * self._slot_s / _HOUR_S,
            longest_outage_h=min(self._longest_outage, self._span_slots) * self._slot_s / _HOUR_S,
            lowest_v=float(self.history.lows.min()) if self._node.store.has_volts else None,
            energy=EnergyBudget(
                harvest_w=self._harvested_j / run_s,
                sleep_w=(1 - off_share) * self._node.idle_j / self._slot_s,
                sensing_w=0.0,
                reports_w=reports_w,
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

    def _add_history(self, energy_j: Floats) -> None:
        slots, count = np.arange(len(energy_j)) + self._slots, len(self.history.lows_j)
        parts = slots * count // self._span_slots % count
        np.minimum.at(self.history.lows_j, parts, energy_j)
        np.maximum.at(self.history.highs_j, parts, energy_j)
