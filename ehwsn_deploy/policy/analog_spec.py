"""A network on the analog link as plain numbers. Like `model.spec`, this imports no NumPy."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ehwsn_deploy import limits
from ehwsn_deploy.model.spec import (
    Q16,
    SAMPLE_MAX,
    SAMPLE_MIN,
    Channel,
    Harvest,
    Name,
    check_cells,
    rising,
)
from ehwsn_deploy.model.storage import Storage
from ehwsn_deploy.policy.gauge import Gauge
from ehwsn_deploy.schema import (
    Integer,
    NonNegative,
    Number,
    Positive,
    Probability,
    Record,
    Share,
    Uint32,
)

FALSE_ALARM = 0.1
"""The analog fusion centre's target unless another is given, as in the paper."""

BatteryUnits = Annotated[Integer, Field(ge=1, le=limits.MAX_BATTERY_UNITS)]
RadioCode = Annotated[Integer, Field(ge=0, le=2**16 - 1)]


class Conditions(Record):
    """What all the nodes of a network share."""

    link: Literal["analog"] = Field("analog", exclude=True, description="The paper's link")
    model: Literal["physical", "published"] = Field("physical", description="How tables are scored")
    slot_s: Positive = Field(description="Length of a slot (T_s)")
    energy_unit_j: Positive = Field(description="Energy of one battery unit (e_u)")
    prior_h1: Probability = Field(0.5, description="Share of slots with the event present (Π1)")
    power_budget_w: NonNegative | None = Field(
        None, description="Limit on the mean transmit power of all nodes together (P_tot)"
    )

    @property
    def unit_power_w(self) -> float:
        """The power of one energy unit a slot."""
        return self.energy_unit_j / self.slot_s


class Detector(Record):
    """The local decision: yes when the sample is at least `sample_threshold`.

    A sample is Gaussian around `offset_counts`, plus `signal_counts` during an event, and rounded.
    """

    false_alarm: Probability
    detection: Probability
    sample_threshold: Annotated[Integer, Field(gt=SAMPLE_MIN, le=SAMPLE_MAX)]
    offset_counts: Number
    signal_counts: Positive
    noise_counts: Positive


class RadioLevel(Record):
    """One power setting: the units that a report costs, and the code that selects it."""

    units: BatteryUnits
    code: RadioCode
    output_w: Positive
    cost_j: Positive | None = None
    """What a report really takes. Format 1 has only the units, which are rounded up."""


class Outage(Record):
    """After each slot, keep more than a share of the charge with at least some probability."""

    keep_fraction: Share = Field(lt=1, description="The share of the charge to keep (η)")
    probability: Share = Field(description="The least chance of keeping it (ζ); 0 for no limit")


class NodeSpec(Record):
    """One node and its surroundings."""

    name: Name
    battery_units: BatteryUnits
    noise_power_w: Positive
    idle_q16: Annotated[Uint32, Field(le=limits.MAX_BATTERY_UNITS * Q16)] = 0
    """What sleeping and sensing take from the battery in every slot."""
    detector: Detector
    channel: Channel
    harvest: Harvest
    radio: Annotated[tuple[RadioLevel, ...], Field(max_length=limits.MAX_RADIO_LEVELS)] = ()
    """The levels by rising cost. The paper's radio has none, and turns any spend into output."""
    outage: Outage | None = None
    gauge: Gauge | None = None
    storage: Storage | None = None
    """What the gauge was made for. Format 1 has only the gauge."""
    idle_power_w: NonNegative | None = None
    """What `idle_q16` was rounded up from. Format 1 lacks it."""

    @property
    def sensor(self) -> Detector:
        """The distribution of its samples, under the name that a packet node has for it."""
        return self.detector

    @property
    def shape(self) -> tuple[int, int, int]:
        """The table's size: harvest states, channel levels, battery levels."""
        return (
            len(self.harvest.thresholds_q16) + 1,
            len(self.channel.thresholds) + 1,
            self.battery_units + 1,
        )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        rising(tuple(level.units for level in self.radio))
        check_cells("the table", math.prod(self.shape), limits.MAX_NODE_CELLS)
        return self
