"""The keys of a network file on the analog link, with their units and bounds."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from ehwsn_deploy import limits
from ehwsn_deploy.network import Network
from ehwsn_deploy.network.keys import (
    Defaults,
    MeasuredChannel,
    MeasuredHarvest,
    ModelledChannel,
    ModelledHarvest,
    NodeKeys,
    by_file,
    known_to,
)
from ehwsn_deploy.policy.analog_spec import BatteryUnits, Conditions, Outage, RadioCode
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

DetectorProbability = Annotated[Probability, Field(ge=1e-12, le=1 - 1e-12)]


class AnalogMeasuredHarvest(MeasuredHarvest):
    """A harvest fitted to a measurement file."""

    states: Annotated[Integer, Field(ge=1, le=limits.MAX_HARVEST_STATES)] | None = Field(
        None, description="Number of harvest states; left out, it is chosen by validation"
    )


class AnalogModelledChannel(ModelledChannel):
    """Rayleigh or Rician fading."""

    doppler_hz: Positive | None = Field(
        None, description="Highest Doppler shift; makes the levels a Markov chain"
    )


class AnalogMeasuredChannel(MeasuredChannel):
    """A channel fitted to a log of gains or RSSI."""

    markov: bool = Field(False, strict=True, description="Also fit how levels follow each other")


_Harvest = Annotated[
    Annotated[ModelledHarvest, Tag("<modelled>")]
    | Annotated[AnalogMeasuredHarvest, Tag("<measured>")],
    Discriminator(by_file),
    known_to(ModelledHarvest, AnalogMeasuredHarvest),
]
_Channel = Annotated[
    Annotated[AnalogModelledChannel, Tag("<modelled>")]
    | Annotated[AnalogMeasuredChannel, Tag("<measured>")],
    Discriminator(by_file),
    known_to(AnalogModelledChannel, AnalogMeasuredChannel),
]


class AnalogRadioSetting(Record):
    """A row of the radio's data sheet."""

    output_dbm: Decibels = Field(description="Output power")
    draw_w: Positive = Field(description="Power taken from the supply while sending")
    code: RadioCode = Field(
        description="The register value or the like that the transmit hook receives"
    )


class AnalogRadio(Record):
    """A radio with a few power levels. A report costs draw_w × airtime_s + overhead_j."""

    preset: Literal["cc2420"] | None = Field(None, description="A radio whose levels we ship")
    levels: tuple[AnalogRadioSetting, ...] | None = Field(
        None, min_length=1, max_length=limits.MAX_RADIO_LEVELS, description="Your radio's levels"
    )
    airtime_s: Positive | None = Field(None, description="Time on the air for one report")
    overhead_j: NonNegative = Field(0.0, description="Fixed cost of a report, such as waking up")

    @field_validator("preset", mode="before")
    @classmethod
    def _known_preset(cls, preset: object) -> object:
        if preset not in (None, "cc2420"):
            raise ValueError(
                f"is {preset!r:.50}, but the analog link has only cc2420; "
                'a packet radio is for link = "packet"'
            )
        return preset

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        require_one(self, "preset", "levels")
        return self


class AnalogDefaults(Defaults):
    """Any key of a node, for the nodes that do not give it."""

    RIVALS = (
        ("detection", "signal_counts"),
        ("noise_power_w", "noise_power_dbm"),
        ("battery_units", "storage"),
    )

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
    harvest: _Harvest | None = None
    channel: _Channel | None = None
    radio: AnalogRadio | None = None
    outage: Outage | None = None
    flash_limit_bytes: Annotated[Integer, Field(ge=1)] | None = Field(
        None, description="Coarsen the table until it and its lookup fit this much AVR flash"
    )


class AnalogNodeKeys(AnalogDefaults, NodeKeys):
    """One sensor node."""

    def settled_keys(self) -> set[str]:
        of_counts = {"noise_counts", "offset_counts"} if self.detection else set()
        return super().settled_keys() | of_counts

    def check(self) -> None:
        self.require("false_alarm")
        super().check()
        for pair in self.RIVALS:
            require_one(self, *pair)
        assert self.channel
        if self.channel.thresholds is None and self.channel.levels is None:
            raise ValueError("channel: thresholds is missing; add it, or levels")
        if self.signal_counts and not self.noise_counts:
            raise ValueError("noise_counts is missing; signal_counts needs it")
        if self.detection and (self.noise_counts or self.offset_counts):
            raise ValueError(
                "noise_counts and offset_counts go with signal_counts; remove detection"
            )
        if self.detection and self.false_alarm and self.detection <= self.false_alarm:
            raise ValueError(
                "detection should be above false_alarm; check that they are not swapped"
            )
        if self.radio and self.radio.airtime_s is None:
            raise ValueError("radio.airtime_s is missing; add it")


class AnalogFile(Record):
    """A network of energy-harvesting sensor nodes on the paper's analog link."""

    network: Conditions
    defaults: AnalogDefaults | None = None
    node: tuple[AnalogNodeKeys, ...] = Field(min_length=1, max_length=limits.MAX_NODES)


@dataclass(frozen=True)
class AnalogNetwork(Network):
    """A checked network file on the analog link."""

    conditions: Conditions
    nodes: tuple[AnalogNodeKeys, ...]
