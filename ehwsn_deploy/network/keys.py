"""The keys of a node, with their units and bounds."""

from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from ehwsn_deploy import limits
from ehwsn_deploy.model.spec import (
    BatteryUnits,
    GainThresholds,
    Name,
    Outage,
    RadioCode,
    RicianFactor,
)
from ehwsn_deploy.model.storage import Storage
from ehwsn_deploy.schema import (
    Decibels,
    Integer,
    NonNegative,
    Number,
    Positive,
    Probability,
    Record,
    require_one,
)
from ehwsn_deploy.traces.source import ChannelSource, HarvestSource

DetectorProbability = Annotated[Probability, Field(ge=1e-12, le=1 - 1e-12)]


class ModelledHarvest(Record):
    """Independent exponential harvests, as in the paper."""

    mean_j: Positive = Field(description="Mean energy harvested in a slot (γe)")


class MeasuredHarvest(HarvestSource):
    """A harvest fitted to a measurement file."""

    states: Annotated[Integer, Field(ge=1, le=limits.MAX_HARVEST_STATES)] | None = Field(
        None, description="Number of harvest states; left out, it is chosen by validation"
    )


class _Levels(Record):
    thresholds: GainThresholds | None = Field(
        None, description="Power gains between the channel levels, rising (μ)"
    )
    levels: Annotated[Integer, Field(ge=1, le=limits.MAX_CHANNEL_LEVELS)] | None = Field(
        None, description="Number of equally likely levels, in place of thresholds"
    )

    @property
    def level_count(self) -> int:
        return self.levels or len(self.thresholds or ()) + 1

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        require_one(self, "thresholds", "levels")
        return self


class ModelledChannel(_Levels):
    """Rayleigh or Rician fading."""

    mean_gain: Positive = Field(description="Mean power gain (γg); a loss of 90 dB is 1e-9")
    rician_factor: RicianFactor = Field(
        0.0, description="Direct over scattered power, as a ratio; 0 is Rayleigh"
    )
    doppler_hz: Positive | None = Field(
        None, description="Highest Doppler shift; makes the levels a Markov chain"
    )


class MeasuredChannel(_Levels, ChannelSource):
    """A channel fitted to a log of gains or RSSI."""

    markov: bool = Field(False, strict=True, description="Also fit how levels follow each other")


class RadioSetting(Record):
    """A row of the radio's data sheet."""

    output_dbm: Decibels = Field(description="Output power")
    draw_w: Positive = Field(description="Power taken from the supply while sending")
    code: RadioCode = Field(description="The register value that the transmit hook receives")


class Radio(Record):
    """A radio with a few power levels. A report costs draw_w × airtime_s + overhead_j."""

    preset: Literal["cc2420"] | None = Field(None, description="A radio whose levels we ship")
    levels: tuple[RadioSetting, ...] | None = Field(
        None, min_length=1, max_length=limits.MAX_RADIO_LEVELS, description="Your radio's levels"
    )
    airtime_s: Positive = Field(description="Time on the air for one report")
    overhead_j: NonNegative = Field(0.0, description="Fixed cost of a report, such as waking up")

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        require_one(self, "preset", "levels")
        return self


def _by_file(table: Any) -> str:
    measured = isinstance(table, dict) and not table.keys().isdisjoint({"file", "column"})
    return "<measured>" if measured or hasattr(table, "file") else "<modelled>"


HarvestKeys = Annotated[
    Annotated[ModelledHarvest, Tag("<modelled>")] | Annotated[MeasuredHarvest, Tag("<measured>")],
    Discriminator(_by_file),
]
ChannelKeys = Annotated[
    Annotated[ModelledChannel, Tag("<modelled>")] | Annotated[MeasuredChannel, Tag("<measured>")],
    Discriminator(_by_file),
]

RIVALS = (
    ("detection", "signal_counts"),
    ("noise_power_w", "noise_power_dbm"),
    ("battery_units", "storage"),
)
"""Pairs of keys of which a node has exactly one."""


class Defaults(Record):
    """Any key of a node, for the nodes that do not give it."""

    false_alarm: DetectorProbability | None = Field(
        None, description="Chance of a local yes with no event (P_f); with signal_counts, a target"
    )
    detection: DetectorProbability | None = Field(
        None, description="Chance of a local yes during an event (P_d)"
    )
    signal_counts: Positive | None = Field(
        None, description="What an event adds to a sample (A), in place of detection"
    )
    noise_counts: Positive | None = Field(None, description="A sample's standard deviation (σv)")
    offset_counts: Number | None = Field(None, description="Mean sample with no event; default 0")
    noise_power_w: Positive | None = Field(None, description="Noise at the fusion centre (σw²)")
    noise_power_dbm: Decibels | None = Field(None, description="In place of noise_power_w")
    battery_units: BatteryUnits | None = Field(None, description="The battery's capacity (K)")
    storage: Storage | None = None
    harvest: HarvestKeys | None = None
    channel: ChannelKeys | None = None
    radio: Radio | None = None
    idle_power_w: NonNegative | None = Field(
        None, description="Mean power for sleeping and sensing, paid in every slot"
    )
    outage: Outage | None = None
    flash_limit_bytes: Annotated[Integer, Field(ge=1)] | None = Field(
        None, description="Coarsen the table until it and its lookup fit this much AVR flash"
    )

    @model_validator(mode="after")
    def _no_rivals(self) -> Self:
        for pair in RIVALS:
            require_one(self, *pair, or_none=True)
        return self


class NodeKeys(Defaults):
    """One sensor node."""

    name: Name = Field(description="Becomes part of C names, as in ehwsn_<name>_alpha")
