"""Where a measurement is and how to read it: keys of a network file, options of `trace inspect`."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from ehwsn_deploy.schema import Integer, Number, Positive, Record

TimeUnit = Literal["ns", "us", "ms", "s", "min", "h", "d"]
DateOrder = Literal["dmy", "mdy", "ymd"]
Separator = Literal["tab", "semicolon", "pipe", "comma", "spaces"]
DecimalMark = Literal["point", "comma"]


def option(key: str) -> str:
    """How a message names a key, for the command line and the network file alike."""
    return f"--{key.replace('_', '-')} ({key} in a network file)"


def _expecting(what: str) -> WrapValidator:
    """One complaint for a union, in place of one for each of its branches."""

    def check(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValueError:
            raise ValueError(f"is {value!r:.60}, but should be {what}") from None

    return WrapValidator(check)


def _text_encoding(name: str) -> str:
    try:
        b"0\0\0\0\xff".decode(name, errors="replace")
    except (LookupError, ValueError):
        raise ValueError(f"{name!r:.50} is no text encoding; give one such as cp1252") from None
    return name


_COLUMN = "a column's name, or its position from 1"
Column = Annotated[
    Annotated[str, Field(min_length=1)] | Annotated[Integer, Field(ge=1)], _expecting(_COLUMN)
]
_TimeColumns = Annotated[
    Column | Annotated[tuple[Column, ...], Field(min_length=1, max_length=6)],
    _expecting(f"{_COLUMN}, or a list of up to 6 of them"),
]
_Cell = Annotated[str | Integer | Number, _expecting("a text or a number")]


class Source(Record):
    """One column of a measurement file. What is left out is detected."""

    file: str = Field(
        pattern=r"^[^\x00]+$", description="The measurement file, relative to the network file"
    )
    column: Column = Field(description="The column's name, or its position from 1")
    where: dict[str, _Cell] = Field(
        default_factory=dict, description="Keep only the rows in which each column has its value"
    )
    period_s: Positive | None = Field(
        None, description="Time from row to row; times in the file are then not used"
    )
    time_column: _TimeColumns | None = Field(
        None,
        description="The column of times, or a list: date and time, or year, month, day, hour...",
    )
    time_unit: TimeUnit | None = Field(None, description="Unit of times that are plain numbers")
    date_order: DateOrder | None = Field(None, description="Order of day, month and year in dates")
    separator: Separator | None = Field(None, description="What stands between columns")
    decimal: DecimalMark | None = Field(None, description="The decimal mark")
    header_line: Annotated[Integer, Field(ge=0)] | None = Field(
        None, description="The line that names the columns, or 0 if none does"
    )
    encoding: Annotated[str, AfterValidator(_text_encoding)] | None = Field(
        None, description="The text encoding, such as cp1252"
    )
    missing: tuple[_Cell, ...] = Field((), description="Further values that mean no reading")

    @model_validator(mode="after")
    def _one_clock(self) -> Self:
        if self.period_s is not None and self.time_column is not None:
            raise ValueError("period_s and time_column both give the times; remove one")
        return self

    @property
    def files(self) -> tuple[str, ...]:
        """The names of the files that are read."""
        return (self.file,)

    @property
    def label(self) -> str:
        """What a message calls this source."""
        return self.file

    @property
    def time_columns(self) -> tuple[str | int, ...]:
        """`time_column` as a list, which is empty if the times are to be detected."""
        if isinstance(self.time_column, str | int):
            return (self.time_column,)
        return self.time_column or ()


class HarvestSource(Source):
    """Measured harvest: power, irradiance or lux with a scale, or volts across a load."""

    watts_per_value: Positive | None = Field(
        None, description="Harvested power for a value of 1; give 1 for a column in watts"
    )
    load_ohms: Positive | None = Field(
        None, description="The load across which the values were measured, in volts"
    )
    gaps: Literal["skip", "zero", "hold", "error"] = Field(
        "skip",
        description="Time without readings: leave it out, harvest nothing, hold the last reading, "
        "or refuse the file. Gaps are always reported",
    )

    @model_validator(mode="after")
    def _one_scale(self) -> Self:
        if (self.watts_per_value is None) == (self.load_ohms is None):
            raise ValueError(
                "give either watts_per_value (1 for a column in watts), "
                "or load_ohms for volts across a load"
            )
        return self

    @property
    def scale(self) -> float:
        """A positive factor to which the energy is proportional."""
        return self.watts_per_value or 1 / (self.load_ohms or 1)

    def unscaled(self) -> Self:
        """The same source with a `scale` of 1, which nodes with different panels share."""
        return self.model_copy(update={"load_ohms" if self.load_ohms else "watts_per_value": 1.0})


class ChannelSource(Source):
    """Measured channel: linear power gains, or RSSI in dBm."""

    transmit_dbm: Annotated[Number, Field(ge=-200, le=200)] | None = Field(
        None, description="The transmit power during the log; the values are then RSSI in dBm"
    )
