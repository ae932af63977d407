"""A network on the packet link as plain numbers, and what its packets carry.

A report arrives whole or not at all. It carries the sample's *grade*: the number of the node's
rising thresholds that the sample reaches. This is a censoring sensor (Appadwedula, Veeravalli and
Jones, 2008). Like `spec`, this module imports no NumPy.
"""

import math
from collections.abc import Hashable
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ehwsn_deploy import limits
from ehwsn_deploy.model.alike import kind_of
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
    Share,
    Uint32,
)

NO_RSSI = -(2**15)
"""EHWSN_NO_RSSI: the node has no measure of its link."""
WEIGHTS_A_NAT = 16
"""The gateway adds whole numbers, so that it and the solver agree on every tie."""
DEFAULT_ZONE = "all"
DEFAULT_CHANNELS = 3
MAX_COUNTED_SLOTS = 2**15 - 1
"""For a busy stack and for a heartbeat, which share a counter of 16 bits."""


def _not_zero(counts: float) -> float:
    if abs(counts) < 1e-30:
        raise ValueError("is 0; give what an event adds to a sample, or takes from it")
    return counts


Signal = Annotated[Number, AfterValidator(_not_zero)]
Place = Annotated[Integer, Field(ge=0)]
Int16 = Annotated[Integer, Field(ge=-(2**15), le=2**15 - 1)]
Label = Annotated[str, Field(min_length=1, max_length=limits.MAX_LABEL_LENGTH)]


def samples_within(slots: float) -> int:
    """The most samples that one node takes in a time of so many slots."""
    return math.ceil(round(slots, 9)) or 1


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
    rise_s: NonNegative | None = Field(
        None,
        description="An event grows in a straight line to its full strength over this time; "
        "0 if left out, but nodes that calibrate themselves need it",
    )
    seen_by: Annotated[Integer, Field(ge=1)] | None = Field(
        None, description="How many of a zone's nodes an event reaches; all if left out"
    )
    lifetime_years: Annotated[Positive, Field(le=limits.MAX_LIFETIME_YEARS)] = Field(
        10.0, description="The time that the figures cover. Every store starts it full"
    )
    max_off_share: Share = Field(
        0.001, description="The share of the time that reports may add to a node's outages"
    )
    silent_after_s: Positive | None = Field(
        None,
        description="How soon the gateway must tell of a dead node; if left out a day, or the "
        "shortest time that a node can afford",
    )
    lorawan_port: Annotated[Integer, Field(ge=1, le=223)] | None = Field(
        None, description="Uplinks on other ports are not reports; any port if left out"
    )

    @property
    def window_s(self) -> float:
        """`event_s` or its default. The gateway's own windows are those of the policy's zones."""
        return self.event_s or self.slot_s

    @property
    def event_slots(self) -> float:
        """The same in slots."""
        return self.window_s / self.slot_s

    @property
    def slots_an_event(self) -> int:
        """The most samples that one node takes during an event."""
        return samples_within(self.window_s / self.slot_s)

    @property
    def longest_rise_s(self) -> float:
        """The most that `rise_s` may be."""
        return self.window_s

    @model_validator(mode="after")
    def _event_fits(self) -> Self:
        if self.slots_an_event > limits.MAX_EVENT_SLOTS:
            raise ValueError(
                f"an event lasts {self.slots_an_event:,} slots and the limit is "
                f"{limits.MAX_EVENT_SLOTS:,}; lengthen slot_s, or give as event_s the time within "
                "which you want the alarm"
            )
        if (self.rise_s or 0) > self.longest_rise_s:
            raise ValueError(
                f"rise_s is longer than the event's {self.window_s:g} s; raise event_s, or give "
                "as signal_counts what the event has reached by then"
            )
        return self


class Sensor(Record):
    """Quiet samples are a log's, or else Gaussian. An event adds `signal_counts` to them."""

    offset_counts: Number
    """As a sample, so less `zero_counts`."""
    signal_counts: Signal
    noise_counts: Positive
    """With a log, this and the offset only describe it."""
    record: Place | None = None
    """The log's place in the policy's `sensor_records`."""
    self_calibrating: Literal[True] | None = None
    signal_is_from_events: Literal[True] | None = None
    """The network file gives no `signal_counts`, so this is that of a usual real event."""
    zero_counts: Annotated[Integer, Field(ge=-(2**31), lt=2**31)] | None = None
    """A sample is the raw reading less this, so that it fits 16 bits. None stands for 0."""
    counts_per_value: Signal | None = None
    """The raw reading for a value of 1 in the log. None without a log."""
    unit: Label | None = None
    """Of the log's values."""
    limit_counts: Number | None = None
    """The raw reading from which two samples in a row raise an alarm."""

    def value_of(self, sample: float) -> float:
        """A sample in the log's values, or else in raw counts."""
        return (sample + (self.zero_counts or 0)) / (self.counts_per_value or 1)


class PacketLevel(Record):
    """One setting of the radio."""

    code: Int16
    """What the send hook receives."""
    output_dbm: Decibels
    sensitivity_dbm: Decibels
    airtime_us: Annotated[Uint32, Field(ge=1)]
    cost_j: Positive
    """The energy of a whole report, overhead included."""
    data_rate: Annotated[Integer, Field(ge=0, le=15)] | None = None
    """LoRaWAN's number for it in the node's region."""
    busy_slots: Annotated[Integer, Field(ge=1, le=MAX_COUNTED_SLOTS)] | None = None
    """After a report at this level, so many slots send nothing."""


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
    """The radio levels, by rising cost and reach."""
    duty: DutyCycle | None = None
    """None where no table could exceed a limit on airtime."""
    sample_j: NonNegative | None = None
    region: Label | None = None
    channels: Annotated[Integer, Field(ge=1, le=limits.MAX_RADIO_CHANNELS)] | None = None
    """The frequencies that its reports are spread over; DEFAULT_CHANNELS if None."""
    airtime_per_day_s: Positive | None = None
    """Like the duty cycle, this is kept by `duty`."""
    rssi_record: Place | None = None
    """The place of its channel's log in the policy's `rssi_records`."""
    payload_bytes: Literal[4, 8] = 4
    """The length of its reports, which the levels' airtimes and costs include."""
    start_j: Positive | None = None
    """What it spends each time that it comes on again, any join included."""
    start_airtime_s: Positive | None = None

    @property
    def kind(self) -> Hashable:
        """Equal for nodes that differ only in what they are called."""
        return kind_of(self, PacketNodeSpec)
