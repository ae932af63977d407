"""Signs that a file is misread or misunderstood. The callers decide whether to warn or refuse."""

import re

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.phrases import counted, duration
from ehwsn_deploy.traces.fields.datetimes import DAY_S, stamp_columns
from ehwsn_deploy.traces.fields.names import TIME_OF_DAY, words_of
from ehwsn_deploy.traces.fields.spelling import spelling
from ehwsn_deploy.traces.source import option
from ehwsn_deploy.traces.table import Layout, Table
from ehwsn_deploy.traces.times.spacing import Timeline

_Floats = NDArray[np.float64]

NO_TIMES = (
    f"found no times; name them with {option('time_column')}, describe them with time_format, "
    "or give period_s"
)

_FEWEST_ROWS = 8
_FAR = 5  # Times the range of the other rows.
_COARSE_SLOTS = 50
_HOUR_S = 3600
_SHORTEST_NIGHT_HOURS = 4
_SHORTEST_DAY_HOURS = 24 - _SHORTEST_NIGHT_HOURS
_DARK = 0.03  # Of the mean harvest. Twilight and a sensor's offset are below it.
_LEAST_DARK = 0.03  # Of the time. Dawn and dusk alone give about half of that.
_MOST_HOURS = 10**6
_LIGHT_WORD = re.compile(r"ghi|dni|dhi|poa|pv|lux|lx|sun\w*|solar\w*|light|(irrad|illum|radia)\w*")
_POWER_UNIT = re.compile(r"(?<![A-Za-z])([nuµμmk]?W|lux|lx|dBm)(?![A-Za-z])")


def name_out_of_line(layout: Layout, column: int) -> str | None:
    """A complaint if a column's name has slipped left, as when one heading covers date and time."""
    filled = [n for n, holds in enumerate(layout.holds_values) if holds]
    if not (layout.sample and filled) or layout.names[filled[-1]]:
        return None
    for clock in stamp_columns(layout.sample[-1])[1:2]:
        if (name := layout.names[clock]) and not TIME_OF_DAY.search(name) and column >= clock:
            return (
                f"the names do not line up with the fields: {name!r:.60} stands above times of "
                f"day, and column {filled[-1] + 1} has no name; give the column by its position"
            )
    return None


def odd_first_row(table: Table, values: _Floats, lines: NDArray[np.int32]) -> list[str]:
    """A warning if the first row stands out: it may be a header of numbers, or a cold sensor."""
    if len(values) < _FEWEST_ROWS:
        return []
    is_odd = _first_stands_out(values)
    if not is_odd and not any(table.layout.names) and lines[0] == table.layout.first_line:
        columns = list(zip(*table.layout.sample, strict=True))[:100]
        numbers = (np.array([spelling(field).point for field in c], dtype=float) for c in columns)
        is_odd = sum(map(_first_stands_out, numbers)) >= 2
    if not is_odd:
        return []
    return [
        f"{table.line_noun} {lines[0]} is unlike all the other rows, but is read as "
        f"{values[0]:g}; if it is a header, give {option('header_line')}"
    ]


def _first_stands_out(values: _Floats) -> bool:
    if len(values) < _FEWEST_ROWS:
        return False
    first, low, high = float(values[0]), *map(float, _span(values[1:]))
    return max(low - first, first - high) > _FAR * max(high - low, 0.01 * abs(high))


def _span(values: _Floats) -> tuple[float, float]:
    return np.fmin.reduce(values), np.fmax.reduce(values)


def stuck_at_ceiling(values: _Floats) -> list[str]:
    """A warning if the highest value repeats, and is far commoner than those just below it."""
    top = _span(values)[1]
    at_top = values == top
    count = int(np.count_nonzero(at_top))
    if count < max(4, len(values) / 200) or not np.any(at_top[2:] & at_top[1:-1] & at_top[:-2]):
        return []
    _, counts = np.unique(values[values < top], return_counts=True)
    is_full_scale = top + 1 in (2.0**bits for bits in range(8, 33))
    stands_out = top != 0 and len(counts) >= 4 and count >= 2.5 * counts[-3:].max()
    if not is_full_scale and (not stands_out or only_rises(values, "")):  # A counter may rest.
        return []
    return [
        f"{counted(count, 'reading')} ({count / len(values):.0%}) stuck at {top:.10g}; "
        "if that is the logger's ceiling, the true values were higher"
    ]


def only_rises(values: _Floats, heading: str) -> list[str]:
    """A complaint if a column climbs as a counter does, and seldom falls except to near 0."""
    rises = np.count_nonzero(values[1:] > values[:-1])
    if 5 * np.count_nonzero(values[1:] < values[:-1]) > rises or _POWER_UNIT.search(heading):
        return []
    known = values[~np.isnan(values)]
    falls = np.flatnonzero(known[1:] < known[:-1])
    is_reset = known[falls + 1] < 0.1 * known[falls]
    is_rounding = known[falls + 1] > 0.999 * known[falls]
    rises = np.count_nonzero(known[1:] > known[:-1])
    corrections = np.count_nonzero(~is_reset & ~is_rounding)
    if rises < 5 * max(len(falls), 1) or known.min() < 0 or rises < 20 * corrections:
        return []
    return [
        f"the column only rises{' between resets' * bool(is_reset.any())}, as a counter of energy "
        "does; if it is one, a harvest needs joules_per_value and cumulative = true"
    ]


def gaps_are_nights(held: _Floats, timeline: Timeline) -> bool:
    """Whether some hours of the day hardly ever have a reading. Each holds for `held` periods."""
    hours = timeline.duration_s / _HOUR_S
    if (
        not _SHORTEST_DAY_HOURS <= hours <= _MOST_HOURS
        or timeline.period_s > _SHORTEST_NIGHT_HOURS * _HOUR_S
    ):
        return False
    start_s = timeline.starts_s[0] % DAY_S if timeline.starts_s is not None else 0
    begins = (np.cumsum(timeline.steps) - timeline.steps) * timeline.period_s + start_s
    edges_s = np.column_stack([begins, begins + held * timeline.period_s]).ravel()
    covered = np.repeat(np.append(0, np.cumsum(held)), 2)[1:-1]
    by_hour = np.diff(np.interp(np.arange(hours + 25) * _HOUR_S, edges_s, covered))
    by_hour_of_day = np.bincount(np.arange(len(by_hour)) % 24, by_hour)
    is_dark = by_hour_of_day < 0.1 * by_hour_of_day.max()
    # In one day alone, only the hour tells a night from an outage.
    is_night_long = is_dark.sum() >= _SHORTEST_NIGHT_HOURS + max(24 - hours, 0)
    return bool(is_night_long and (hours > 36 or is_dark[1]))


def is_light(heading: str) -> bool:
    """Whether a column's heading says that it is of light, or of a solar panel."""
    return any(map(_LIGHT_WORD.fullmatch, words_of(heading)))


def too_coarse_for_nights(period_s: float) -> list[str]:
    """A complaint if rows are too far apart to show the nights, as daily totals are."""
    if period_s <= DAY_S / 2:
        return []
    return [
        f"the file has no nights, as its rows are {duration(period_s)} apart. If it is of "
        "sunlight, the hours off come out far too low; use a log by the hour, or for totals of "
        "whole days give daylight_hours: such as 8 for a winter, or 24 if it has no nights"
    ]


def never_dark(energy_j: _Floats, slot_s: float) -> list[str]:
    """A complaint if a harvest varies and is long enough to have a night, but has none."""
    dark_share = np.mean(energy_j <= _DARK * energy_j.mean())
    is_long = len(energy_j) * slot_s >= 1.5 * DAY_S and slot_s <= _SHORTEST_NIGHT_HOURS * _HOUR_S
    if not is_long or dark_share > _LEAST_DARK or np.ptp(energy_j) <= _DARK * energy_j.mean():
        return []
    return [
        f"the file has no nights: it is dark for {dark_share:.0%} of its "
        f"{duration(len(energy_j) * slot_s)}. If it is of light, the hours off come out far too "
        'low; check its times with `trace inspect --plot`, and give gaps = "zero" if the logger '
        "stops in the dark, or daylight_hours = 24 if the source has no nights"
    ]


def part_of_a_day(duration_s: float) -> list[str]:
    """A warning for a log of light that is too short to hold both a day and a night."""
    if duration_s >= _SHORTEST_DAY_HOURS * _HOUR_S:
        return []
    return [
        f"the file covers only {duration(duration_s)}, which are repeated as if there were no "
        "other time of day; log for whole days, or give daylight_hours = 24 if the light is steady"
    ]


def too_coarse(period_s: float, slot_s: float) -> list[str]:
    """A warning if rows are so far apart that many slots in a row get the same value."""
    if period_s < _COARSE_SLOTS * slot_s:
        return []
    return [
        f"the rows are {duration(period_s)} apart, far coarser than the slots of {slot_s:g} s: "
        f"each holds for {period_s / slot_s:,.0f} slots, and any quicker change is not seen"
    ]
