"""A network on the packet link as plain numbers, and what its packets carry.

A report arrives whole or not at all. It carries the sample's *grade*: the number of the node's
rising thresholds that the sample reaches. This is a censoring sensor (Appadwedula, Veeravalli and
Jones, 2008). Like `spec`, this module imports no NumPy.
"""

import math
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from ehwsn_deploy import limits
from ehwsn_deploy.model.spec import Channel, Harvest, Name
from ehwsn_deploy.model.storage import Storage
from ehwsn_deploy.schema import (
    Decibels,
    Integer,
    NonNegative,
    Number,
    Positive,
    Probability,
    Record,
    Uint32,
)

NO_RSSI = -(2**15)
"""EHWSN_NO_RSSI: the node has no measure of its link."""
PAYLOAD_BYTES = 4
WEIGHTS_A_NAT = 16
"""The gateway adds whole numbers, so that it and the solver agree on every tie."""
DEFAULT_ZONE = "all"
DAY_S = 86_400

Int16 = Annotated[Integer, Field(ge=-(2**15), le=2**15 - 1)]
Label = Annotated[str, Field(min_length=1, max_length=limits.MAX_LABEL_LENGTH)]


class Payload(NamedTuple):
    """The four bytes of a report: grade, charge, and the tag's high and low byte."""

    grade: int
    charge: int
    """The store's reading cut or stretched to 8 bits: at least charge / 256 of the full scale."""
    tag: int
    """The first 16 bits of the table's fingerprint."""

    def encode(self) -> bytes:
        return bytes((self.grade, self.charge, *divmod(self.tag, 256)))

    @staticmethod
    def decode(data: bytes) -> "Payload":
        """Raises ValueError for any other length."""
        grade, charge, high, low = data
        return Payload(grade, charge, high << 8 | low)


class PacketConditions(Record):
    """What all the nodes of a packet network share."""

    link: Literal["packet"] = Field(description="Radios whose reports arrive whole or not at all")
    slot_s: Positive = Field(description="Time from one sample to the next")
    event_s: Positive | None = Field(
        None, description="How long an event lasts; slot_s if left out"
    )
    prior_h1: Probability = Field(0.001, description="Share of the time with an event present")
    false_alarms_per_day: Positive = Field(description="The most at the gateway, over all zones")
    power_budget_w: NonNegative | None = Field(
        None, description="Limit on the mean power of the reports of all nodes together"
    )

    @property
    def window_s(self) -> float:
        """`event_s` or its default: how far back the gateway adds up packets."""
        return self.event_s or self.slot_s

    @property
    def slots_an_event(self) -> int:
        """The most samples that one node takes during an event."""
        return math.ceil(round(self.window_s / self.slot_s, 9)) or 1

    @model_validator(mode="after")
    def _event_fits(self) -> Self:
        if self.slots_an_event > limits.MAX_EVENT_SLOTS:
            raise ValueError(
                f"an event lasts {self.slots_an_event:,} slots and the limit is "
                f"{limits.MAX_EVENT_SLOTS}; lengthen slot_s, or give as event_s the time within "
                "which you want the alarm"
            )
        return self


class Sensor(Record):
    """Samples are Gaussian around `offset_counts`, plus `signal_counts` in an event."""

    offset_counts: Number
    signal_counts: Positive
    noise_counts: Positive


class PacketLevel(Record):
    """One setting of the radio."""

    code: Int16
    """What the send hook receives."""
    output_dbm: Decibels
    sensitivity_dbm: Decibels
    airtime_us: Annotated[Uint32, Field(ge=1)]
    cost_j: Positive
    """Of a whole report, overhead included."""


class DutyCycle(Record):
    """A token bucket of airtime, which is empty after a reset so that resets gain nothing.

    Each slot adds `refill_us`, up to `cap_us`, and a report takes its airtime out.
    """

    refill_us: Annotated[Uint32, Field(ge=1)]
    cap_us: Uint32

    @model_validator(mode="after")
    def _refill_fits(self) -> Self:
        if self.refill_us > self.cap_us:
            raise ValueError("refill_us should be at most cap_us")
        return self


class PacketNodeSpec(Record):
    """One node and its surroundings."""

    name: Name
    zone: Label
    device: Label
    """Its name at the network server."""
    sensor: Sensor
    storage: Storage
    idle_power_w: NonNegative
    harvest: Harvest
    channel: Channel
    radio: Annotated[
        tuple[PacketLevel, ...], Field(min_length=1, max_length=limits.MAX_RADIO_LEVELS)
    ]
    """By rising cost and reach."""
    duty: DutyCycle | None = None
    """None where no table could pass the limit."""

    @property
    def kind(self) -> tuple[object, ...]:
        """Equal for nodes that differ only in what they are called."""
        own = ("name", "device")
        return tuple(getattr(self, key) for key in PacketNodeSpec.model_fields if key not in own)
