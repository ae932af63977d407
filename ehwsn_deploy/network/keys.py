"""The keys that a node has on either link, with their units and bounds."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from ehwsn_deploy import limits
from ehwsn_deploy.errors import suggest
from ehwsn_deploy.model.spec import GainThresholds, Name, RicianFactor
from ehwsn_deploy.model.storage import Storage
from ehwsn_deploy.schema import (
    Integer,
    NonNegative,
    Number,
    Positive,
    Record,
    UnknownKeyError,
    require_one,
)
from ehwsn_deploy.traces.source import ChannelSource, HarvestSource


class ModelledHarvest(Record):
    """Days and nights with a mean power, or the paper's independent exponential harvests."""

    mean_w: Positive | None = Field(
        None, description="Mean power into the store, over day and night; needs daylight_hours"
    )
    daylight_hours: Annotated[Positive, Field(le=24)] | None = Field(
        None, description="From sunrise to sunset, between which all of mean_w arrives"
    )
    mean_j: NonNegative | None = Field(
        None, description="In place of those two: mean energy in a slot (γe), with no nights"
    )

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        require_one(self, "mean_w", "mean_j")
        if self.mean_w and not self.daylight_hours:
            raise ValueError("daylight_hours is missing; add the hours from sunrise to sunset")
        if self.daylight_hours and not self.mean_w:
            raise ValueError("daylight_hours goes with mean_w; give that in place of mean_j")
        return self


class MeasuredHarvest(HarvestSource):
    """A harvest fitted to a measurement file."""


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

    @property
    def gain(self) -> float:
        return self.mean_gain or float(f"{10 ** (-(self.path_loss_db or 0) / 10):.12g}")

    @model_validator(mode="after")
    def _one_mean(self) -> Self:
        require_one(self, "mean_gain", "path_loss_db")
        return self


class MeasuredChannel(_Levels, ChannelSource):
    """A channel fitted to a log of gains or RSSI."""


def by_file(table: Any) -> str:
    """The tag of a table's form, which is measured if it names a file."""
    measured = isinstance(table, dict) and not table.keys().isdisjoint({"file", "column"})
    return "<measured>" if measured or hasattr(table, "file") else "<modelled>"


def known_to(modelled: type[Record], measured: type[Record]) -> BeforeValidator:
    """An unknown key's message lists the keys of both forms, since either may have been meant."""

    def check(table: Any) -> Any:
        form = measured if by_file(table) == "<measured>" else modelled
        known = {**modelled.model_fields, **measured.model_fields}
        for key in table if isinstance(table, dict) else ():
            if key in form.model_fields:
                continue
            problem = f"unknown key {key!r}"
            if key in known:
                problem = f"{key} goes {'without' if form is measured else 'with'} a file"
            elif (hint := suggest(str(key), known)).startswith("did you mean"):
                problem += f"; {hint}"
            raise UnknownKeyError(
                key,
                f"{problem}\n  without a file, the keys are: {', '.join(modelled.model_fields)}"
                f"\n  with a file: {', '.join(measured.model_fields)}",
            )
        return table

    return BeforeValidator(check)


HarvestKeys = Annotated[
    Annotated[ModelledHarvest, Tag("<modelled>")] | Annotated[MeasuredHarvest, Tag("<measured>")],
    Discriminator(by_file),
    known_to(ModelledHarvest, MeasuredHarvest),
]
ChannelKeys = Annotated[
    Annotated[ModelledChannel, Tag("<modelled>")] | Annotated[MeasuredChannel, Tag("<measured>")],
    Discriminator(by_file),
    known_to(ModelledChannel, MeasuredChannel),
]


class Defaults(Record):
    """The keys that `[defaults]` may have on either link. Each link adds its own."""

    RIVALS: ClassVar[tuple[tuple[str, str], ...]] = ()
    """Pairs of keys that say the same thing, so that a node has at most one of each pair."""

    storage: Storage | None = None
    harvest: HarvestKeys | None = None
    channel: ChannelKeys | None = None
    idle_power_w: NonNegative | None = Field(
        None, description="Mean power for sleeping and sensing, paid in every slot"
    )

    @model_validator(mode="after")
    def _no_rivals(self) -> Self:
        for pair in self.RIVALS:
            require_one(self, *pair, or_none=True)
        return self


class NodeKeys(Defaults):
    """One sensor node."""

    name: Name = Field(description="Becomes part of C names, as in ehwsn_<name>_alpha")

    @property
    def harvests(self) -> bool:
        """Whether anything charges its store."""
        if isinstance(self.harvest, ModelledHarvest):
            return bool(self.harvest.mean_w or self.harvest.mean_j)
        return self.harvest is not None

    def settled_keys(self) -> set[str]:
        """The keys that the node takes no default for: its own, and those that say the same."""
        own = self.model_fields_set
        return own.union(*(pair for pair in self.RIVALS if not own.isdisjoint(pair)))

    def with_defaults(self, defaults: Defaults | None) -> Self:
        """The node with the keys that it leaves to `[defaults]`."""
        missing = defaults.model_fields_set - self.settled_keys() if defaults else ()
        return self.model_copy(update={key: getattr(defaults, key) for key in missing})

    def check(self) -> None:
        """Raise ValueError if the node, with its defaults, lacks a key or contradicts itself."""
        self.require("harvest", "channel")

    def require(self, *keys: str) -> None:
        """Raise ValueError if one of these keys is missing."""
        for key in keys:
            if getattr(self, key) is None:
                raise ValueError(f"{key} is missing; add it to the node or to [defaults]")
