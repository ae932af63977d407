"""A time that is spread over several columns: which column is which part of it."""

import itertools
import re
from collections.abc import Collection, Mapping, Sequence

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces.cells.datetimes import month_number, shape_of
from ehwsn_deploy.traces.cells.names import BRACKETS, SENSOR_NAME, TIME_OF_DAY, words_of
from ehwsn_deploy.traces.cells.spelling import spelling
from ehwsn_deploy.traces.source import DateOrder, option
from ehwsn_deploy.traces.table import Layout, Part, Table

Parts = Mapping[Part, int]
"""The column of each part."""

_NAMES: dict[Part, str] = {
    "year": "year|yr|yy|yyyy|jahr|jaar|a[nñ]o|ann[ée]e|anno",
    "month": "month|mon?|mm|m|monat|maand|m[eê]s|mois|mese",
    "day": "day|dy|dd|d|tag|dag|d[ií]a|jour|giorno",
    "day_of_year": "doy|dayofyear|yearday|yday|jday|jul(ian)?(day)?",
    "hour": "hours?|hrs?|hh?|hh24|stunde|uur|hora|heure|ora|hh?mm(ss)?|hrmn|hourminute|time|",
    "minute": "minutes?|min?|mn|mm|m|minuto|minuut",
    "second": "seconds?|secs?|ss?",
}
# The hour may stand under the name of its time zone alone.
_ASIDE = re.compile(r"utc|gmt|[ecmphl][sd]t|akst|[cew]es?t|mes?z|local|ending|beginning")
# Alone, "tag", "h" and "time" are likelier something else.
_DAY_ALONE = re.compile(r"day|d[ií]a|jour", re.IGNORECASE)
_HOUR_ALONE = re.compile(r"ho?u?r|hh|stunde|uur|heure", re.IGNORECASE)
_RANGES: dict[Part, tuple[int, int]] = {
    "year": (0, 9999),
    "month": (1, 12),
    "day": (0, 366),
    "day_of_year": (0, 367),
    "hour": (0, 240_000),  # As HHMMSS.
    "minute": (0, 1440),
    "second": (0, 61),
}
_DATE: dict[str, Part] = {"y": "year", "m": "month", "d": "day"}
_TIME: tuple[Part, ...] = ("hour", "minute", "second")


def find_parts(layout: Layout, columns: Sequence[int], stamp: Sequence[int]) -> Parts:
    """Those of `columns` whose names and numbers make one time with a `stamp`, which may be none.

    The stamp is a column of dates, or those of a time of day.
    """
    named = _by_name(layout, columns)
    shape = shape_of(layout.sample[-1][stamp[0]]) if stamp else None
    parts = {} if shape and shape.date else _date_parts(layout, named)
    if shape and not shape.date:
        return parts
    # With one row a day, "hours" are likelier those of sunshine.
    date = [*stamp, *parts.values()]
    if date and len(layout.sample) > 2 and not repeats(layout, date):
        return parts
    if not stamp and parts.keys().isdisjoint({"day", "day_of_year"}):
        parts, date = {}, []  # Months without their days are labels.
    hour, minute = named.get("hour"), named.get("minute")
    if hour is not None and _runs_within(layout, date, hour):
        is_sure = date or minute is not None or _HOUR_ALONE.match(layout.names[hour])
        parts |= {"hour": hour} if is_sure else {}
    if minute is not None and ("hour" in parts or (date and _runs_within(layout, date, minute))):
        parts |= {part: named[part] for part in ("minute", "second") if part in named}
    return parts


def given_parts(table: Table, columns: Sequence[int], order: DateOrder | None) -> Parts:
    """The parts that the user's `time_column` lists: by their names, or else by their order."""
    layout = table.layout
    shapes = {n: shape_of(layout.sample[-1][n]) for n in columns} if layout.sample else {}
    numeric = [n for n, shape in shapes.items() if not shape and _numbers(layout, n)]
    if len(named := _by_name(layout, numeric)) == len(numeric):
        return named
    expected = list(_TIME)
    if not any(shape and shape.date for shape in shapes.values()):
        is_year = [min(_numbers(layout, n)) > 1000 for n in numeric]
        if not order and (is_year[0] or len(numeric) > 4) and not any(is_year[1:3]):
            order = "ymd"
        elif not order and is_year[2:3] == [True]:
            order = _day_or_month_first(layout, numeric)
        expected = [*(_DATE[letter] for letter in order), *_TIME] if order else []
    parts = dict(zip(expected, numeric, strict=False))
    if len(parts) < len(numeric) or not all(_fits(layout, n, p) for p, n in parts.items()):
        raise InputError(
            f"{table.path}, {table.label(*columns)}: cannot tell which part of a time each is; "
            f"say so with {option('time_format')}, such as '%m %d %H' or '%Y %j %H%M'"
        )
    return parts


def unused_finer_column(table: Table, used: Sequence[int], taken: Collection[int]) -> list[str]:
    """A warning if rows share a time, and a column that may be part of it tells them apart."""
    layout = table.layout
    if not repeats(layout, used):
        return []
    others = [n for n, name in enumerate(layout.names) if not SENSOR_NAME.fullmatch(name)]
    others = [n for n in others if n not in used and n not in taken]
    named = _by_name(layout, others).values()
    for n in others:
        is_beside = n - 1 in used or n + 1 in used
        is_named = n in named or TIME_OF_DAY.search(layout.names[n])
        is_likely = is_named or (
            is_beside and _numbers(layout, n) and _runs_within(layout, used, n)
        )
        if is_likely and _runs(layout, [*used, n]) > 1.5 * _runs(layout, used):
            listed = [layout.names[column] or column + 1 for column in (*used, n)]
            return [
                f"{table.label(n)} is left unused, but tells apart rows that have the same time; "
                f"if it is a finer part of the time, give time_column = {listed}"
            ]
    return []


def repeats(layout: Layout, columns: Sequence[int]) -> bool:
    """Whether many of the first rows are like the row before in these columns."""
    return _runs(layout, columns) <= 0.75 * len(layout.sample)


def _runs(layout: Layout, columns: Sequence[int]) -> int:
    return sum(1 for _ in itertools.groupby(layout.sample, lambda row: [row[n] for n in columns]))


def _runs_within(layout: Layout, coarser: Sequence[int], column: int) -> bool:
    """Whether a column runs mostly one way, for as long as the `coarser` ones stay the same."""
    rows = [([row[n] for n in coarser], _number(row[column]) or 0) for row in layout.sample]
    pairs = itertools.pairwise(rows)
    rises = [a < b for (time, a), (next_time, b) in pairs if time == next_time and a != b]
    return min(rises.count(True), rises.count(False)) <= len(rises) / 4


def _by_name(layout: Layout, columns: Sequence[int]) -> dict[Part, int]:
    parts: dict[Part, int] = {}
    for n in columns:
        words = words_of(BRACKETS.sub("", layout.names[n]))
        name = "".join(word for word in words if not _ASIDE.fullmatch(word))
        found = [part for part, form in _NAMES.items() if words and re.fullmatch(form, name)]
        if len(found) > 1:  # MM
            found = ["minute" if parts.get("hour") == n - 1 else "month"]
        if name == "min" and "max" in map(str.casefold, layout.names):
            continue
        if found and found[0] not in parts and _fits(layout, n, found[0]):
            parts[found[0]] = n
    return parts


def _date_parts(layout: Layout, named: Parts) -> dict[Part, int]:
    wanted: tuple[Part, ...]
    if "month" in named and "day" in named:
        wanted = ("year", "month", "day")
    elif "day_of_year" in named:
        wanted = ("year", "day_of_year")
    elif "day" in named and _DAY_ALONE.fullmatch(layout.names[named["day"]]):
        wanted = ("year", "day")
    elif "month" in named and not repeats(layout, [named[p] for p in _DATE.values() if p in named]):
        wanted = ("year", "month") if "year" in named else ()
    else:
        wanted = ()
    return {part: named[part] for part in wanted if part in named}


def _day_or_month_first(layout: Layout, columns: Sequence[int]) -> DateOrder | None:
    """A day is past 12, or changes more often than the month."""
    first, second = ((max(n := _numbers(layout, c)) > 12, len(set(n))) for c in columns[:2])
    return None if first == second else "dmy" if first > second else "mdy"


def _number(cell: str) -> float | None:
    """Such as 100 for "0100 UTC", and 2 for "Feb"."""
    return next((n for n in (*spelling(cell)[:2], month_number(cell)) if n is not None), None)


def _numbers(layout: Layout, column: int) -> list[float]:
    """A column's first numbers, if most of its cells have one."""
    numbers = [n for row in layout.sample if (n := _number(row[column])) is not None]
    return numbers if 2 * len(numbers) > len(layout.sample) else []


def _fits(layout: Layout, column: int, part: Part) -> bool:
    numbers, (low, high) = _numbers(layout, column), _RANGES[part]
    is_whole = part in ("year", "month", "minute")
    fitting = sum(low <= n <= high and not (is_whole and n % 1) for n in numbers)
    return fitting > 0.8 * len(numbers)
