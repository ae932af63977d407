"""What the policy of a packet network holds, and the checks that make it safe to flash."""

import itertools
from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ehwsn_deploy import limits
from ehwsn_deploy.model.record import HarvestRecord, LogRecord
from ehwsn_deploy.model.spec import check_cells, rising
from ehwsn_deploy.policy.common import Solved, Table, check_nodes, digest, find_node
from ehwsn_deploy.policy.packet_spec import (
    MAX_COUNTED_SLOTS,
    Int16,
    Label,
    PacketConditions,
    PacketNodeSpec,
)
from ehwsn_deploy.schema import Integer, NonNegative, Positive, Record, Share, Uint32

LEVEL_STEPS = 256
"""A node that learns keeps its level and its spread in this many steps to a count."""
SCORE_STEPS, HIGHEST_SCORE = 16, 255
"""A score is the rise in sixteenths of the scale, up to what a byte holds."""
LEARNED_SCALES = 3
"""A sample further off than this many scales teaches no more, so a wild one does little harm."""

_Shift = Annotated[Integer, Field(ge=0, le=8)]
_Weights = tuple[Annotated[Integer, Field(ge=0, le=2**15)], ...]


class Learning(Record):
    """How a node calibrates itself. `PacketReference` has the integers.

    It follows its sensor's level, and the spread around that. A sample's *score* is its rise over
    the level, in units of the *scale*: the spread plus `floor`. The score is what is graded.
    """

    level_shift: _Shift
    """The level moves by 1 / 2^this of each rise."""
    spread_shift: _Shift
    floor: Annotated[Integer, Field(ge=1, lt=2**16 * LEVEL_STEPS)]
    """The least spread, in 1 / LEVEL_STEPS of a count."""
    warm_up_slots: Annotated[Integer, Field(ge=1, le=255)]
    """After a reset, so many samples only teach."""


class Heartbeat(Record):
    """The report that a node sends when it has sent nothing for too long, and after a reset."""

    slots: Annotated[Integer, Field(ge=1, le=MAX_COUNTED_SLOTS)]
    """From a report, or the end of its busy slots, to the heartbeat."""
    choice: Annotated[Integer, Field(ge=1)]
    """Its radio level, counted from 1."""
    from_reading: Annotated[Integer, Field(ge=0, le=2**16 - 1)]
    """With less in the store, it waits."""


class AirtimeReserve(Record):
    """The last of the airtime credit, which is kept for strong samples and heartbeats."""

    credit_us: Annotated[Uint32, Field(ge=1)]
    from_grade: Annotated[Integer, Field(ge=2, le=limits.MAX_GRADES)]


class EarlierTable(Record):
    """A table that a node may still run, while a network is being flashed again."""

    fingerprint: Annotated[str, Field(pattern="^[0-9a-f]{16}$")]
    weights: _Weights

    @property
    def tag(self) -> int:
        """What its payloads carry of the fingerprint."""
        return _tag(self.fingerprint)


class PacketTable(Record):
    """From three raw readings to a radio level.

    Each reading becomes an index: the number of its thresholds that it reaches. Then
    `alpha[level][grade][charge]` is 0 for silence, and else 1 + the place in the node's `radio`.
    """

    rssi_thresholds_dbm: Annotated[
        tuple[Int16, ...], Field(max_length=limits.MAX_CHANNEL_LEVELS), AfterValidator(rising)
    ]
    """Empty without feedback. Else the first is NO_RSSI + 1, so level 0 is for an unknown link."""
    grade_thresholds: Annotated[
        tuple[Int16, ...], Field(min_length=1, max_length=limits.MAX_GRADES), AfterValidator(rising)
    ]
    charge_thresholds: Annotated[
        tuple[Annotated[Integer, Field(ge=1, le=2**16 - 1)], ...],
        Field(max_length=limits.MAX_CHARGE_THRESHOLDS),
        AfterValidator(rising),
    ]
    """ADC readings of the store."""
    alpha: Table
    falling: Literal[True] | None = None
    """An event lowers the reading, so the node first turns each sample into −1 − sample."""
    learning: Learning | None = None
    """With this, `grade_thresholds` are scores and not counts."""
    heartbeat: Heartbeat | None = None
    reserve: AirtimeReserve | None = None

    @property
    def shape(self) -> tuple[int, int, int]:
        """The table's size: channel levels, grades, bands of charge."""
        return (
            len(self.rssi_thresholds_dbm) + 1,
            len(self.grade_thresholds) + 1,
            len(self.charge_thresholds) + 1,
        )


class PacketNodePolicy(PacketTable, PacketNodeSpec):
    """A node with its table, and what the gateway needs to know of it."""

    fingerprint: str
    j_divergence: NonNegative
    average_power_w: NonNegative
    weights: _Weights
    """What a packet of each grade adds to its zone's score."""
    silent_after_s: Positive | None = None
    """A working node is all but sure to be heard within this time. None if there is none."""
    low_charge_v: NonNegative
    """Below this, the gateway says that the node is low on charge."""
    quiet_shares: tuple[Share, ...] | None = None
    """By grade, the share of quiet slots with such a report when the store is full."""
    earlier_tables: tuple[EarlierTable, ...] | None = None
    reports_per_day: NonNegative | None = None
    on_air_per_day_s: NonNegative | None = None
    off_share: Share | None = None

    @property
    def tag(self) -> int:
        """What its payloads carry of the fingerprint."""
        return _tag(self.fingerprint)

    @property
    def state_members(self) -> dict[str, int]:
        """The bytes of each member of `ehwsn_<node>_state_t`, in order. The widest come first."""
        learns = bool(self.learning)
        counts_slots = bool(self.heartbeat) or any(level.busy_slots for level in self.radio)
        members = [
            ("credit", 4, True),
            ("level", 4, learns),
            ("spread", 4, learns),
            ("countdown", 2, counts_slots),
            ("age", 1, learns),
            ("last", 1, learns),
        ]
        return {name: size for name, size, present in members if present}

    @model_validator(mode="after")
    def _table_is_safe(self) -> Self:
        levels, grades, bands = self.shape
        check_cells("the table", levels * grades * bands, limits.MAX_NODE_CELLS)
        if [[len(row) for row in rows] for rows in self.alpha] != [[bands] * grades] * levels:
            raise ValueError(f"alpha should have the shape {levels} × {grades} × {bands}")
        rows = list(itertools.chain.from_iterable(self.alpha))
        if min(map(min, rows)) < 0 or max(map(max, rows)) > len(self.radio):
            raise ValueError("alpha names a level that the radio lacks")
        if any(any(by_grade[0]) for by_grade in self.alpha):
            raise ValueError("alpha sends at grade 0, which is no sign of an event")
        if any(low.cost_j > high.cost_j for low, high in itertools.pairwise(self.radio)):
            raise ValueError("the radio's levels should rise in cost")
        if max(self.charge_thresholds, default=0) >= 2**self.storage.adc_bits:
            raise ValueError("charge_thresholds has a reading that the ADC cannot give")
        for name, by_grade in ("weights", self.weights), ("quiet_shares", self.quiet_shares):
            if by_grade is not None and len(by_grade) != grades:
                raise ValueError(f"{name} should have one entry for each of the {grades} grades")
        return self

    @model_validator(mode="after")
    def _features_fit(self) -> Self:
        scores = self.grade_thresholds
        if self.learning and not 1 <= scores[0] <= scores[-1] <= HIGHEST_SCORE:
            raise ValueError(f"grade_thresholds should be scores from 1 to {HIGHEST_SCORE}")
        if self.heartbeat and self.heartbeat.choice > len(self.radio):
            raise ValueError("heartbeat names a level that the radio lacks")
        if self.reserve and not (self.duty and self.reserve.credit_us < self.duty.cap_us):
            raise ValueError("reserve should be less than the cap of duty")
        longest_us = max(level.airtime_us for level in self.radio)
        if self.reserve and self.reserve.credit_us + longest_us >= 2**32:
            raise ValueError("reserve and a report's airtime should add up within 32 bits")
        return self


class Zone(Record):
    """Nodes that see the same events. Its figures are simulated."""

    name: Label
    threshold: Annotated[Integer, Field(ge=1)]
    """The score at which the gateway raises an alarm."""
    detection_probability: Share
    false_alarms_per_day: NonNegative
    false_alarms_interval: tuple[NonNegative, NonNegative] | None = None
    """The range of the false alarms a day, with 95% confidence."""
    ceiling: Share | None = None
    """What the same nodes would detect if their energy were free."""
    uplink_days: Positive | None = None
    """The length of the log of uplinks on which its threshold and false alarms rest, if any."""


class PacketPolicy(Solved, PacketConditions):
    """A solved packet network."""

    format: Literal[2, 3] = 3
    zones: Annotated[tuple[Zone, ...], Field(min_length=1)]
    nodes: Annotated[tuple[PacketNodePolicy, ...], Field(min_length=1, max_length=limits.MAX_NODES)]
    records: tuple[HarvestRecord, ...] | None = None
    sensor_records: tuple[LogRecord, ...] | None = None
    rssi_records: tuple[LogRecord, ...] | None = None

    @property
    def hold_off_s(self) -> float:
        """How long after an alarm packets can still tell of the same event."""
        longest_us = max(level.airtime_us for node in self.nodes for level in node.radio)
        return self.window_s + longest_us / 1e6

    def node(self, name: str) -> PacketNodePolicy:
        """The node of that name."""
        return find_node(self.nodes, name)

    @model_validator(mode="after")
    def _intact(self) -> Self:
        check_nodes(self.nodes, self.records)
        if sorted(zone.name for zone in self.zones) != sorted({node.zone for node in self.nodes}):
            raise ValueError("zones should list each zone of the nodes once")
        device, count = Counter(node.device for node in self.nodes).most_common(1)[0]
        if count > 1:
            raise ValueError(f"{count} nodes have the device {device!r}; give each its own")
        for node in self.nodes:
            logs = (node.sensor.record, self.sensor_records), (node.rssi_record, self.rssi_records)
            if any(place is not None and place >= len(kept or ()) for place, kept in logs):
                raise ValueError(f"node {node.name!r}: the record of one of its logs is missing")
            if node.fingerprint != _fingerprint(self, node, node):
                raise ValueError(f"node {node.name!r}: the fingerprint does not match the contents")
        return self


def packet_node_policy(
    conditions: PacketConditions,
    spec: PacketNodeSpec,
    table: PacketTable,
    figures: Mapping[str, Any],
) -> PacketNodePolicy:
    """Join a node to its table. `figures` has the other fields, but for the fingerprint."""
    return PacketNodePolicy.model_validate(
        {name: getattr(spec, name) for name in PacketNodeSpec.model_fields}
        | {name: getattr(table, name) for name in PacketTable.model_fields}
        | {"fingerprint": _fingerprint(conditions, spec, table), **figures}
    )


def _fingerprint(conditions: PacketConditions, node: PacketNodeSpec, table: PacketTable) -> str:
    """Over all that decides the node's actions. Frozen, with the features of format 3 last."""
    parts = table.learning, table.heartbeat, table.reserve
    busy = [level.busy_slots for level in node.radio]
    features = [
        table.falling,
        *(part and list(part.model_dump().values()) for part in parts),
        busy if any(busy) else None,
        node.region and [node.region, *(level.data_rate for level in node.radio)],
    ]
    return digest(
        conditions.slot_s,
        node.storage.adc_bits,
        [(level.code, level.airtime_us) for level in node.radio],
        node.duty and (node.duty.refill_us, node.duty.cap_us),
        table.rssi_thresholds_dbm,
        table.grade_thresholds,
        table.charge_thresholds,
        table.alpha,
        *(features if any(features) else ()),
    )


def _tag(fingerprint: str) -> int:
    return int(fingerprint[:4], 16)
