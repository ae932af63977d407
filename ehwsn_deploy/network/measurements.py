"""The measured files of a network."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ehwsn_deploy import traces
from ehwsn_deploy.limits import MAX_RECORD_SLOTS
from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.record import HarvestRecord, LogRecord, pack_log, pack_record
from ehwsn_deploy.model.sunshine import sunshine_j
from ehwsn_deploy.network import MeasuredChannel, MeasuredHarvest, Network
from ehwsn_deploy.progress import Progress, quiet
from ehwsn_deploy.traces.source import ChannelSource, EventsSource, SensorSource

if TYPE_CHECKING:
    from ehwsn_deploy.traces import ChannelLog, EventLog, SensorLog

_FEWEST_FADES = 256
"""Slots. A shorter log of a link says too little of its order, and its values are drawn."""
_GAIN_STEP_DB = 0.01


class _Read(NamedTuple):
    key: str
    scale: float
    energy_j: Floats


class Measurements:
    """Reads on demand, and gathers the records and what the reader has to say about each file."""

    def __init__(self, network: Network, progress: Progress = quiet) -> None:
        self._progress = progress
        self._folder, self._slot_s = network.path.parent, network.conditions.slot_s
        self.notes: dict[str, None] = {}
        self.warnings: dict[str, None] = {}
        self.choices: dict[str, tuple[int, ...]] = {}
        """By node, what a link chose by trying it on the files, which a search need not repeat."""
        self._records: dict[str, HarvestRecord] = {}
        self._sensor_logs: dict[str, SensorLog] = {}
        self._sensors: dict[tuple[str, int], LogRecord] = {}
        self._events: tuple[EventsSource, EventLog] | None = None
        self._links: dict[str, LogRecord] = {}
        # Only the latest of each: neighbouring nodes share files, and a fleet's may be large.
        self._harvest: _Read | None = None
        self._channel: tuple[MeasuredChannel, ChannelLog] | None = None

    @property
    def records(self) -> tuple[HarvestRecord, ...] | None:
        """One for each harvest that was read, however many nodes have it and at whatever scale."""
        return tuple(self._records.values()) or None

    @property
    def sensor_records(self) -> tuple[LogRecord, ...]:
        """One for each sensor's log that was read."""
        return tuple(self._sensors.values())

    @property
    def rssi_records(self) -> tuple[LogRecord, ...]:
        """One for each link's log that is played in order."""
        return tuple(self._links.values())

    def doubts(self) -> list[str]:
        """The reader's warnings, and one of harvests that were not measured side by side."""
        spans = {(r.slots, r.clock[:1]): r.file for r in self._records.values()}
        if len(spans) < 2:
            return list(self.warnings)
        first, second, *_ = spans.values()
        return [
            *self.warnings,
            f"{first} and {second} do not cover the same time, so the figures do not know which "
            "days are dark for both; log side by side, or give both nodes one file",
        ]

    def record_of(self, source: MeasuredHarvest) -> int:
        """The place in `records` of a harvest that was read."""
        return list(self._records).index(_key(source))

    def harvest_j(self, source: MeasuredHarvest) -> Floats:
        """The energy of each slot."""
        key = _key(source)
        if self._harvest is None or self._harvest.key != key:
            log = traces.load_harvest(source, self._folder, self._slot_s, self._progress)
            self._hear(log.notes, log.warnings)
            self._harvest = _Read(key, source.scale, log.energy_j)
            if key not in self._records:
                unscaled_j = log.energy_j / source.scale
                self._records[key] = pack_record(
                    source.label, unscaled_j, log.times_s, self._slot_s
                )
        return self._harvest.energy_j * (source.scale / self._harvest.scale)

    def sunshine(self, daylight_hours: float) -> tuple[int, Floats]:
        """The place in `records` of made-up days with a mean of 1 W, and each slot's energy."""
        energy_j = sunshine_j(daylight_hours, self._slot_s)
        if (label := f"made-up days with {daylight_hours:g} hours of light") not in self._records:
            self._records[label] = pack_record(label, energy_j, None, self._slot_s)
        return list(self._records).index(label), energy_j

    def channel(self, source: MeasuredChannel) -> "ChannelLog":
        if self._channel is None or self._channel[0] != source:
            log = traces.load_channel(source, self._folder, self._slot_s, self._progress)
            self._hear(log.notes, log.warnings)
            self._channel = source, log
        return self._channel[1]

    def sensor_log(self, source: SensorSource) -> "SensorLog":
        if (key := source.model_dump_json()) not in self._sensor_logs:
            log = traces.load_sensor(source, self._folder, self._slot_s, self._progress)
            self._hear(log.notes, log.warnings)
            self._sensor_logs[key] = log
        return self._sensor_logs[key]

    def sensor_record_of(self, source: SensorSource, zero_counts: int) -> int:
        """The place in `sensor_records` of a sensor's log, as a node with this zero reads it."""
        if (key := (source.model_dump_json(), zero_counts)) not in self._sensors:
            log = self.sensor_log(source)
            counts = log.counts + (log.zero_counts - zero_counts)
            self._sensors[key] = pack_log(source.label, counts, log.start_s)
        return list(self._sensors).index(key)

    def events(self, source: EventsSource) -> "EventLog":
        if self._events is None or self._events[0] != source:
            self._events = source, traces.load_events(source, self._folder)
            self._hear(self._events[1].notes, self._events[1].warnings)
        return self._events[1]

    def rssi_record_of(self, source: MeasuredChannel) -> int | None:
        """The place of a link's log in `rssi_records`, or None if it is too short to be one."""
        key = source.model_dump_json(include=set(ChannelSource.model_fields))
        if key not in self._links:
            log = self.channel(source)
            slots = round(log.duration_s / self._slot_s) if log.duration_s else len(log.gains)
            if slots < _FEWEST_FADES:
                return None
            gains = log.at_slots(self._slot_s, 0, min(slots, MAX_RECORD_SLOTS))
            gains_db = 10 * np.log10(gains.clip(min=1e-30))
            self._links[key] = pack_log(source.label, gains_db, log.start_s, _GAIN_STEP_DB)
        return list(self._links).index(key)

    def _hear(self, notes: tuple[str, ...], warnings: tuple[str, ...]) -> None:
        self.notes |= dict.fromkeys(notes)
        self.warnings |= dict.fromkeys(warnings)


def _key(source: MeasuredHarvest) -> str:
    return source.unscaled().model_dump_json(include=set(MeasuredHarvest.model_fields))
