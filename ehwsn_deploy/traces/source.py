"""Where a measurement is and how to read it: keys of a network file, options of `trace inspect`."""

import datetime
import math
import re
from collections import Counter
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from ehwsn_deploy.phrases import counted
from ehwsn_deploy.schema import Integer, Number, Positive, Record
from ehwsn_deploy.traces.size_limits import MAX_FILES

TimeUnit = Literal["ns", "us", "ms", "s", "min", "h", "d"]
DateOrder = Literal["dmy", "mdy", "ymd"]
Separator = Literal["tab", "semicolon", "pipe", "comma", "spaces"]
DecimalMark = Literal["point", "comma"]

_RIVAL_CLOCKS = (
    ("period_s", "time_column"),
    ("period_s", "time_format"),
    ("time_format", "time_unit"),
    ("time_format", "date_order"),
)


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


def _time_format(form: str) -> str:
    try:
        if "%" not in form:
            raise ValueError
        example = datetime.datetime(2024, 6, 17, tzinfo=datetime.UTC)
        datetime.datetime.strptime(example.strftime(form), form)
    except (ValueError, re.error):
        raise ValueError(
            f"{form!r:.60} is no format for strptime; give one such as '%d.%m.%Y %H:%M'"
        ) from None
    return form


def _not_zero(scale: float) -> float:
    if abs(scale) < 1e-30:
        raise ValueError(
            "is 0, which leaves nothing of the values; give what a value of 1 stands for"
        )
    return scale


_COLUMN = "a column's name, or its position from 1"
Column = Annotated[
    Annotated[str, Field(min_length=1)] | Annotated[Integer, Field(ge=1)], _expecting(_COLUMN)
]
_TimeColumns = Annotated[
    Column | Annotated[tuple[Column, ...], Field(min_length=1, max_length=6)],
    _expecting(f"{_COLUMN}, or a list of up to 6 of them"),
]
_File = Annotated[str, Field(pattern=r"^[^\x00]+$")]
_Files = Annotated[
    _File | Annotated[tuple[_File, ...], Field(min_length=1, max_length=MAX_FILES)],
    _expecting(f"a file's name, or a list of up to {MAX_FILES:,} of them"),
]
_SignedScale = Annotated[Number, AfterValidator(_not_zero)]
_Value = Annotated[str | Integer | Number, _expecting("a text or a number")]


class FileSource(Record):
    """A file of rows, and how it is written. What is left out is detected."""

    file: _Files = Field(
        description="The file, relative to the network file; or a list of them, "
        "which make one record"
    )
    sheet: Annotated[str, Field(min_length=1)] | None = Field(
        None, description="The name of the sheet, in a workbook"
    )
    where: dict[str, _Value] = Field(
        default_factory=dict, description="Keep only the rows in which each column has its value"
    )
    time_format: Annotated[str, Field(max_length=100), AfterValidator(_time_format)] | None = Field(
        None, description="How times are written, in strptime's terms; a space joins columns"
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

    @model_validator(mode="after")
    def _one_clock(self) -> Self:
        for pair in _RIVAL_CLOCKS:
            if all(getattr(self, key, None) is not None for key in pair):
                raise ValueError("{} and {} both give the times; remove one".format(*pair))
        return self

    @model_validator(mode="after")
    def _each_file_once(self) -> Self:
        name, count = Counter(self.files).most_common(1)[0]
        if count > 1:
            raise ValueError(f"file lists {name!r:.60} more than once; remove one")
        return self

    @property
    def files(self) -> tuple[str, ...]:
        """The names of the files that are read."""
        return (self.file,) if isinstance(self.file, str) else self.file

    @property
    def label(self) -> str:
        """What a message calls this source."""
        first, *others = self.files
        return f"{first} and {counted(len(others), 'more file')}" if others else first


class EventsSource(FileSource):
    """A list of real events, with columns `start` and `end`, and perhaps `zone` and `ignore`."""


class Source(FileSource):
    """One column of a measurement file."""

    column: Column = Field(description="The column's name or path, or its position from 1")
    period_s: Positive | None = Field(
        None, description="Time from row to row; times in the file are then not used"
    )
    time_column: _TimeColumns | None = Field(
        None,
        description="The column of times, or a list: date and time, or year, month, day, hour...",
    )
    missing: tuple[_Value, ...] = Field((), description="Further values that mean no reading")

    @property
    def value_columns(self) -> tuple[str | int, ...]:
        """The columns whose numbers make a reading."""
        return (self.column,)

    @property
    def columns(self) -> tuple[str | int, ...]:
        """All the columns that the keys name."""
        return (*self.value_columns, *self.where, *self.time_columns)

    @property
    def texts(self) -> list[str]:
        """What the keys expect to find in the file, which tells its code page."""
        return [str(text) for text in (*self.columns, *self.where.values())]

    @property
    def time_columns(self) -> tuple[str | int, ...]:
        """`time_column` as a list, which is empty if the times are to be detected."""
        if isinstance(self.time_column, str | int):
            return (self.time_column,)
        return self.time_column or ()


class HarvestSource(Source):
    """Measured harvest: power or light with a scale, volts with a load or a current, or energy."""

    watts_per_value: Positive | None = Field(
        None, description="Harvested power for a value of 1; give 1 for a column in watts"
    )
    load_ohms: Positive | None = Field(
        None, description="The load across which the values were measured; the power is V²/R"
    )
    current_column: Column | None = Field(
        None, description="The current that goes with the column's voltage; the power is V·I"
    )
    volts_per_value: _SignedScale | None = Field(
        None, description="Volts for a value of 1, such as 1e-3 for mV; negative for swapped leads"
    )
    amps_per_value: _SignedScale | None = Field(
        None, description="Amperes for a value of 1 in current_column; negative for swapped leads"
    )
    joules_per_value: Positive | None = Field(
        None, description="Harvested energy for a value of 1, where each row holds its own energy"
    )
    cumulative: bool = Field(
        False, strict=True, description="The energy is a running total, which may reset"
    )
    daylight_hours: Annotated[Number, Field(ge=1, le=24)] | None = Field(
        None,
        description="For rows of a day or longer: each day's energy arrives in this many hours "
        "around its middle. For any rows, 24 says that the source has no nights",
    )
    gaps: Literal["skip", "zero", "hold", "error"] | None = Field(
        None,
        description="Time without readings: leave it out, harvest nothing, hold the last reading, "
        "or refuse the file. By default short gaps are held, missing nights are dark, and other "
        "gaps are left out",
    )

    @model_validator(mode="after")
    def _one_meaning(self) -> Self:
        meanings = (
            self.watts_per_value,
            self.load_ohms,
            self.current_column,
            self.joules_per_value,
        )
        if sum(key is not None for key in meanings) != 1:
            raise ValueError(
                "give either watts_per_value (1 for a column in watts), load_ohms for volts across "
                "a load, current_column for volts times amps, or joules_per_value for energy"
            )
        if self.volts_per_value and not (self.load_ohms or self.current_column):
            raise ValueError("volts_per_value goes with load_ohms or current_column; remove it")
        if self.amps_per_value and not self.current_column:
            raise ValueError("amps_per_value goes with current_column; remove it")
        if self.cumulative and not self.joules_per_value:
            raise ValueError("cumulative goes with joules_per_value; give that, as 3.6e6 for kWh")
        return self

    @property
    def value_columns(self) -> tuple[str | int, ...]:
        return (self.column, self.current_column) if self.current_column else (self.column,)

    @property
    def scale(self) -> float:
        """A positive factor to which the energy is proportional."""
        volts = self.volts_per_value or 1.0
        if self.load_ohms:
            return volts**2 / self.load_ohms
        return (
            self.watts_per_value or self.joules_per_value or abs(volts * (self.amps_per_value or 1))
        )

    def unscaled(self) -> Self:
        """The same source with a `scale` of 1, which nodes with different panels share."""
        keys = [
            "load_ohms",
            *(key for key in type(self).model_fields if key.endswith("_per_value")),
        ]
        signs = {key: math.copysign(1, value) for key in keys if (value := getattr(self, key))}
        return self.model_copy(update=signs)


class ChannelSource(Source):
    """Measured channel: linear power gains, or RSSI in dBm."""

    transmit_dbm: Annotated[Number, Field(ge=-200, le=200)] | None = Field(
        None, description="The transmit power during the log; the values are then RSSI in dBm"
    )


class SensorSource(Source):
    """A sensor's log."""

    counts_per_value: _SignedScale = Field(
        1.0,
        description="The counts that the node reads for a value of 1, such as 100 for a log in °C "
        "and a node that reads hundredths",
    )
    unit: Annotated[str, Field(min_length=1, max_length=20, pattern=r"^[^\x00-\x1f]+$")] | None = (
        Field(None, description="The unit of the log's values, such as cm, for messages and plots")
    )
