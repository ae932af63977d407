"""A network's nodes as the loop's plain numbers, in an order that their names do not decide."""

import functools
import hashlib
import itertools
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.fading import Fading
from ehwsn_deploy.model.record import HarvestRecord, LogRecord
from ehwsn_deploy.model.spec import DAY_S, Channel
from ehwsn_deploy.model.store import real_store
from ehwsn_deploy.packet.simulation.air import rates_by_airtime
from ehwsn_deploy.packet.simulation.draws import DRAWS
from ehwsn_deploy.packet.simulation.node_loop import Hardware, Surroundings
from ehwsn_deploy.packet.simulation.real_events import ZoneLogs
from ehwsn_deploy.packet.simulation.sharing import Turn, Turns
from ehwsn_deploy.packet.simulation.store_walk import STEP_SHARE, Supply
from ehwsn_deploy.packet.simulation.timeline import Timeline
from ehwsn_deploy.packet.simulation.trials import described_shape
from ehwsn_deploy.policy.packet import RealEvent
from ehwsn_deploy.policy.packet_spec import DEFAULT_CHANNELS, PacketConditions, PacketNodeSpec

YEAR_S = 365.25 * DAY_S
NOISIER, DRIFT = 1.5, 1.5
"""A node that calibrates itself without a log must bear this many times the stated noise, or a
daily swing with an amplitude of this many times that noise."""
_CLOCK_ERROR = 100e-6
"""The most that a clock is off, as with a watch crystal out of doors."""
_OF_THE_LOG = {"record", "offset_counts", "noise_counts", "zero_counts", "counts_per_value", "unit"}
"""The fields of a sensor that only describe its log, and need no table of their own."""
_NO_LIMIT_US = 2**40
_SHARES = (np.arange(DRAWS) + 0.5) / DRAWS
_AT_SENSITIVITY_DB = 0.02
"""An RSSI log holds the sensitivity itself, and its record is rounded to a hundredth."""


class Changes(NamedTuple):
    """How a site differs from its description. The tables and the gateway stay as they are."""

    light: float = 1
    """A factor on every harvest."""
    store: float = 1
    """A factor on every capacity."""
    loss_db: float = 0
    clock: float = 1
    """A factor on the length of every node's slot."""
    strength: float = 1
    """A factor on `signal_counts`."""
    rise_s: float | None = None
    noise: float = 1
    """A factor on `noise_counts`, for nodes that calibrate themselves and have no log."""
    drift: float = 0
    """For such nodes, the amplitude of a daily swing as a multiple of `noise_counts`."""


UNCHANGED = Changes()


class SiteNode(NamedTuple):
    """One node at its site, without a table."""

    spec: PacketNodeSpec
    number: int
    """Its place in `Site.nodes`."""
    zone: int
    """Its zone's place in `Site.zones`."""
    kind: str
    """Equal for nodes that one table suits: they differ at most in their sensors' logs."""
    identity: str
    """Equal for nodes whose logs and real events are the same too."""
    hardware: Hardware
    surroundings: Surroundings
    supply: Supply
    tick: float
    """The length of its own slot, in slots."""
    logs: ZoneLogs | None
    """Its zone's logs, if it has a log itself."""
    log_turn: Turn
    event_share: float
    """The share of its slots with a made-up event. Logs with real events need none."""

    @property
    def awake_j(self) -> float:
        """What a slot takes before any report."""
        return self.hardware.idle_j + self.hardware.sample_j / self.tick

    @property
    def step_slots(self) -> float:
        """The longest step with which `walk` follows its store."""
        store = self.hardware.store
        flow_j = self.supply.mean_j + self.awake_j + store.leakage_c * self.spec.storage.max_v
        return max(STEP_SHARE * (store.full_j - store.min_j) / max(flow_j, 1e-30), 1.0)

    @property
    def has_slow_store(self) -> bool:
        """Whether it holds more than flows in a pass of the time line, as most cells do."""
        return self.step_slots / STEP_SHARE > self.surroundings.rows


class Site:
    """Nodes go zone by zone. Two that could trade names differ only in their random draws."""

    def __init__(
        self,
        conditions: PacketConditions,
        specs: Sequence[PacketNodeSpec],
        timeline: Timeline,
        changes: Changes = UNCHANGED,
    ) -> None:
        self.conditions, self.timeline, self.changes = conditions, timeline, changes
        self.lifetime_passes = max(round(conditions.lifetime_years * YEAR_S / self.pass_s), 1)
        self.rates = rates_by_airtime(level.airtime_us for s in specs for level in s.radio)
        self._carriers = max(spec.channels or DEFAULT_CHANNELS for spec in specs)
        self._contents = functools.cache(_contents)
        self._alike: dict[object, tuple[str, str]] = {}

        by_zone: dict[str, list[PacketNodeSpec]] = {}
        for spec in sorted(specs, key=lambda spec: (self._rank(spec), spec.name)):
            by_zone.setdefault(spec.zone, []).append(spec)
        zones = sorted(by_zone.values(), key=lambda own: ([*map(self._rank, own)], own[0].zone))
        records, slot_s = timeline.records, conditions.slot_s
        self.longest_airtime_s = max(self.rates) / 1e6
        # A real event reaches all nodes at once, so nodes that share its log must keep in step.
        shared = [] if records.events else [spec.sensor.record for spec in specs]
        log_slots = max((log.slots for log in records.sensors), default=0)
        self._sensor_turns = Turns([log_slots] * len(records.sensors), shared, slot_s)
        self._rssi_turns = Turns(
            [r.slots for r in records.rssi], (s.rssi_record for s in specs), slot_s
        )
        self._sharers = Counter(shared)
        self._zone_logs = functools.cache(self._logs_at)
        self.logs = [self._logs_of(own) for own in zones]
        """By zone. None for one whose nodes have no logs."""
        numbers = itertools.count()
        self.zones = [
            [self._node(spec, next(numbers), zone, len(own)) for spec in own]
            for zone, own in enumerate(zones)
        ]
        self.nodes = [node for own in self.zones for node in own]

    @property
    def pass_s(self) -> float:
        """The length of the time line."""
        return self.timeline.rows * self.conditions.slot_s

    @property
    def allowed_per_day(self) -> float:
        """The false alarms of one zone. The zones share the allowance equally."""
        return self.conditions.false_alarms_per_day / len(self.zones)

    def changed(self, changes: Changes) -> "Site":
        return Site(self.conditions, [node.spec for node in self.nodes], self.timeline, changes)

    def _logs_of(self, zone: Sequence[PacketNodeSpec]) -> ZoneLogs | None:
        places = Counter(spec.sensor.record for spec in zone if spec.sensor.record is not None)
        if not places:
            return None
        events = tuple(e for e in self.timeline.records.events if e.zone in (None, zone[0].zone))
        is_dealt = any(self._sharers[place] > 1 for place in places)
        return self._zone_logs(tuple(places), events, min(places.values()) if is_dealt else 0)

    def _logs_at(
        self, places: tuple[int, ...], events: tuple[RealEvent, ...], sharers: int
    ) -> ZoneLogs:
        logs = [self.timeline.sensor(place) for place in places]
        return ZoneLogs(self.timeline, self.conditions.slot_s, logs, events, sharers)

    def _rank(self, spec: PacketNodeSpec) -> tuple[object, ...]:
        """A node's place gives it its draws. They stay when all get more light, store or levels."""
        storage = spec.storage
        sizes = spec.harvest.mean_j, storage.capacitance_f or 0, storage.capacity_mah or 0
        return spec.channel.mean_gain, sizes, self._keys(spec)

    def _keys(self, spec: PacketNodeSpec) -> tuple[str, str]:
        """The node's kind and identity. Records count by their contents, and not their places."""
        if (own := spec.kind) not in self._alike:
            records, is_logged = self.timeline.records, spec.sensor.record is not None
            harvest, rssi = spec.harvest.record, spec.rssi_record
            described = spec.model_dump_json(
                include=set(PacketNodeSpec.model_fields),  # A solved node has more.
                exclude={
                    **dict.fromkeys(("name", "device", "zone", "rssi_record"), True),
                    "harvest": {"record"},
                    "sensor": _OF_THE_LOG if is_logged else set(),
                },
            )
            kind = _digest(
                described,
                "" if spec.sensor.limit_counts is None else str(spec.sensor.zero_counts),
                "" if harvest is None else self._contents(records.harvests[harvest]),
                "" if rssi is None else self._contents(records.rssi[rssi]),
            )
            log = ""
            if spec.sensor.record is not None:
                events = [
                    (e.start_s, e.end_s, e.ignore)
                    for e in records.events
                    if e.zone in (None, spec.zone)
                ]
                log = _digest(self._contents(records.sensors[spec.sensor.record]), repr(events))
            self._alike[own] = kind, kind + log
        return self._alike[own]

    def _node(self, spec: PacketNodeSpec, number: int, zone: int, zone_size: int) -> SiteNode:
        changes, timeline, conditions = self.changes, self.timeline, self.conditions
        # By the golden ratio, so that no two clocks keep step.
        tick = changes.clock * (1 + _CLOCK_ERROR * (2 * (number * 0.6180339887 % 1) - 1))
        hardware = self._hardware(spec, tick)
        harvest, scale = spec.harvest, changes.light * (spec.harvest.scale or 1)
        if harvest.record is None:
            harvest_j = harvest.mean_j * _exponential()
            supply = Supply(np.array([0, harvest.mean_j]), scale)
        else:
            harvest_j = timeline.harvest_j(harvest.record)
            supply = Supply(timeline.totals_j(harvest.record), scale)
        log = None if spec.sensor.record is None else timeline.sensor(spec.sensor.record)
        rssi, shape = spec.rssi_record, described_shape(conditions, changes.rise_s)
        adapting = changes if spec.sensor.self_calibrating else UNCHANGED
        surroundings = Surroundings(
            rows=timeline.rows,
            slot_s=float(conditions.slot_s),
            harvest_j=harvest_j,
            harvest_in_order=harvest.record is not None,
            harvest_scale=float(scale),
            gains_db=_gains_db(spec.channel) if rssi is None else timeline.gains_db(rssi),
            gains_in_order=rssi is not None,
            gains_shift=self._rssi_turns.next(rssi).shift(),
            loss_db=float(changes.loss_db),
            log=log.samples if log else np.zeros(0, np.int32),
            log_offsets=log.offsets if log else np.zeros(0, np.int32),
            log_rows=timeline.log_rows,
            offset_counts=float(spec.sensor.offset_counts),
            noise_counts=float(spec.sensor.noise_counts * adapting.noise),
            drift_counts=float(spec.sensor.noise_counts * adapting.drift),
            signal_counts=float(spec.sensor.signal_counts * changes.strength),
            event_slots=shape.length,
            rise_slots=shape.rise,
        )
        logs, witnesses = self.logs[zone], min(conditions.seen_by or zone_size, zone_size)
        return SiteNode(
            spec,
            number,
            zone,
            *self._keys(spec),
            hardware,
            surroundings,
            supply,
            tick,
            logs=logs if log else None,
            log_turn=self._sensor_turns.next(spec.sensor.record),
            event_share=0
            if log and logs and logs.events
            else conditions.prior_h1 * witnesses / zone_size,
        )

    def _hardware(self, spec: PacketNodeSpec, tick: float) -> Hardware:
        slot_s, storage, radio = self.conditions.slot_s, spec.storage, spec.radio
        if (factor := self.changes.store) != 1:
            key = "capacitance_f" if storage.capacitance_f else "capacity_mah"
            storage = storage.model_copy(update={key: factor * getattr(storage, key)})
        needed_db = [level.sensitivity_dbm - level.output_dbm for level in radio]
        return Hardware(
            store=real_store(storage, slot_s * tick)._replace(start_j=float(spec.start_j or 0)),
            idle_j=float(spec.idle_power_w * slot_s),
            sample_j=float(spec.sample_j or 0),
            cost_j=np.array([0.0, *(level.cost_j for level in radio)]),
            airtime_us=np.array([0, *(level.airtime_us for level in radio)]),
            busy_slots=np.array([0, *(level.busy_slots or 0 for level in radio)]),
            needed_db=np.array([np.inf, *needed_db])
            - _AT_SENSITIVITY_DB * bool(spec.channel.measured),
            first_carrier=self._carriers
            * np.array([0, *(self.rates[r.airtime_us] for r in radio)]),
            channels=spec.channels or DEFAULT_CHANNELS,
            refill_us=spec.duty.refill_us if spec.duty else _NO_LIMIT_US,
            cap_us=spec.duty.cap_us if spec.duty else _NO_LIMIT_US,
            start_airtime_s=float(spec.start_airtime_s or 0),
        )


@functools.cache
def _exponential() -> Floats:
    values: Floats = -np.log1p(-_SHARES)
    values /= values.mean()
    return values


@functools.lru_cache(maxsize=256)
def _gains_db(channel: Channel) -> Floats:
    """Equally likely gains."""
    if channel.measured:
        values = np.concatenate([level.values for level in channel.measured])
        shares = np.concatenate(
            [
                np.full(len(level.values), level.share / len(level.values))
                for level in channel.measured
            ]
        )
        gains = values[np.searchsorted(np.cumsum(shares)[:-1], _SHARES)]
    else:
        gains = channel.mean_gain * _fades(channel.rician_factor)
    decibels: Floats = 10 * np.log10(gains.clip(min=1e-30))
    return decibels


@functools.lru_cache(maxsize=16)
def _fades(rician_factor: float) -> Floats:
    return Fading(rician_factor).quantile(_SHARES)


def _contents(record: HarvestRecord | LogRecord) -> str:
    return _digest(record.model_dump_json(exclude={"file"}))


def _digest(*texts: str) -> str:
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()[:24]
