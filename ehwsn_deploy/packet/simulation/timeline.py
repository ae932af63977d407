"""Light, sensor logs and RSSI logs on one time line, side by side by their time stamps."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.daylight import AnyRecord, slots_beside
from ehwsn_deploy.model.record import HarvestRecord, LogRecord
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.packet.simulation.node_loop import NO_SAMPLE

_ROWS_WITHOUT_RECORDS = 2**12


class Records(NamedTuple):
    """The measurements that a policy carries."""

    harvests: Sequence[HarvestRecord] = ()
    sensors: Sequence[LogRecord] = ()
    rssi: Sequence[LogRecord] = ()


class SensorRows(NamedTuple):
    """A sensor's log, as the loop plays it."""

    samples: NDArray[np.int32]
    rows: Ints
    """The sample at each row of the time line."""
    different: int
    """How many samples that comes to, without gaps and repeats."""


class Timeline:
    """The longest record sets the length, and the others repeat beside it by whole days."""

    def __init__(self, records: Records, slot_s: float) -> None:
        self.records, self._slot_s = records, slot_s
        self._longest_log = _longest(records.sensors)
        # Logs come first, so that of equally long records it is a log whose every row is played.
        self._lead = _longest(
            [self._longest_log, _longest(records.harvests), _longest(records.rssi)]
        )
        self.rows = self._lead.slots if self._lead else _ROWS_WITHOUT_RECORDS
        self.is_measured = self._lead is not None
        self.harvest_j = functools.cache(self._harvest_j)
        self.totals_j = functools.cache(self._totals_j)
        self.slots_a_reading = functools.cache(self._slots_a_reading)
        self.sensor = functools.cache(self._sensor)
        self.gains_db = functools.cache(self._gains_db)

    def times_s(self) -> Floats | None:
        """When each row starts, in seconds since 1970. None without dates."""
        return self._lead.times_s(self._slot_s) if self._lead else None

    def _harvest_j(self, place: int) -> Floats:
        record = self.records.harvests[place]
        return record.energy_j()[self._rows_of(record)]

    def _totals_j(self, place: int) -> Floats:
        return np.append(0, np.cumsum(self.harvest_j(place)))

    def _slots_a_reading(self, place: int) -> int:
        """For how many rows a harvest holds each of its values, but for rounding."""
        harvest_j = self.harvest_j(place)
        changes = np.flatnonzero(np.abs(np.diff(harvest_j)) > 1e-3 * harvest_j[1:])
        return int(np.gcd.reduce(changes + 1, initial=self.rows))

    def _sensor(self, place: int) -> SensorRows:
        """By way of the longest log, so that what the sensors felt together stays together."""
        assert self._longest_log
        record = self.records.sensors[place]
        rows = slots_beside(self._longest_log, record, self._slot_s)
        rows = rows[self._rows_of(self._longest_log)]
        samples = np.nan_to_num(record.values(), nan=NO_SAMPLE).astype(np.int32)
        played = np.bincount(rows, minlength=len(samples)) > 0
        return SensorRows(samples, rows, int(np.count_nonzero(played & (samples != NO_SAMPLE))))

    def _gains_db(self, place: int) -> Floats:
        record = self.records.rssi[place]
        return record.values()[self._rows_of(record)]

    def _rows_of(self, record: AnyRecord) -> Ints:
        """A log from other dates than the lead's keeps its time of day."""
        assert self._lead
        times_s = self.times_s()
        if isinstance(record, LogRecord) and record.start_s is not None and times_s is not None:
            ends_s = record.start_s + record.slots * self._slot_s
            if record.start_s > times_s.max() or ends_s <= times_s.min():
                start_s = times_s.min() - (times_s.min() - record.start_s) % DAY_S
                record = record.model_copy(update={"start_s": float(start_s)})
        return slots_beside(self._lead, record, self._slot_s)


def _longest(records: Sequence[AnyRecord | None]) -> AnyRecord | None:
    """Among records of one kind, ties go by contents, so that the nodes' order decides nothing."""
    present = [record for record in records if record]
    if len({type(record) for record in present}) == 1:
        present.sort(key=lambda record: record.packed)
    return max(present, key=lambda record: record.slots, default=None)
