"""What a harvest's column means: its readings as watts, by the keys that the user gave."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.phrases import counted
from ehwsn_deploy.traces import doubts
from ehwsn_deploy.traces.fields.datetimes import DAY_S
from ehwsn_deploy.traces.fields.numbers import SI_PREFIXES
from ehwsn_deploy.traces.readings import Readings
from ehwsn_deploy.traces.source import HarvestSource
from ehwsn_deploy.traces.times.spacing import Timeline

_Floats = NDArray[np.float64]

_WORDS = {"millivolt": "mV", "microvolt": "µV", "milliamp": "mA", "microamp": "µA"}
_ENERGY_UNIT = re.compile(
    r"(?<![A-Za-z])([nuµμmkKM]?J(?=/|[)\]]|$)|[kK]j(?=/)|[uµμmkM]?Whr?|kwh)(?![A-Za-z])"
)
_NEARLY_ALL = 0.9
_RESET = 0.1  # The share by which a counter must fall to have started again.
_CALM_ROWS = 10  # A correction has no other fall this near, unlike noise.
_LEAP = 10  # Times the largest ordinary rise.


@dataclass(frozen=True)
class Power:
    """The watts of each step of a timeline, with NaN where they are not known."""

    watts: _Floats
    timeline: Timeline
    warnings: list[str]


def power_of(readings: Readings, timeline: Timeline, source: HarvestSource, path: Path) -> Power:
    """Apply the keys and nothing else. Refuse keys that the file plainly contradicts."""
    if source.cumulative:
        return _from_counter(readings, timeline, source.scale, path)
    values = readings.values * np.sign(source.volts_per_value or 1)
    if source.current_column:
        values *= readings.columns[1] * np.sign(source.amps_per_value or 1)
    watts = np.maximum(values, 0)
    if source.load_ohms:
        watts **= 2
    if source.joules_per_value:
        watts /= (readings.gaps.held if readings.gaps else timeline.steps) * timeline.period_s
    headings = [column.heading for column in readings.series.columns]
    rising = doubts.only_rises(readings.values, headings[0])
    # Light may rise for a morning, but not for a day.
    contradictions = _unapplied_prefixes(headings, source) + rising * (timeline.duration_s >= DAY_S)
    if contradictions := contradictions or _swapped_leads(values, source):
        raise InputError(f"{path}: {'; and '.join(contradictions)}")
    warnings = _negatives(values, source) + _energy_as_power(headings[0], source, timeline) + rising
    return Power(watts * source.scale, timeline, warnings)


def _negatives(values: _Floats, source: HarvestSource) -> list[str]:
    negative = values[values < 0]
    if not len(negative):
        return []
    kind = "negative product" if source.current_column else "negative reading"
    return [f"{counted(len(negative), kind)} (down to {negative.min():g}) taken as 0"]


def _swapped_leads(values: _Floats, source: HarvestSource) -> list[str]:
    is_electric = source.load_ohms or source.current_column
    if not is_electric or np.nansum(values) >= -_NEARLY_ALL * np.nansum(np.abs(values)):
        return []
    keys = "volts_per_value" + " or amps_per_value" * bool(source.current_column)
    return [f"nearly all its power is negative, as from swapped leads; change the sign of {keys}"]


def _unapplied_prefixes(headings: list[str], source: HarvestSource) -> list[str]:
    found = []
    if (source.load_ohms or source.current_column) and source.volts_per_value is None:
        key = "load_ohms" if source.load_ohms else "current_column"
        found += _prefixed(headings[0], "V", f"{key} takes volts; give volts_per_value")
    if source.current_column and source.amps_per_value is None:
        found += _prefixed(headings[1], "A", "it is taken as amperes; give amps_per_value")
    return found


def _energy_as_power(heading: str, source: HarvestSource, timeline: Timeline) -> list[str]:
    """Only a warning, since `watts_per_value` may allow for the period."""
    energy = _ENERGY_UNIT.search(heading)
    # An hour's watt-hours are its mean watts.
    if not (energy and source.watts_per_value) or ("W" in energy[0] and timeline.period_s == 3600):
        return []
    return [
        f"the heading {heading!r:.60} says {energy[0]}, which is energy, but "
        "watts_per_value takes power; give joules_per_value"
    ]


def _prefixed(heading: str, unit: str, remedy: str) -> list[str]:
    """A complaint if a heading has a unit such as mV or 10pA."""
    spelt = re.sub(
        "|".join(_WORDS), lambda word: f" {_WORDS[word[0].lower()]} ", heading, flags=re.I
    )
    form = rf"(10+)?((?<![A-Za-z])(?:[pnuµμmk]{unit}|(?i:m{unit}))|m{unit})(?![A-Za-z])"
    if not (match := re.search(form, spelt)):
        return []
    scale = int(match[1] or 1) * SI_PREFIXES[match[2][0].lower()]
    return [f"the heading {heading!r:.60} says {match[0]}, but {remedy} = {scale:g}"]


def _from_counter(readings: Readings, timeline: Timeline, joules: float, path: Path) -> Power:
    """Each rise over the time since the reading before, however long that is."""
    rows = np.flatnonzero(~np.isnan(readings.values))
    dropouts = _dropouts(readings.values[rows])
    rows, dropped = rows[~dropouts], rows[dropouts]
    if len(rows) < 2:
        raise InputError(f"{path}: a counter needs two readings to rise; give a longer record")
    totals = readings.values[rows]
    changes, resets = np.diff(totals), _resets(totals)
    corrections = _corrections(totals) & ~resets
    # After a reset the counter has risen from 0, unless it is another meter with its own total.
    most = np.clip(totals[:-1] / 2, changes.max(), _LEAP * max(changes.max(), 0))
    restarts = np.where(resets & (totals[1:] <= most), np.maximum(totals[1:], 0), 0)
    offsets = np.cumsum(np.where(resets | corrections, restarts - changes, 0))
    rises = np.diff(np.maximum.accumulate(totals + np.append(0, offsets)))
    steps = np.add.reduceat(timeline.steps, rows)[:-1]
    starts_s = None if timeline.starts_s is None else timeline.starts_s[rows[:-1]]
    findings = (
        (rows[1:][resets], "reset", "counted on from there"),
        (rows[1:][corrections], "correction", "counted on from the corrected total"),
        (rows[1:][(changes < 0) & ~resets & ~corrections], "small fall", "only new highs count"),
        (dropped, "dropout", "left out, as the counter comes back to its level"),
    )
    return Power(
        rises * joules / (steps * timeline.period_s),
        replace(timeline, steps=steps, gaps=timeline.gaps[:0], own_times_s=starts_s),
        [
            f"the counter has {counted(len(found), noun)} (first: {readings.place(found[0])}); "
            + outcome
            for found, noun, outcome in findings
            if len(found)
        ],
    )


def _resets(totals: _Floats) -> NDArray[np.bool_]:
    return -np.diff(totals) > _RESET * np.abs(totals[:-1])


def _corrections(totals: _Floats) -> NDArray[np.bool_]:
    """Lone falls that the next reading does not undo."""
    falls = np.flatnonzero(np.diff(totals) < 0)
    is_calm = np.diff(falls, prepend=-np.inf, append=np.inf) > _CALM_ROWS
    stays = np.append(totals, -np.inf)[falls + 2] < totals[falls]
    return np.isin(np.arange(len(totals) - 1), falls[is_calm[:-1] & is_calm[1:] & stays])


def _dropouts(totals: _Floats) -> NDArray[np.bool_]:
    """Readings such as the 0 in 812, 0, 812.1, which a meter reports while it starts."""
    is_dropout = np.zeros(len(totals), dtype=bool)
    moves = np.flatnonzero(np.diff(totals))
    changes = np.diff(totals)[moves]
    falls, backs = moves[:-1], moves[1:]
    is_pair = _resets(totals)[falls] & (totals[backs + 1] >= totals[falls])
    ordinary = changes[~np.append(False, is_pair)[: len(changes)]].max(initial=0)
    for fall, back in zip(falls[is_pair], backs[is_pair], strict=True):
        is_dropout[fall + 1 : back + 1] = totals[back + 1] - totals[back] > _LEAP * ordinary
    return is_dropout
