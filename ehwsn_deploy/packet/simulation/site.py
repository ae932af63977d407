"""A network's nodes as the loop's plain numbers, in an order that their names do not decide."""

import functools
import hashlib
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.fading import Fading
from ehwsn_deploy.model.record import HarvestRecord, LogRecord
from ehwsn_deploy.model.spec import DAY_S, Channel
from ehwsn_deploy.model.store import real_store
from ehwsn_deploy.packet.simulation.air import rates_by_airtime
from ehwsn_deploy.packet.simulation.node_loop import DRAWS, Hardware, Surroundings
from ehwsn_deploy.packet.simulation.sharing import Turn, Turns
from ehwsn_deploy.packet.simulation.store_walk import STEP_SHARE, Supply
from ehwsn_deploy.packet.simulation.timeline import Timeline
from ehwsn_deploy.policy.packet_spec import DEFAULT_CHANNELS, PacketConditions, PacketNodeSpec

YEAR_S = 365.25 * DAY_S
_DRIFT = 100e-6
"""The most that a clock is off, as with a watch crystal out of doors."""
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
    """Equal for nodes whose logs are the same too."""
    hardware: Hardware
    surroundings: Surroundings
    supply: Supply
    tick: float
    """The length of its own slot, in slots."""
    log_samples: int | None
    """How many different samples its log gives."""
    log_turn: Turn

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
        self._sensor_turns = Turns(records.sensors, (s.sensor.record for s in specs), slot_s)
        self._rssi_turns = Turns(records.rssi, (s.rssi_record for s in specs), slot_s)
        numbers = itertools.count()
        self.zones = [
            [self._node(spec, next(numbers), zone) for spec in own]
            for zone, own in enumerate(zones)
        ]
        self.nodes = [node for own in self.zones for node in own]

    @property
    def pass_s(self) -> float:
        """The length of the time line."""
        return self.timeline.rows * self.conditions.slot_s

    def changed(self, changes: Changes) -> "Site":
        return Site(self.conditions, [node.spec for node in self.nodes], self.timeline, changes)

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
                    "sensor": {"record", "offset_counts", "noise_counts"} if is_logged else set(),
                },
            )
            kind = _digest(
                described,
                "" if harvest is None else self._contents(records.harvests[harvest]),
                "" if rssi is None else self._contents(records.rssi[rssi]),
            )
            log = spec.sensor.record
            self._alike[own] = (
                kind,
                kind + ("" if log is None else self._contents(records.sensors[log])),
            )
        return self._alike[own]

    def _node(self, spec: PacketNodeSpec, number: int, zone: int) -> SiteNode:
        changes, timeline, conditions = self.changes, self.timeline, self.conditions
        # By the golden ratio, so that no two clocks keep step.
        tick = changes.clock * (1 + _DRIFT * (2 * (number * 0.6180339887 % 1) - 1))
        hardware = self._hardware(spec, tick)
        harvest, scale = spec.harvest, changes.light * (spec.harvest.scale or 1)
        if harvest.record is None:
            harvest_j = harvest.mean_j * _exponential()
            supply = Supply(np.array([0, harvest.mean_j]), scale)
        else:
            harvest_j = timeline.harvest_j(harvest.record)
            supply = Supply(timeline.totals_j(harvest.record), scale)
        log = None if spec.sensor.record is None else timeline.sensor(spec.sensor.record)
        rssi, rise_s = (
            spec.rssi_record,
            conditions.rise_s if changes.rise_s is None else changes.rise_s,
        )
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
            log_rows=log.rows if log else np.zeros(0, np.int64),
            offset_counts=float(spec.sensor.offset_counts),
            noise_counts=float(spec.sensor.noise_counts),
            signal_counts=float(spec.sensor.signal_counts * changes.strength),
            event_slots=conditions.window_s / conditions.slot_s,
            rise_slots=(rise_s or 0) / conditions.slot_s,
        )
        kind, identity = self._keys(spec)
        samples, turn = log.different if log else None, self._sensor_turns.next(spec.sensor.record)
        return SiteNode(
            spec, number, zone, kind, identity, hardware, surroundings, supply, tick, samples, turn
        )

    def _hardware(self, spec: PacketNodeSpec, tick: float) -> Hardware:
        slot_s, storage, radio = self.conditions.slot_s, spec.storage, spec.radio
        if (factor := self.changes.store) != 1:
            key = "capacitance_f" if storage.capacitance_f else "capacity_mah"
            storage = storage.model_copy(update={key: factor * getattr(storage, key)})
        needed_db = [level.sensitivity_dbm - level.output_dbm for level in radio]
        return Hardware(
            store=real_store(storage, slot_s * tick),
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
