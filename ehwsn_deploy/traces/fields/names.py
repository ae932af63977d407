"""Finding a column by its name or position."""

import re
from collections.abc import Sequence

from ehwsn_deploy.errors import InputError, suggest
from ehwsn_deploy.traces.fields.spelling import fold, normalised
from ehwsn_deploy.traces.source import Source, option

TIME_OF_DAY = re.compile(r"time|zeit|hour|hora|heure|tijd|clock|hh|utc|\b[a-z]{1,3}[sdm]t\b", re.I)
"""Finds what names a time of day, or a time zone."""
_SENSOR = "entity|device|dev|stations?|stn|site|sensor|node|logger|mote|probe|location|room"
SENSOR_ID = re.compile(
    rf"(.*\.)?(stn|station|dev_?eui|({_SENSOR})[-_ .]?(id|name|no|number|code))", re.IGNORECASE
)
"""Matches the name of a column that says whose reading a row is."""
SENSOR_WORD = re.compile(
    rf"(.*\.)?_?({_SENSOR}|id|name|mac|serial|src|dst|host|topic|field|parameter|variable)",
    re.IGNORECASE,
)
"""Matches a name that is used for such a column, but for other columns too."""

_LONGEST_UNIT = 10  # With its brackets. Longer asides are such as serial numbers.
BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
# A serial monitor's stamp, as in "12:00:00.120 -> rssi", is no part of a name either.
_ASIDES = re.compile(rf"{BRACKETS.pattern}|^[\d:.]+ -?>")
_LAST_BRACKETS = re.compile(rf"(?:{BRACKETS.pattern})\s*$")


def is_position(column: str | int) -> bool:
    return isinstance(column, int) or bool(re.fullmatch(r"[0-9]{1,9}", column))


def asked_names(source: Source) -> list[str]:
    """The names by which `source` refers to columns."""
    return [str(column) for column in source.columns if not is_position(column)]


def words_of(name: str) -> list[str]:
    """The words of a name such as `time_ms` or `uptimeMillis`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)
    return list(map(fold, re.findall(r"[^\W_]+", spaced)))


def unit_in(unit_row: str, name: str) -> str:
    """A column's unit, from the row of units or the brackets in its name, without punctuation."""
    bracketed = (text for text in BRACKETS.findall(name) if len(text) <= _LONGEST_UNIT)
    return "".join(filter(str.isalnum, normalised(unit_row or next(bracketed, ""))))


def matches(name: str, names: Sequence[str]) -> list[int]:
    """The columns of that name: exactly, or else in another spelling, or else without the unit."""
    ways = (
        (name.strip(), names),
        (fold(name), map(fold, names)),
        (fold(name), (fold(_LAST_BRACKETS.sub("", normalised(other))) for other in names)),
        (fold(name), (fold(_ASIDES.sub("", normalised(other))) for other in names)),
    )
    for wanted, spellings in ways:
        if found := [n for n, other in enumerate(spellings) if other and other == wanted]:
            return found
    return []


def may_hold(line: str, name: str) -> bool:
    """A quick test that spares most lines of numbers from `matches`."""
    return not line.isascii() or set(fold(name)) <= set(line.lower())


def path_matches(name: str, paths: Sequence[str]) -> list[int]:
    """Like `matches`, but the end of a path will do: `rssi` for `rxInfo.0.rssi`."""
    if name in paths:
        return [paths.index(name)]
    if found := matches(name, paths):
        return found
    ends = [
        (n, path[joint.end() :])
        for n, path in enumerate(paths)
        for joint in re.finditer(r"[. ]", path)
    ]
    return sorted({ends[index][0] for index in matches(name, [end for _, end in ends])})


def find_column(column: str | int, names: Sequence[str], place: object) -> int:
    """The index of a column. `names` has an entry for each, which is empty if it has no name."""
    in_range = is_position(column) and 1 <= int(column) <= len(names)
    found = [] if in_range and isinstance(column, int) else matches(str(column), names)
    if len(found) == 1:
        return found[0]
    if found:
        positions = " or ".join(str(index + 1) for index in found[:10])
        problem = f"several columns are named {column!r}; give the position: {positions}"
    elif in_range:
        return int(column) - 1
    elif is_position(column):
        problem = f"has no column {column}; positions count from 1 to {len(names)}"
    elif any(names):
        known = [name[:60] for name in names if name.isprintable() and name]
        problem = f"has no column {column!r}; {suggest(str(column), known)}"
    else:
        problem = (
            f"has no column {column!r}, as no line names the columns; give a position from 1 to "
            f"{len(names)}, or {option('header_line')}"
        )
    raise InputError(f"{place}: {problem}")
