"""The clock for dates and times of day: as text, as a number a column, or as some of each."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces.fields.date_order import read_days, stated_order
from ehwsn_deploy.traces.fields.datetimes import DAY_S, half_of_day, month_number, read_stamps
from ehwsn_deploy.traces.source import DateOrder, option
from ehwsn_deploy.traces.table import Block, Part, Table
from ehwsn_deploy.traces.times.clocks import Clock, Times, finite, first_known, times_of_day
from ehwsn_deploy.traces.times.detection import first_numbers, half_column
from ehwsn_deploy.traces.times.parts import Parts

_Floats = NDArray[np.float64]

_NOON_S = DAY_S // 2
_COMMON_YEAR, _LEAP_YEAR = 2001, 2004  # For the lengths of months, in a file without years.


class CalendarClock(Clock):
    """The fields of the `stamp` columns are read as one text, and the `parts` are added to that."""

    def __init__(
        self,
        table: Table,
        stamp: Sequence[int],
        parts: Parts,
        order: DateOrder | None,
        dates: set[int],
        is_series: bool = True,
    ) -> None:
        """In a series, rows follow closely on each other. In a list of events they do not."""
        layout, self._is_series = table.layout, is_series
        self._half = half_column(layout, after=max([*stamp, *parts.values()]))
        columns = sorted([*stamp, *parts.values()]) if parts else stamp
        super().__init__(table, columns if self._half is None else [*columns, self._half])
        self._is_pm: list[NDArray[np.bool_]] = []
        self._offsets_s: set[float | None] = set() if stamp else {None}
        heading = " ".join(layout.names[n] + layout.units[n] for n in stamp)
        example = "".join(row[n] for row in layout.sample[:1] for n in stamp[:1])
        self._given, self._stated = order, table.timing.date_order or stated_order(heading, example)
        self._stamp, self._timing, self._all_dates = stamp, table.timing, dates
        is_in_three = len(stamp) > 2 and first_numbers(layout, stamp[0])
        self._form = "{}-{}-{}" + " {}" * (len(stamp) - 3) if is_in_three else " {}" * len(stamp)
        self._parts = {part: (n, table.numbers(n)) for part, n in parts.items()}
        self._dates: list[NDArray[np.int32]] = []
        self._numbers: dict[Part, list[_Floats]] = {part: [] for part in parts}

    def _read(self, block: Block) -> _Floats:
        for part, (column, reader) in self._parts.items():
            fields = block.fields[column]
            if part == "month" and month_number(fields[0]):
                fields = [str(month_number(field)) for field in fields]
            self._numbers[part].append(finite(reader, fields, block))
        if self._half is not None:
            halves = block.fields[self._half]
            afternoon = {text for text in set(halves) if half_of_day(text) == "pm"}
            self._is_pm.append(np.array([text in afternoon for text in halves]))
        if not self._stamp:
            return np.zeros(len(block.lines))
        texts = [map(str.strip, block.fields[column]) for column in self._stamp]
        joined = texts[0] if len(texts) == 1 else map(self._form.strip().format, *texts)
        dates, seconds, offsets_s = read_stamps(list(joined))
        self._offsets_s |= offsets_s
        self._dates.append(dates)
        self._all_dates.update(dates[np.diff(dates, prepend=dates[0] + 1) != 0].tolist())
        return seconds

    def _times(self, numbers: _Floats) -> Times:
        parts = {part: np.concatenate(self._numbers.pop(part)) for part in self._parts}
        dates = np.concatenate([np.empty(0, np.int32), *self._dates])
        self._dates.clear()
        if self._timing.year:
            parts.setdefault("year", np.full(len(numbers), float(self._timing.year)))
        if dates.any():
            days = read_days(
                dates, self._all_dates, self._given, self._stated, self._place, self._is_series
            )
        elif parts.keys() & {"month", "day", "day_of_year"}:
            days = _days(parts)
            if not parts.keys() <= {"year", "month", "day", "day_of_year"} or self._stamp:
                days = np.floor(days)  # Its fraction is the time of day once more.
        else:
            hours = parts.get("hour", numbers[:0])
            if np.any(hours > 24) and not _is_hhmm(hours):  # Since the logger started.
                rest_s = parts.get("minute", 0) * 60 + parts.get("second", 0)
                return Times(hours * 3600 + rest_s, 0, False, "in h")
            numbers = self._in_24_hours(numbers + self._into_day_s(parts), np.zeros(1))
            return times_of_day(numbers) if self._is_series else Times(numbers, 0, False, "")
        numbers += self._into_day_s(parts)
        numbers = self._in_24_hours(numbers, days) + self._timing.offset_s
        if not dates.any() and "year" not in parts:
            return Times(numbers + days * DAY_S, 0, False, "as dates without a year")
        first = first_known(days)
        offsets_s = frozenset(self._offsets_s or [None])
        return Times(numbers + (days - first) * DAY_S, first * DAY_S, True, "as dates", offsets_s)

    def _in_24_hours(self, into_day_s: _Floats, days: _Floats) -> _Floats:
        """Times of day with any column of AM and PM applied. A 12-hour clock must have one."""
        if np.any(into_day_s >= 13 * 3600):
            return into_day_s
        if self._is_pm:
            return np.asarray(into_day_s % _NOON_S + _NOON_S * np.concatenate(self._is_pm))
        is_same_day = np.diff(np.broadcast_to(days, into_day_s.shape)) == 0
        wraps = is_same_day & (np.abs(np.diff(into_day_s)) >= 11 * 3600)
        if self._is_series and wraps.any() and np.nanmin(into_day_s) >= 3600:
            raise InputError(
                f"{self._place}: the hours run from 1 to 12 and start again, but no AM or PM is "
                f"found; export 24-hour times, or give {option('period_s')}"
            )
        return into_day_s

    def _into_day_s(self, parts: Mapping[Part, _Floats]) -> _Floats:
        """Seconds from midnight. A lone hour may be written as 14.5, 14.30, 1430 or 0.604."""
        zero = np.zeros(1)
        hour, minute, second = (parts.get(part, zero) for part in ("hour", "minute", "second"))
        fractions = np.round(hour[hour % 1 > 0] % 1, 6)
        if "minute" in parts:
            hour = np.floor(hour)
        elif len(fractions) and np.nanmax(hour) <= 1 and len(self.columns) > 1:
            hour = hour * 24  # A spreadsheet's share of the day.
        elif np.any(fractions % 0.25) and np.all(fractions < 0.6) and np.nanmax(hour) > 1:
            hour, minute = np.divmod(np.rint(hour * 100), 100)
        elif "hhmm" in parts or np.mean(hour > 24) > 0.1:
            digits = parts.get("hhmm", hour)
            if np.mean(digits > 2400) > 0.1:
                digits, second = np.divmod(digits, 100)
            if "hhmm" not in parts and not _is_hhmm(digits):
                raise InputError(
                    f"{self._place}: the time of day is neither an hour nor HHMM; describe it with "
                    f"{option('time_format')}, or give period_s"
                )
            hour, minute = np.divmod(digits, 100)
        most_minutes = 60 if parts.keys() & {"hour", "hhmm"} else 1440
        valid = (hour >= 0) & (hour <= 24) & (minute >= 0) & (minute <= most_minutes)
        return np.where(valid, hour * 3600 + minute * 60 + second, np.nan)


def _is_hhmm(numbers: _Floats) -> bool:
    """Whether nearly all are like 930 and 1000, unlike a count of minutes or hours."""
    is_other = (numbers % 100 >= 60) | (numbers > 2400) | (numbers % 1 > 0)
    return bool(np.any(numbers >= 100) and is_other.mean() < 0.01)


def _days(parts: Mapping[Part, _Floats]) -> _Floats:
    """Days since 1970, and NaN for a date that does not exist."""
    day = parts.get("day_of_year", parts.get("day", np.ones(1)))
    has_month = "month" in parts and "day_of_year" not in parts and np.mean(day > 31) < 0.1
    if "year" not in parts and not has_month:  # A count, which may start again with the year.
        lengths = np.fmax(np.fmax(day, np.roll(day, 1)) // 1, 365)
        return np.asarray(day + np.cumsum(_new_years(day, 365) * lengths))
    month = parts["month"] if has_month else np.ones(1)
    if (year := parts.get("year")) is None:
        years = np.cumsum(_new_years(month, 12))
        leap = years[(month == 2) & (day == 29)]
        year = years + (_LEAP_YEAR - leap[0] if len(leap) else _COMMON_YEAR)
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    valid = (year >= 0) & (year <= 9999) & (month >= 1) & (month <= 12)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    first, end = (
        (months + n).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
        for n in (0, 1 if has_month else 12)
    )
    return np.where(valid & (day >= 1) & (first + day - 1 < end), first + day - 1, np.nan)


def _new_years(numbers: _Floats, in_a_year: int) -> NDArray[np.int64]:
    """1 at each row that starts a new year, and -1 where a newest-first file goes back a year."""
    steps = np.diff(numbers, prepend=numbers[0])
    return (steps < -in_a_year / 2).astype(np.int64) - (steps >= in_a_year - 1)
