"""A node's harvest and channel as plain numbers, with every measurement fitted.

The solver starts from these records and the policy file stores them. They import no NumPy, so
that commands which only read a policy start quickly.
"""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from ehwsn_deploy import limits
from ehwsn_deploy.schema import UINT32_MAX as UINT32_MAX
from ehwsn_deploy.schema import (
    Integer,
    NonNegative,
    Number,
    Positive,
    Record,
    Share,
    Uint32,
)

Q16 = 2**16
"""Nodes count harvests in 1/65536 of an energy unit, so that dim light is not rounded to none."""
DAY_S = 86_400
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
RicianFactor = Annotated[Number, Field(ge=0, le=1000)]
GainThresholds = Annotated[
    tuple[Positive, ...], Field(max_length=limits.MAX_CHANNEL_LEVELS - 1), AfterValidator(rising)
]
Transitions = Annotated[tuple[tuple[Share, ...], ...], AfterValidator(_stochastic)]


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
    """The place in the policy's `records` of the slots that the simulation runs along."""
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


def check_cells(what: str, entries: int, limit: int) -> None:
    """Refuse tables that are too large to solve or to store."""
    if entries > limit:
        raise ValueError(
            f"{what} would hold {entries:,} entries and the limit is {limit:,}; "
            "use fewer battery units, channel levels or harvest states"
        )


def check_distinct(names: Iterable[str]) -> None:
    """Macro names are in upper case and some file systems ignore case, so case does not count."""
    seen: set[str] = set()
    for name in names:
        if name.lower() in seen:
            raise ValueError(f"the name {name!r} is used twice (case does not count); rename one")
        seen.add(name.lower())
