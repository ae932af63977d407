"""The harvests of a network on one time line, so that nodes share their days and nights."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.record import HarvestRecord
from ehwsn_deploy.model.spec import Harvest

_SHORTEST_PASS = 2**14
_MOST_UNPACKED = 2**25
"""Slots kept unpacked at once: a fleet's records may be many and long."""


class Daylight:
    """The longest record sets the time line, and repeats when it ends.

    The others run beside it by their time stamps where they overlap, and else from their starts.
    """

    def __init__(self, records: Sequence[HarvestRecord] | None, slot_s: float) -> None:
        self._records, self._slot_s = records or (), slot_s
        self._lead = max(self._records, key=lambda record: record.slots, default=None)
        self.slots = self._lead.slots if self._lead else 0
        """Of the time line; 0 where every harvest is drawn."""
        once = self.slots or 1
        self._unpacked = functools.lru_cache(max(_MOST_UNPACKED // once, 1))(self._unpack)
        self.pass_slots = once * math.ceil(_SHORTEST_PASS / once)
        """The time line, repeated until chance has a small part in a node's energy over it."""

    def harvest_j(self, harvest: Harvest, count: int, first: int = 0) -> Floats | None:
        """A node's harvest in `count` slots, or None if it has no record."""
        if harvest.record is None or harvest.scale is None:
            return None
        first %= self.slots
        once = self._unpacked(harvest.record)
        rest = max(first + count - self.slots, 0)
        return harvest.scale * np.append(
            once[first : first + count], np.resize(once, rest) if rest else ()
        )

    def _unpack(self, place: int) -> Floats:
        return self._records[place].energy_j()[self._beside_lead(self._records[place])]

    def _beside_lead(self, record: HarvestRecord) -> Ints:
        """The record's slot at each slot of the time line."""
        assert self._lead
        slots = np.arange(self.slots)
        wanted_s, own_s = self._lead.times_s(self._slot_s), record.times_s(self._slot_s)
        if record is self._lead or wanted_s is None or own_s is None:
            return slots % record.slots
        order = np.argsort(own_s, kind="stable")
        nearest = order[np.searchsorted(own_s[order], wanted_s + self._slot_s / 2, "right") - 1]
        covered = np.abs(own_s[nearest] - wanted_s) <= self._slot_s / 2
        if not covered.any():
            return slots % record.slots
        # Outside the overlap it goes on from the last slot that matched, and wraps around.
        anchor = np.maximum.accumulate(np.where(covered, slots, covered.argmax()))
        beside: Ints = (nearest[anchor] + slots - anchor) % record.slots
        return beside
