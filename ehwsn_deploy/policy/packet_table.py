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
from ehwsn_deploy.schema import Integer, Record, Uint32

LEVEL_STEPS = 256
"""A node that learns keeps its level and its spread in this many steps to a count."""
SCORE_STEPS, HIGHEST_SCORE = 16, 255
"""A score is the rise in sixteenths of the scale, up to what a byte holds."""
LEARNED_SCALES = 3
"""A sample further off than this many scales teaches no more, so a wild one does little harm."""

_OF_FORMAT_4 = {"fall_shift", "spread_weight_shift"}
_Shift = Annotated[Integer, Field(ge=0, le=8)]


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


class NodeWithTable(PacketTable, PacketNodeSpec):
    """A node as it is flashed."""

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


def fingerprint_of(conditions: PacketConditions, node: PacketNodeSpec, table: PacketTable) -> str:
    """Over all that decides the node's actions. Frozen, with the features of format 3 last."""
    parts = table.learning, table.heartbeat, table.reserve
    busy = [level.busy_slots for level in node.radio]
    features = [
        table.falling,
        *(part and list(part.model_dump(exclude=_OF_FORMAT_4).values()) for part in parts),
        busy if any(busy) else None,
        node.region and [node.region, *(level.data_rate for level in node.radio)],
    ]
    newer = (
        table.learning.model_dump(include=_OF_FORMAT_4, exclude_none=True) if table.learning else {}
    )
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
