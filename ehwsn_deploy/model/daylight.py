"""The harvests of a network on one time line, so that nodes share their days and nights."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.record import HarvestRecord, LogRecord
from ehwsn_deploy.model.spec import DAY_S, Harvest

AnyRecord = HarvestRecord | LogRecord

_MOST_DAYS_BACK = 32
_SHORTEST_PASS = 2**14
_MOST_UNPACKED = 2**25
"""The most slots that are kept unpacked at once, since a fleet may have many long records."""


class Daylight:
    """The longest record sets the time line, and repeats when it ends.

    The others run beside it by their time stamps where they overlap, and else from their starts.
    They repeat by whole days, so that one node's noon never falls in another's night.
    """

    def __init__(self, records: Sequence[HarvestRecord] | None, slot_s: float) -> None:
        self._records, self._slot_s = records or (), slot_s
        self._lead = max(self._records, key=lambda record: record.slots, default=None)
        self.slots = self._lead.slots if self._lead else 0
        """The length of the time line; 0 where every harvest is drawn."""
        once = self.slots or 1
        self._unpacked = functools.lru_cache(max(_MOST_UNPACKED // once, 1))(self._unpack)
        self.pass_slots = once * math.ceil(_SHORTEST_PASS / once)
        """The time line's length, repeated until a node's energy use hardly depends on chance."""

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

    def dates_s(self, slots: int) -> Floats | None:
        """The seconds since 1970 at the edges of the first slots. None without dates."""
        return slot_edges_s(self._lead, self._slot_s, slots) if self._lead else None

    def _unpack(self, place: int) -> Floats:
        assert self._lead
        record = self._records[place]
        return record.energy_j()[slots_beside(self._lead, record, self._slot_s)]


def slot_edges_s(record: AnyRecord, slot_s: float, slots: int) -> Floats | None:
    """When each of a record's first slots starts, and when the last ends. None without dates."""
    if (times_s := record.times_s(slot_s)) is None:
        return None
    return np.append(times_s[:slots], times_s[slots - 1] + slot_s)


def slots_beside(lead: AnyRecord, record: AnyRecord, slot_s: float) -> Ints:
    """For each slot of the longest record, the slot of this record that runs beside it."""
    if record is lead:
        return np.arange(lead.slots)
    wanted_s, own_s = _clocks(lead, record, slot_s)
    order = np.argsort(own_s, kind="stable")
    own_s, wanted_s = own_s[order] - own_s.min(), wanted_s - own_s.min()
    # What the record lacks is taken from another of its days, at the same time of day.
    span_s = own_s[-1] + slot_s
    period_s = (span_s + slot_s / 2) // DAY_S * DAY_S or span_s
    places, lacking = np.zeros(lead.slots, np.int64), np.arange(lead.slots)
    for days_back in range(-1, _MOST_DAYS_BACK):
        times_s = wanted_s[lacking]
        if days_back >= 0:
            times_s = (times_s - days_back * DAY_S + slot_s / 2) % period_s - slot_s / 2
        places[lacking] = np.searchsorted(own_s, times_s + slot_s / 2, side="right") - 1
        lacking = lacking[np.abs(own_s[places[lacking]] - times_s) > slot_s / 2]
    return order[places]


def _clocks(lead: AnyRecord, other: AnyRecord, slot_s: float) -> tuple[Floats, Floats]:
    """When their slots start: by their stamps if they overlap, and else both from 0."""
    first, second = lead.times_s(slot_s), other.times_s(slot_s)
    if first is None or second is None or first.min() > second.max() or second.min() > first.max():
        return np.arange(float(lead.slots)) * slot_s, np.arange(float(other.slots)) * slot_s
    return first, second
