"""One node in closed loop, many slots at a time. It does what `ReferenceNode.advance` does."""

import functools
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.process import transmit_options
from ehwsn_deploy.model.quantise import channel_levels, harvest_q16
from ehwsn_deploy.model.spec import Q16, Conditions
from ehwsn_deploy.policy import NodePolicy
from ehwsn_deploy.reference import ReferenceNode, State
from ehwsn_deploy.slots import Slots


class Activity(NamedTuple):
    """What a node did over some slots."""

    battery: Ints
    """At the start of each slot."""
    spent_units: Ints
    output_w: Floats
    """What the table would send with in each slot, whether or not the node detects."""
    mute_slots: int
    """Those in which the table sends at no channel level."""
    harvested_units: float
    lost_units: int
    """Harvest that a full battery turned away."""


class RunningNode:
    """Each call of `advance` goes on where the last one ended."""

    def __init__(self, conditions: Conditions, node: NodePolicy) -> None:
        self._conditions, self._node = conditions, node
        self.state = ReferenceNode(node).start
        self._alpha = np.array(node.alpha, dtype=np.int16)
        self._mute = ~self._alpha.any(axis=1)
        # Row 0 is for the slots with no detection.
        self._rows = [(0,) * node.shape[2], *(row for rows in node.alpha for row in rows)]
        spends, output_w = transmit_options(conditions, node)
        self._output_w = np.zeros(node.shape[2])
        self._output_w[spends] = output_w

    def advance(self, slots: Slots) -> Activity:
        node, (_, level_count, length) = self._node, self._node.shape
        detected = slots.sample_counts >= node.detector.sample_threshold
        levels = channel_levels(node.channel, slots.channel_gain)
        harvest = harvest_q16(self._conditions, slots.harvest_j)
        later_states = np.searchsorted(node.harvest.thresholds_q16, harvest, side="right")
        states = np.append(self.state.harvest_state, later_states[:-1])
        income = self.state.carry_q16 + np.cumsum(harvest - node.idle_q16)
        gained = np.diff(income // Q16, prepend=0)

        rows = states * level_count + levels
        path = self._battery_path((rows + 1) * detected, gained)
        self.state = State(int(path[-1]), int(income[-1]) % Q16, int(later_states[-1]))

        battery = path[:-1]
        planned = self._alpha.take(rows * length + battery).astype(np.int64)
        spent = planned * detected
        return Activity(
            battery=battery,
            spent_units=spent,
            output_w=self._output_w[planned],
            mute_slots=int(np.count_nonzero(self._mute.take(states * length + battery))),
            harvested_units=float(harvest.sum()) / Q16,
            lost_units=int(np.maximum(battery - spent + gained - node.battery_units, 0).sum()),
        )

    def _battery_path(self, rows: Ints, gained: Ints) -> Ints:
        """The battery before each slot and after the last: all that cannot be done on arrays."""
        capacity, table, battery = self._node.battery_units, self._rows, self.state.battery
        held = _held(capacity)
        steps = zip(rows.tolist(), gained.clip(-capacity, capacity).tolist(), strict=True)
        path = [battery]
        path += [battery := held[battery - table[row][battery] + gain] for row, gain in steps]
        return np.fromiter(path, np.int64, len(path))


@functools.lru_cache(maxsize=16)
def _held(capacity: int) -> tuple[int, ...]:
    """`held[k]` is k kept within the battery, for k from −capacity to 2 × capacity."""
    return (*range(capacity + 1), *[capacity] * capacity, *[0] * capacity)
