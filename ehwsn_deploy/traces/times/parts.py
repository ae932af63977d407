"""A time that is spread over several columns: which column is which part of it."""

import itertools
import re
from collections.abc import Collection, Mapping, Sequence

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces.fields.datetimes import month_number, shape_of
from ehwsn_deploy.traces.fields.names import BRACKETS, SENSOR_ID, TIME_OF_DAY, words_of
from ehwsn_deploy.traces.fields.spelling import fold, spelling
from ehwsn_deploy.traces.source import DateOrder, option
from ehwsn_deploy.traces.table import Layout, Part, Table

Parts = Mapping[Part, int]
"""The column of each part."""

# Each part's names, its lowest number and its highest. An hour may be HHMMSS, or under its zone.
_PARTS: dict[Part, tuple[str, int, int]] = {
    "year": ("year|yr|yy|yyyy|jahr|jaar|a[nñ]o|ann[ée]e|anno", 0, 9999),
    "month": ("month|mon?|mm|m|monat|maand|m[eê]s|mois|mese", 1, 12),
    "day": ("day|dy|dd|d|tag|dag|d[ií]a|jour|giorno", 0, 366),
    "day_of_year": ("doy|dayofyear|yearday|yday|jday|jul(ian)?(day)?", 0, 367),
    "hour": (
        "hours?|hrs?|hh?|hh24|stunde|uur|hora|heure|ora|hh?mm(ss)?|hrmn|hourminute|(uhr)?zeit|"
        "(utc|lst|local)?time(utc|lst|local)?|utc|gmt|[ecmpl]st",
        *(0, 240_000),
    ),
    "minute": ("minutes?|min?|mn|mm|m|minuto|minuut", 0, 1440),
    "second": ("seconds?|secs?|ss?", 0, 61),
}
_OF_DAY: tuple[Part, ...] = ("hour", "minute", "second")
# These name a part even among other words, as in "Hour of day" and "obs_year".
_PLAIN_WORDS = ("year", "month", "day", "hour", "hora", "minute", "mi")
# Alone, "tag", "h" and "time" are likelier something else.
_SURE_ALONE = re.compile(r"day|d[ií]a|jour|hours?|hr|hh|stunde|uur|heure")


def find_parts(layout: Layout, columns: Sequence[int], stamp: Sequence[int]) -> Parts:
    """Those of `columns` that complete the time in the `stamp` columns.

    The stamp may hold dates or times of day, or there may be none.
    """
    named = _by_name(layout, columns)
    shape = shape_of(layout.sample[-1][stamp[0]]) if stamp else None
    parts = {} if shape and shape.date else _date_parts(layout, named)
    date = [*stamp, *parts.values()]
    # With one row a day, "hours" are likelier those of sunshine.
    if (shape and not shape.date) or (
        date and len(layout.sample) > 2 and not repeats(layout, date)
    ):
        return parts
    hour, minute = named.get("hour"), named.get("minute")
    is_sure = hour is not None and (date or minute is not None or _is_sure(layout, hour))
    if hour is not None and is_sure and _runs_within(layout, date, hour):
        parts["hour"] = hour
    if minute is not None and ("hour" in parts or (date and _runs_within(layout, date, minute))):
        parts |= {part: named[part] for part in _OF_DAY[1:] if part in named}
    return parts


def given_parts(table: Table, columns: Sequence[int], order: DateOrder | None) -> Parts:
    """The parts that the user's `time_column` lists: by their names, or else after the date."""
    layout = table.layout
    shapes = {n: shape_of(layout.sample[-1][n]) for n in columns} if layout.sample else {}
    numeric = [n for n, shape in shapes.items() if not shape and _numbers(layout, n)]
    if len(named := _by_name(layout, numeric)) == len(numeric):
        return named
    has_date = any(shape and shape.date for shape in shapes.values())
    if not has_date and len(numeric) > 2:  # The first three are read as a date in one field is.
        has_year = max(min(_numbers(layout, n)) for n in numeric[:3]) > 1000
        is_day_of_year = max(_numbers(layout, numeric[1])) > 31
        has_date = (has_year or bool(order) or len(numeric) > 4) and not is_day_of_year
        numeric = numeric[3:]
    parts = dict(zip(_OF_DAY, numeric, strict=False))
    if not has_date or len(numeric) > 3 or not all(_fits(layout, n, p) for p, n in parts.items()):
        raise InputError(
            f"{table.path}, {table.label(*columns)}: cannot tell which part of a time each is; "
            f"say so with {option('time_format')}, such as '%m %d %H' or '%Y %j %H%M'"
        )
    return parts


def unused_finer_column(table: Table, used: Sequence[int], taken: Collection[int]) -> str | None:
    """A complaint if rows share a day or an hour, and another column may give their finer time."""
    layout = table.layout
    has_minutes = any(re.search(":(?!00)", row[n]) for row in layout.sample for n in used)
    if has_minutes or not repeats(layout, used):
        return None
    others = [n for n, name in enumerate(layout.names) if not SENSOR_ID.fullmatch(name)]
    others = [n for n in others if n not in used and n not in taken]
    beside = (n for n in others if (n - 1 in used or n + 1 in used) and _numbers(layout, n))
    likely = [
        *_by_name(layout, others).values(),
        *(n for n in others if TIME_OF_DAY.search(layout.names[n])),
        *(n for n in beside if _runs_within(layout, used, n)),
    ]
    for n in likely:
        if _runs(layout, [*used, n]) > 1.5 * _runs(layout, used):
            listed = [layout.names[column] or column + 1 for column in (*used, n)]
            return (
                f"{table.label(n)} is left unused, but tells apart rows that have the same time; "
                f"if it is a finer part of the time, give time_column = {listed}, and else period_s"
            )
    return None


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
    """The first column for each part of a time. A whole name counts before a word in a name."""
    bare = {n: BRACKETS.sub("", layout.names[n]) for n in columns}
    words = [(n, next((w for w in words_of(bare[n]) if w in _PLAIN_WORDS), "")) for n in columns]
    parts: dict[Part, int] = {}
    for n, name in [*((n, fold(bare[n])) for n in columns), *words]:
        found = [part for part, (form, _, _) in _PARTS.items() if re.fullmatch(form, name)]
        if len(found) > 1:  # MM
            found = ["minute" if parts.get("hour") == n - 1 else "month"]
        is_least = name == "min" and "max" in map(fold, layout.names)
        if found and not is_least and n not in parts.values() and _fits(layout, n, found[0]):
            parts.setdefault(found[0], n)
    return parts


def _is_sure(layout: Layout, column: int) -> bool:
    return bool(_SURE_ALONE.fullmatch(fold(BRACKETS.sub("", layout.names[column]))))


def _date_parts(layout: Layout, named: Parts) -> dict[Part, int]:
    wanted: tuple[Part, ...] = ()
    if "month" in named and "day" in named:
        wanted = ("year", "month", "day")
    elif "day_of_year" in named:
        wanted = ("year", "day_of_year")
    elif "day" in named and _is_sure(layout, named["day"]):
        wanted = ("year", "day")
    elif "month" in named and "year" in named and not repeats(layout, [named["month"]]):
        wanted = ("year", "month")
    return {part: named[part] for part in wanted if part in named}


def _number(field: str) -> float | None:
    """Such as 100 for "0100 UTC", and 2 for "Feb"."""
    return next((n for n in (*spelling(field)[:2], month_number(field)) if n is not None), None)


def _numbers(layout: Layout, column: int) -> list[float]:
    """A column's first numbers, if most of its fields have one."""
    numbers = [n for row in layout.sample if (n := _number(row[column])) is not None]
    return numbers if 2 * len(numbers) > len(layout.sample) else []


def _fits(layout: Layout, column: int, part: Part) -> bool:
    numbers, (_, low, high) = _numbers(layout, column), _PARTS[part]
    is_whole = part in ("year", "month", "minute")
    fitting = sum(low <= n <= high and not (is_whole and n % 1) for n in numbers)
    units = {spelling(row[column]).unit for row in layout.sample} - {""}  # Such as AM and PM.
    return fitting > 0.8 * len(numbers) and len(units) < 2
