"""Light, sensor logs and RSSI logs on one time line, side by side by their time stamps."""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.model.arrays import Floats, Ints
from ehwsn_deploy.model.daylight import AnyRecord, slots_beside
from ehwsn_deploy.model.record import HarvestRecord, LogRecord
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.network.measurements import Measurements
from ehwsn_deploy.packet.simulation.gaps import Flags, filled
from ehwsn_deploy.policy import PacketPolicy
from ehwsn_deploy.policy.packet import RealEvent

_Record = TypeVar("_Record", bound=AnyRecord)

_ROWS_WITHOUT_RECORDS = 2**12


class Records(NamedTuple):
    """The measurements that a policy carries."""

    harvests: Sequence[HarvestRecord] = ()
    sensors: Sequence[LogRecord] = ()
    rssi: Sequence[LogRecord] = ()
    events: Sequence[RealEvent] = ()

    @staticmethod
    def of(policy: PacketPolicy) -> "Records":
        own = policy.records, policy.sensor_records, policy.rssi_records, policy.real_events
        return Records(own[0] or (), own[1] or (), own[2] or (), own[3] or ())

    @staticmethod
    def measured(measurements: Measurements, events: Sequence[RealEvent]) -> "Records":
        """Those that have been read so far."""
        harvests = measurements.records or ()
        return Records(harvests, measurements.sensor_records, measurements.rssi_records, events)


class SensorLog(NamedTuple):
    """A sensor's log as it is played. All logs have the rows of the longest."""

    samples: NDArray[np.int32]
    offsets: NDArray[np.int32]
    is_known: Flags
    """These three are as `gaps.Filled` describes them."""
    is_measured: Flags
    """Whether the sample is the log's own, and not a stand-in."""
    start_s: float
    """When row 0 starts, in seconds since 1970, or 0 for a log without dates."""

    def rows_within(self, events: Iterable[RealEvent], slot_s: float) -> Flags:
        return _rows_within(events, self.start_s, len(self.samples), slot_s)


class Timeline:
    """The longest record sets the length, and the others repeat beside it by whole days.

    With `follows_logs`, the longest sensor log sets it, even if the record of light is longer.
    """

    def __init__(self, records: Records, slot_s: float, *, follows_logs: bool = False) -> None:
        self.records, self._slot_s = records, slot_s
        self._longest_log = _longest(records.sensors)
        # Logs come first, so that of equally long records it is a log whose every row is played.
        others = () if follows_logs else (_longest(records.harvests), _longest(records.rssi))
        self._lead = _longest([self._longest_log, *others])
        self.rows = self._lead.slots if self._lead else _ROWS_WITHOUT_RECORDS
        self.is_measured = self._lead is not None
        self.log_rows = self._rows_of(self._longest_log) if self._longest_log else np.zeros(0, int)
        """The row of the sensors' logs that is played at each row of the time line."""
        self.harvest_j = functools.cache(self._harvest_j)
        self.totals_j = functools.cache(self._totals_j)
        self.slots_a_reading = functools.cache(self._slots_a_reading)
        self.sensor = functools.cache(self._sensor)
        self.gains_db = functools.cache(self._gains_db)

    def times_s(self) -> Floats | None:
        """When each row starts, in seconds since 1970. None without dates."""
        return self._lead.times_s(self._slot_s) if self._lead else None

    def harvest_times_s(self) -> Floats | None:
        """When each row's light was measured, which may be in another season than its samples."""
        record = _longest(self.records.harvests)
        if record is None or (own_s := record.times_s(self._slot_s)) is None:
            return None if record else self.times_s()
        return own_s[self._rows_of(record)]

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

    def _sensor(self, place: int) -> SensorLog:
        """Beside the longest log, so that what the sensors felt together stays together.

        The rows that a shorter log lacks are a gap like any other.
        """
        assert self._longest_log
        record, rows = self.records.sensors[place], self._longest_log.slots
        own, first = record.values(), self._first_row(record)
        values = np.full(rows, np.nan)
        values[max(first, 0) : first + len(own)] = own[max(-first, 0) : rows - first]
        if 2 * np.isfinite(values).sum() < np.isfinite(own).sum():
            # The logs are from different times, so nothing ties them together.
            values, first = np.pad(own, (0, rows - len(own)), constant_values=np.nan), 0
        start_s = (record.start_s or 0) - first * self._slot_s
        in_events = _rows_within(self.records.events, start_s, rows, self._slot_s)
        return SensorLog(*filled(values, ~in_events), np.isfinite(values), start_s)

    def _first_row(self, record: LogRecord) -> int:
        """Where a log starts among the rows of the longest, or 0 if that is wholly outside it."""
        assert self._longest_log
        if record.start_s is None or self._longest_log.start_s is None:
            return 0
        first = round((record.start_s - self._longest_log.start_s) / self._slot_s)
        return first if -record.slots < first < self._longest_log.slots else 0

    def _gains_db(self, place: int) -> Floats:
        record = self.records.rssi[place]
        return record.values()[self._rows_of(record)]

    def _rows_of(self, record: AnyRecord) -> Ints:
        """The record's row at each row. One from other dates keeps its time of day."""
        assert self._lead
        times_s, own_s = self.times_s(), record.times_s(self._slot_s)
        if times_s is None or own_s is None or record is self._lead:
            return slots_beside(self._lead, record, self._slot_s)
        if own_s.min() > times_s.max() or own_s.max() < times_s.min():
            later_s = (times_s.min() - own_s.min()) // DAY_S * DAY_S
            record = _moved(record, float(later_s))
        return slots_beside(self._lead, record, self._slot_s)


def _moved(record: AnyRecord, later_s: float) -> AnyRecord:
    if isinstance(record, LogRecord):
        return record.model_copy(update={"start_s": (record.start_s or 0) + later_s})
    clock = tuple((slot, time_s + later_s) for slot, time_s in record.clock)
    return record.model_copy(update={"clock": clock})


def _rows_within(events: Iterable[RealEvent], start_s: float, rows: int, slot_s: float) -> Flags:
    """Whether each row of a log is played during any of these events."""
    within = np.zeros(rows, bool)
    for event in events:
        first, last = (math.floor((t - start_s) / slot_s) for t in (event.start_s, event.end_s))
        within[max(first, 0) : max(last + 1, 0)] = True
    return within


def _longest(records: Sequence[_Record | None]) -> _Record | None:
    """Among records of one kind, ties go by contents, so that the nodes' order decides nothing."""
    present = [record for record in records if record]
    if len({type(record) for record in present}) == 1:
        present.sort(key=lambda record: record.packed)
    return max(present, key=lambda record: record.slots, default=None)
