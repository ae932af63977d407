"""The keys of a node, with their units and bounds."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from ehwsn_deploy import limits
from ehwsn_deploy.errors import suggest
from ehwsn_deploy.model.spec import GainThresholds, Name, RicianFactor
from ehwsn_deploy.model.storage import Storage
from ehwsn_deploy.policy.analog_spec import BatteryUnits, Outage
from ehwsn_deploy.policy.packet_spec import Label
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
        require_one(self, "thresholds", "levels", or_none=True)
        return self


class ModelledChannel(_Levels):
    """Rayleigh or Rician fading."""

    mean_gain: Positive | None = Field(None, description="Mean power gain (γg), as a ratio")
    path_loss_db: Annotated[Number, Field(ge=-100, le=250)] | None = Field(
        None, description="In place of mean_gain; 90 dB is a gain of 1e-9"
    )
    rician_factor: RicianFactor = Field(
        0.0, description="Direct over scattered power, as a ratio; 0 is Rayleigh"
    )
    doppler_hz: Positive | None = Field(
        None, description="Highest Doppler shift; makes the levels a Markov chain"
    )

    @property
    def gain(self) -> float:
        return self.mean_gain or float(f"{10 ** (-(self.path_loss_db or 0) / 10):.12g}")

    @model_validator(mode="after")
    def _one_mean(self) -> Self:
        require_one(self, "mean_gain", "path_loss_db")
        return self


class MeasuredChannel(_Levels, ChannelSource):
    """A channel fitted to a log of gains or RSSI."""

    markov: bool = Field(False, strict=True, description="Also fit how levels follow each other")


class RadioSetting(Record):
    """A row of the radio's data sheet."""

    output_dbm: Decibels = Field(description="Output power")
    draw_w: Positive = Field(description="Power taken from the supply while sending")
    code: Annotated[Integer, Field(ge=-(2**15), le=2**16 - 1)] = Field(
        description="The register value or the like that the transmit hook receives"
    )
    sensitivity_dbm: Decibels | None = Field(
        None, description="Packet link: the weakest signal that the gateway still decodes"
    )
    airtime_s: Positive | None = Field(
        None, description="Packet link: time on the air, where it differs from level to level"
    )


class Radio(Record):
    """A radio with a few power levels. A report costs draw_w × airtime_s + overhead_j."""

    preset: Literal["cc2420", "nrf52840", "sx1262", "sx1276"] | None = Field(
        None, description="A radio whose levels we ship; the analog link has only cc2420"
    )
    levels: tuple[RadioSetting, ...] | None = Field(
        None, min_length=1, max_length=limits.MAX_RADIO_LEVELS, description="Your radio's levels"
    )
    airtime_s: Positive | None = Field(None, description="Time on the air for one report")
    overhead_j: NonNegative = Field(0.0, description="Fixed cost of a report, such as waking up")
    duty_cycle: Annotated[Positive, Field(le=1)] | None = Field(
        None, description="Packet link: the most of any hour on the air; 0.01 in EU868, default 1"
    )
    header_bytes: Annotated[Integer, Field(ge=0, le=255)] | None = Field(
        None, description="Packet presets: what your stack adds to our 4 bytes; LoRaWAN adds 13"
    )
    supply_v: Positive | None = Field(
        None, description="Packet presets: the voltage at which the radio's current is drawn"
    )

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        require_one(self, "preset", "levels")
        return self


def _by_file(table: Any) -> str:
    measured = isinstance(table, dict) and not table.keys().isdisjoint({"file", "column"})
    return "<measured>" if measured or hasattr(table, "file") else "<modelled>"


def _known_to(modelled: type[Record], measured: type[Record]) -> BeforeValidator:
    """An unknown key's message lists the keys of both forms, since either may have been meant."""

    def check(table: Any) -> Any:
        form = measured if _by_file(table) == "<measured>" else modelled
        known = {**modelled.model_fields, **measured.model_fields}
        for key in table if isinstance(table, dict) else ():
            if key in form.model_fields:
                continue
            problem = f"unknown key {key!r}"
            if key in known:
                problem = f"{key} goes {'without' if form is measured else 'with'} a file"
            elif (hint := suggest(str(key), known)).startswith("did you mean"):
                problem += f"; {hint}"
            raise ValueError(
                f"{problem}\n  without a file, the keys are: {', '.join(modelled.model_fields)}"
                f"\n  with a file: {', '.join(measured.model_fields)}"
            )
        return table

    return BeforeValidator(check)


HarvestKeys = Annotated[
    Annotated[ModelledHarvest, Tag("<modelled>")] | Annotated[MeasuredHarvest, Tag("<measured>")],
    Discriminator(_by_file),
    _known_to(ModelledHarvest, MeasuredHarvest),
]
ChannelKeys = Annotated[
    Annotated[ModelledChannel, Tag("<modelled>")] | Annotated[MeasuredChannel, Tag("<measured>")],
    Discriminator(_by_file),
    _known_to(ModelledChannel, MeasuredChannel),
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
    zone: Label | None = Field(None, description="Packet link: nodes of a zone see the same events")

    @model_validator(mode="after")
    def _no_rivals(self) -> Self:
        for pair in RIVALS:
            require_one(self, *pair, or_none=True)
        return self


class NodeKeys(Defaults):
    """One sensor node."""

    name: Name = Field(description="Becomes part of C names, as in ehwsn_<name>_alpha")
    device: Label | None = Field(
        None, description="Packet link: its name at the network server; `name` if left out"
    )
