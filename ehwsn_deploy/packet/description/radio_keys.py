"""The keys of a packet node's radio."""

from typing import Annotated, Self

from pydantic import Field, StrictBool, model_validator

from ehwsn_deploy import limits
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.packet.description.lorawan import StackName
from ehwsn_deploy.packet.description.presets import PACKET_PRESETS, PresetName
from ehwsn_deploy.packet.description.regions import RegionName
from ehwsn_deploy.schema import Decibels, Integer, NonNegative, Positive, Record, require_one

_SPREADING_FACTORS = range(7, 13)


class PacketRadioSetting(Record):
    """A row of the radio's data sheet."""

    output_dbm: Decibels = Field(description="Output power")
    draw_w: Positive = Field(description="Power taken from the supply while sending")
    code: Annotated[Integer, Field(ge=-(2**15), le=2**15 - 1)] = Field(
        description="The register value or the like that the transmit hook receives"
    )
    sensitivity_dbm: Decibels | None = Field(
        None, description="The weakest signal that the gateway still decodes"
    )
    airtime_s: Positive | None = Field(
        None, description="Time on the air, where it differs from level to level"
    )
    spreading_factor: Annotated[Integer, Field(ge=7, le=12)] | None = Field(
        None, description="With a region: the level's spreading factor, if its code is not that"
    )


class PacketRadio(Record):
    """A radio with a few levels. A report costs draw_w × airtime_s + overhead_j.

    A LoRaWAN preset adds its receive windows to that.
    """

    preset: PresetName | None = Field(None, description="A radio whose levels we ship")
    levels: tuple[PacketRadioSetting, ...] | None = Field(
        None, min_length=1, max_length=limits.MAX_RADIO_LEVELS, description="Your radio's levels"
    )
    codes: tuple[Integer, ...] | None = Field(
        None,
        min_length=1,
        max_length=limits.MAX_RADIO_LEVELS,
        description="Presets: use only these of its codes",
    )
    airtime_s: Positive | None = Field(None, description="Time on the air for one report")
    overhead_j: NonNegative = Field(0.0, description="Fixed cost of a report, such as waking up")
    header_bytes: Annotated[Integer, Field(ge=0, le=255)] | None = Field(
        None, description="Presets: what your stack adds to our payload; LoRaWAN adds 13"
    )
    supply_v: Positive | None = Field(
        None, description="Presets: the voltage at which the radio's current is drawn"
    )
    region: RegionName | None = Field(
        None,
        description="LoRaWAN's region. It sets the lawful levels, and the defaults of duty_cycle, "
        "busy_s, closes_band and channels. A LoRa preset without it keeps to what all allow",
    )
    stack: StackName | None = Field(
        None,
        description="Presets of bare LoRa radios: the LoRaWAN library, which decides how long the "
        'receive windows last. It is "radiolib", or "none" if header_bytes is below 13',
    )
    rx2_spreading_factor: Annotated[Integer, Field(ge=7, le=12)] | None = Field(
        None,
        description="LoRa presets: that of the second receive window; the region's if left out. "
        "The Things Network sets 9 in EU868",
    )
    start_j: NonNegative | None = Field(
        None,
        description="What the node spends each time that it comes on again, any join included. "
        "For a LoRaWAN preset it is a join at the farthest level plus overhead_j, and else 0",
    )
    start_airtime_s: Annotated[NonNegative, Field(le=DAY_S)] | None = Field(
        None, description="Time on the air for each start. For a LoRaWAN preset it is that join's"
    )
    duty_cycle: Annotated[Positive, Field(le=1)] | None = Field(
        None, description="The most of any hour on the air; the region's, or else 1"
    )
    airtime_per_day_s: Annotated[Positive, Field(le=DAY_S)] | None = Field(
        None, description="The most on the air in any 24 hours; The Things Network allows 30"
    )
    busy_s: Annotated[NonNegative, Field(le=DAY_S)] | None = Field(
        None, description="After a report has left, the stack takes no other for this long"
    )
    closes_band: StrictBool | None = Field(
        None,
        description="The stack keeps the duty cycle by a pause after each packet, as LMIC does; "
        "true in a region that has a duty cycle",
    )
    channels: Annotated[Integer, Field(ge=1, le=limits.MAX_RADIO_CHANNELS)] | None = Field(
        None, description="How many frequencies the reports are spread over; the region's, or 3"
    )

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        require_one(self, "preset", "levels")
        return self

    def check(self) -> None:
        """Raise ValueError if a key is missing, or has no use beside the others."""
        if self.preset:
            self._check_preset(self.preset)
        else:
            self._check_levels()

    def _check_preset(self, name: PresetName) -> None:
        preset = PACKET_PRESETS[name]
        self._refuse("airtime_s", "a preset works it out from header_bytes")
        if not preset.is_lora:
            for key in "region", "stack", "rx2_spreading_factor":
                self._refuse(key, f"{name} is no LoRa radio")
        if preset.modem:
            self._refuse("stack", f"{name} has a stack of its own")
        if preset.modem and self.region not in (None, preset.modem.region):
            raise ValueError(
                f"radio.preset: {name} is a modem for {preset.modem.region}, not for "
                f"{self.region}; choose another preset"
            )
        known = [mode.code for mode in preset.modes]
        if unknown := set(self.codes or ()) - set(known):
            raise ValueError(f"radio.codes: {name} has no code {min(unknown)}; choose from {known}")

    def _check_levels(self) -> None:
        for key in "header_bytes", "supply_v", "codes", "stack", "rx2_spreading_factor":
            self._refuse(key, "it is for a preset")
        levels = self.levels or ()
        codes_are_factors = all(level.code in _SPREADING_FACTORS for level in levels)
        for place, level in enumerate(levels):
            where = f"radio.levels[{place}]"
            if level.sensitivity_dbm is None:
                raise ValueError(f"{where}.sensitivity_dbm is missing; add it")
            if not (level.airtime_s or self.airtime_s):
                raise ValueError(f"{where}.airtime_s is missing; add it")
            if self.region and not (level.spreading_factor or codes_are_factors):
                raise ValueError(
                    f"{where}.spreading_factor is missing; a region needs it, unless every code "
                    "is a spreading factor from 7 to 12"
                )
        factors = {(level.code, level.spreading_factor or level.code) for level in levels}
        if self.region and len(factors) > len(dict(factors)):
            raise ValueError("radio.levels: one code has two spreading factors; give each its own")

    def _refuse(self, key: str, reason: str) -> None:
        if getattr(self, key) is not None:
            raise ValueError(f"radio.{key} has no use here: {reason}; remove it")
