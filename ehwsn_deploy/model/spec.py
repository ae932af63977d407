"""A network as plain numbers, with every choice made and every measurement fitted.

The solver starts from these records and the policy file stores them. They import no NumPy, so
that commands which only read a policy start quickly.
"""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ehwsn_deploy import limits
from ehwsn_deploy.model.gauge import Gauge
from ehwsn_deploy.model.storage import Storage
from ehwsn_deploy.schema import UINT32_MAX as UINT32_MAX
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

Q16 = 2**16
"""Nodes count harvests in 1/65536 of an energy unit, so that dim light is not rounded to none."""
SAMPLE_MIN, SAMPLE_MAX = -(2**15), 2**15 - 1

# C++ reserves every name with two underscores in a row, and ours are joined by one.
_NAME_PATTERN = "^[A-Za-z](_?[A-Za-z0-9])*$"


def _c_name(name: str) -> str:
    if not re.fullmatch(_NAME_PATTERN, name):
        raise ValueError(
            f"{name!r:.50} cannot be part of a C identifier; start with a letter, "
            "and use ASCII letters and digits with single underscores between them"
        )
    return name


def rising(values: tuple[float, ...]) -> tuple[float, ...]:
    for low, high in itertools.pairwise(values):
        if low >= high:
            raise ValueError(f"{high} follows {low}; list the values in rising order, each once")
    return values


def _stochastic(rows: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
    if any(len(row) != len(rows) or not math.isclose(sum(row), 1, rel_tol=1e-6) for row in rows):
        raise ValueError("should be a square matrix whose rows each sum to 1")
    return rows


Name = Annotated[
    str,
    Field(max_length=limits.MAX_NAME_LENGTH, json_schema_extra={"pattern": _NAME_PATTERN}),
    AfterValidator(_c_name),
]
BatteryUnits = Annotated[Integer, Field(ge=1, le=limits.MAX_BATTERY_UNITS)]
RadioCode = Annotated[Integer, Field(ge=0, le=2**16 - 1)]
RicianFactor = Annotated[Number, Field(ge=0, le=1000)]
GainThresholds = Annotated[
    tuple[Positive, ...], Field(max_length=limits.MAX_CHANNEL_LEVELS - 1), AfterValidator(rising)
]
Transitions = Annotated[tuple[tuple[Share, ...], ...], AfterValidator(_stochastic)]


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


class Bin(Record):
    """A measured level or state: its share of slots, and equally likely values within it."""

    share: Share
    values: Annotated[tuple[NonNegative, ...], Field(min_length=1)]


def _check_bins(
    count: int, bins: Sequence[Bin] | None, transitions: Sequence[object] | None
) -> None:
    if any(part is not None and len(part) != count for part in (bins, transitions)):
        raise ValueError(f"the thresholds make {count} bins, and each needs one entry")
    if bins is not None and not math.isclose(sum(part.share for part in bins), 1, rel_tol=1e-6):
        raise ValueError("the shares should sum to 1")


class Channel(Record):
    """Power gain: as `measured`, or else Rician, which is Rayleigh at a factor of 0.

    The level is the number of thresholds at or below the gain. Without `transitions` between
    levels, slots are independent.
    """

    mean_gain: Positive
    thresholds: GainThresholds
    rician_factor: RicianFactor = 0.0
    measured: tuple[Bin, ...] | None = None
    transitions: Transitions | None = None

    @model_validator(mode="after")
    def _one_entry_a_level(self) -> Self:
        _check_bins(len(self.thresholds) + 1, self.measured, self.transitions)
        return self


class Harvest(Record):
    """Energy a slot, in joules: as `measured` in each state, or else independent and exponential.

    The state is the number of thresholds at or below the harvest.
    """

    mean_j: NonNegative
    thresholds_q16: Annotated[
        tuple[Annotated[Uint32, Field(ge=1)], ...],
        Field(max_length=limits.MAX_HARVEST_STATES - 1),
        AfterValidator(rising),
    ] = ()
    measured: tuple[Bin, ...] | None = None
    transitions: Transitions | None = None
    record: Annotated[Integer, Field(ge=0)] | None = None
    """The place in the policy's `records` of the slots that the field runs along."""
    scale: Positive | None = None
    """The node harvests this many times the record's energy."""

    @model_validator(mode="after")
    def _one_entry_a_state(self) -> Self:
        if self.thresholds_q16 and not (self.measured and self.transitions):
            raise ValueError("harvest states need `measured` and `transitions`")
        if (self.record is None) != (self.scale is None):
            raise ValueError("`record` and `scale` go together")
        if not (self.measured or self.mean_j or self.scale):
            raise ValueError("an exponential harvest needs a mean above 0")
        _check_bins(len(self.thresholds_q16) + 1, self.measured, self.transitions)
        return self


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
    """By rising cost. Empty for the paper's radio, which turns any spend into output."""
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


def check_cells(what: str, cells: int, limit: int) -> None:
    """Refuse tables that are too large to solve or to store."""
    if cells > limit:
        raise ValueError(
            f"{what} would hold {cells:,} cells and the limit is {limit:,}; "
            "use fewer battery units, channel levels or harvest states"
        )


def check_distinct(names: Iterable[str]) -> None:
    """Macro names are in upper case and some file systems ignore case, so case does not count."""
    seen: set[str] = set()
    for name in names:
        if name.lower() in seen:
            raise ValueError(f"the name {name!r} is used twice (case does not count); rename one")
        seen.add(name.lower())
