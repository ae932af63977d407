"""All that decides what a packet node does, and the checks that make it safe to flash."""

import itertools
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ehwsn_deploy import limits
from ehwsn_deploy.model.spec import check_cells, rising
from ehwsn_deploy.policy.common import Table, digest
from ehwsn_deploy.policy.packet_spec import (
    MAX_COUNTED_SLOTS,
    Int16,
    PacketConditions,
    PacketNodeSpec,
)
from ehwsn_deploy.policy.payload import PAYLOAD_BYTES
from ehwsn_deploy.schema import Integer, Record, Uint32

LEVEL_STEPS = 256
"""A node that learns keeps its level and its spread in this many steps to a count."""
SCORE_STEPS, HIGHEST_SCORE = 16, 255
"""A score is the rise in sixteenths of the scale, up to what a byte holds."""
LEARNED_SCALES = 3
"""A sample further off than this many scales teaches no more, so a wild one does little harm."""
OLDEST = 255
"""A node counts its samples since the reset up to this age."""
URGENT_REPORTS = 4
"""The most reports that tell of one firing of the safety net. A packet or two may be lost."""
MOST_REARM_SLOTS = 254 - URGENT_REPORTS
"""The rest of the safety net's byte counts its reports, and marks a first sample beyond it."""
FIRST_CALL_AGE = 8
"""From this age a node that has just been reset sends its heartbeat at any radio level that its
airtime pays for. If it waited for the full level, one that keeps resetting would never send."""
_CHECK_IN_AGE = 32

_OF_FORMAT_4 = {"fall_shift", "spread_weight_shift"}
_Shift = Annotated[Integer, Field(ge=0, le=8)]
_Counts = Annotated[Integer, Field(ge=1, le=2**16 - 1)]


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
    fall_shift: _Shift | None = None
    """If given, it replaces `level_shift` for a sample below the level. A slow level then keeps up
    with a river that recedes, and the next rise is measured from where the water really is."""
    spread_weight_shift: _Shift | None = None
    """If given, only 1 / 2^this of the spread counts towards the scale. At 8 the scale is about
    constant, which suits a sensor whose events would otherwise widen its own spread."""

    def scale(self, spread: int) -> int:
        """The rise that scores SCORE_STEPS at this spread."""
        return (spread >> (self.spread_weight_shift or 0)) + self.floor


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


class Glitches(Record):
    """What a node does not learn from: a sudden step, and the same value again after it.

    That is how a sensor's error codes look. Such samples are still graded and reported.
    """

    step_counts: Annotated[Integer, Field(ge=1, le=2**15)]
    """The least difference from the sample before, up or down, modulo 2^16."""
    slots: Annotated[Integer, Field(ge=1, le=255)]
    """A value that lasts longer than this is taken to be real."""


class SafetyNet(Record):
    """Two samples in a row beyond either bound make the node send URGENT_REPORTS urgent reports.

    They go at any grade and any charge, and may use all of the airtime credit. After them
    the node reports as usual, and marks its reports as urgent while the samples stay beyond.
    """

    limit: Annotated[Int16, Field(gt=-(2**15))] | None = None
    """A sample, which a node with `falling` has turned over."""
    rise_counts: _Counts | None = None
    """A rise over the learned level. It is not watched during the warm-up."""
    choices: tuple[Annotated[Integer, Field(ge=1)], ...]
    """By band of charge, the radio level of those reports, counted from 1."""
    rearm_slots: Annotated[Integer, Field(ge=1, le=MOST_REARM_SLOTS)]
    """The net fires again only after so many samples in a row within its bounds."""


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
        tuple[_Counts, ...],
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
    glitches: Glitches | None = None
    safety_net: SafetyNet | None = None

    @property
    def check_in_age(self) -> int:
        """The age at which a heartbeat tells the gateway that the node has outlived its warm-up."""
        return self.learning.warm_up_slots if self.learning else _CHECK_IN_AGE

    @property
    def shape(self) -> tuple[int, int, int]:
        """The table's size: channel levels, grades, bands of charge."""
        return (
            len(self.rssi_thresholds_dbm) + 1,
            len(self.grade_thresholds) + 1,
            len(self.charge_thresholds) + 1,
        )


class NodeWithTable(PacketTable, PacketNodeSpec):
    """A node as it is flashed."""

    @property
    def sends_readings(self) -> bool:
        """False for tables from before format 4, which also lack all that guards against faults."""
        return self.payload_bytes == PAYLOAD_BYTES

    @property
    def longest_countdown(self) -> int:
        """The most slots from a report to the next heartbeat, or else to a free stack."""
        busy_slots = max(level.busy_slots or 0 for level in self.radio)
        return busy_slots + (self.heartbeat.slots if self.heartbeat else 0)

    @property
    def state_members(self) -> dict[str, int]:
        """The bytes of each member of `ehwsn_<node>_state_t`, in order. The widest come first."""
        learns, tells = bool(self.learning), self.sends_readings
        members = [
            ("credit", 4, True),
            ("level", 4, learns),
            ("spread", 4, learns),
            ("countdown", 2, self.longest_countdown > 0),
            ("previous", 2, tells),
            ("age", 1, learns or tells),
            ("last", 1, learns and not tells),
            ("changes", 1, tells),
            ("hold", 1, self.glitches),
            ("alarm", 1, self.safety_net),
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

    @model_validator(mode="after")
    def _guards_fit(self) -> Self:
        net = self.safety_net
        if not self.sends_readings:
            if net or self.glitches:
                raise ValueError(f"safety_net and glitches need {PAYLOAD_BYTES} payload_bytes")
            return self
        if not self.learning and (self.glitches or (net and net.rise_counts)):
            raise ValueError("glitches and safety_net.rise_counts need learning")
        if net and net.limit is None and net.rise_counts is None:
            raise ValueError("safety_net should have a limit or rise_counts")
        if net and len(net.choices) != self.shape[2]:
            raise ValueError("safety_net should have a choice for each band of charge")
        if net and max(net.choices) > len(self.radio):
            raise ValueError("safety_net names a level that the radio lacks")
        if not 1 < self.check_in_age < OLDEST:
            raise ValueError(f"warm_up_slots should be from 2 to {OLDEST - 1}")
        if self.duty and self.duty.cap_us < max(level.airtime_us for level in self.radio):
            raise ValueError("the cap of duty should pay for a report at every level")
        return self


def fingerprint_of(conditions: PacketConditions, node: PacketNodeSpec, table: PacketTable) -> str:
    """Over all that decides the node's actions. Frozen, with the features of later formats last."""
    parts = table.learning, table.heartbeat, table.reserve
    busy = [level.busy_slots for level in node.radio]
    features: list[object] = [
        table.falling,
        *(part and list(part.model_dump(exclude=_OF_FORMAT_4).values()) for part in parts),
        busy if any(busy) else None,
        node.region and [node.region, *(level.data_rate for level in node.radio)],
    ]
    newer = (
        table.learning.model_dump(include=_OF_FORMAT_4, exclude_none=True) if table.learning else {}
    )
    newer |= table.model_dump(include={"glitches", "safety_net"}, exclude_none=True)
    if node.payload_bytes == PAYLOAD_BYTES:
        newer["payload_bytes"] = node.payload_bytes
    if node.sensor.zero_counts:
        newer["zero_counts"] = node.sensor.zero_counts
    features += [newer] if newer else []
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
