"""The keys of a packet node's radio."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ehwsn_deploy import limits
from ehwsn_deploy.schema import Decibels, Integer, NonNegative, Positive, Record, require_one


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


class PacketRadio(Record):
    """A radio with a few levels. A report costs draw_w × airtime_s + overhead_j."""

    preset: Literal["cc2420", "nrf52840", "sx1262", "sx1276"] | None = Field(
        None, description="A radio whose levels we ship"
    )
    levels: tuple[PacketRadioSetting, ...] | None = Field(
        None, min_length=1, max_length=limits.MAX_RADIO_LEVELS, description="Your radio's levels"
    )
    airtime_s: Positive | None = Field(None, description="Time on the air for one report")
    overhead_j: NonNegative = Field(0.0, description="Fixed cost of a report, such as waking up")
    duty_cycle: Annotated[Positive, Field(le=1)] | None = Field(
        None, description="The most of any hour on the air; 0.01 in EU868, default 1"
    )
    header_bytes: Annotated[Integer, Field(ge=0, le=255)] | None = Field(
        None, description="Presets: what your stack adds to our 4 bytes; LoRaWAN adds 13"
    )
    supply_v: Positive | None = Field(
        None, description="Presets: the voltage at which the radio's current is drawn"
    )

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        require_one(self, "preset", "levels")
        return self

    def check(self) -> None:
        """Raise ValueError if a key is missing, or has no use beside the others."""
        if self.preset:
            self._refuse("airtime_s", "a preset works it out from header_bytes")
            return
        self._refuse("header_bytes", "it is for a preset")
        self._refuse("supply_v", "it is for a preset")
        for place, level in enumerate(self.levels or ()):
            if level.sensitivity_dbm is None:
                raise ValueError(f"radio.levels[{place}].sensitivity_dbm is missing; add it")
            if not (level.airtime_s or self.airtime_s):
                raise ValueError(f"radio.levels[{place}].airtime_s is missing; add it")

    def _refuse(self, key: str, reason: str) -> None:
        if getattr(self, key) is not None:
            raise ValueError(f"radio.{key} has no use here: {reason}; remove it")
