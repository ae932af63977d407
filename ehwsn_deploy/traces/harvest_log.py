"""A measured harvest as the energy of each slot."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.phrases import duration
from ehwsn_deploy.progress import Progress, quiet
from ehwsn_deploy.traces import doubts
from ehwsn_deploy.traces.fields.datetimes import DAY_S
from ehwsn_deploy.traces.power import power_of
from ehwsn_deploy.traces.readings import Readings, read_readings
from ehwsn_deploy.traces.size_limits import MAX_TRACE_SLOTS
from ehwsn_deploy.traces.source import HarvestSource
from ehwsn_deploy.traces.times.spacing import Timeline

_Floats = NDArray[np.float64]

_TREATMENTS = {
    "skip": 'that time is left out (gaps = "skip")',
    "zero": 'nothing is harvested in that time (gaps = "zero")',
    "hold": 'the last reading is held (gaps = "hold")',
    "hold or skip": "the last reading is held over short gaps, and long ones are left out",
    "nights": "they look like nights, so nothing is harvested in the long ones, of which whole "
    'days are left out. If the logger only slept, give gaps = "hold"',
    "counter": "the counter's rise is spread evenly over that time",
}
# A short gap is within both. Leaving many of them out would shorten the nights.
_SHORT_GAP_PERIODS, _SHORT_GAP_S = 10, 3 * 3600
# Shares of a slot or of a period, whichever is shorter.
_ROUNDING = 1e-6
_CLOCK_ROUNDING = 1e-3


@dataclass(frozen=True)
class HarvestLog:
    """The energy of each whole slot, and what the user should know about it."""

    energy_j: _Floats
    times_s: _Floats | None
    """When each slot starts, in seconds since 1970. None if the file has no dates."""
    notes: tuple[str, ...]
    """Plain facts on how the file was read."""
    warnings: tuple[str, ...]
    """Doubts that the user must hear."""


def load_harvest(
    source: HarvestSource, folder: Path, slot_s: float, progress: Progress = quiet
) -> HarvestLog:
    """Resample a measured harvest to slots. Each reading holds until the next one."""
    path = folder / source.label
    readings = read_readings(source, folder, progress)
    if readings.problems:
        raise readings.problems[0]
    if (timeline := readings.timeline) is None:
        raise InputError(
            f"{path}: found no column of times; give period_s, the time from row to row, "
            "or time_column"
        )
    if readings.gaps and source.gaps == "error":
        raise InputError(
            f"{path}: {readings.gaps}; mend the file, or set gaps to skip, zero or hold"
        )
    power = power_of(readings, timeline, source, path)
    treatment = _treatment(readings, timeline, source)
    power_w, steps, starts_s = _close_gaps(power.watts, power.timeline, treatment)
    edges = _edges(steps, timeline.period_s / slot_s)
    if not 1 <= edges[-1] < MAX_TRACE_SLOTS + 1:
        raise InputError(
            f"{path}: its {duration(edges[-1] * slot_s)} make {edges[-1]:,.9g} slots of "
            f"{slot_s:g} s, outside the limits of 1 and {MAX_TRACE_SLOTS:,}; "
            "check slot_s and the file's period"
        )
    notes = readings.notes
    if (rest_s := edges[-1] % 1 * slot_s) > timeline.period_s / 2:
        notes = [*notes, f"the last {duration(rest_s)} fill no slot, and are left out"]
    energy_j = resample(power_w * slot_s, edges)
    warnings = list(power.warnings)
    if readings.gaps:
        warnings.append(f"{readings.gaps}; {_TREATMENTS[treatment]}")
    if source.daylight_hours is None:
        warnings += _check_nights(readings, timeline, source, energy_j, slot_s, path)
    elif source.daylight_hours < 24:
        if timeline.period_s < 0.9 * DAY_S:
            raise InputError(
                f"{path}: daylight_hours is for totals of whole days, but the rows are "
                f"{duration(timeline.period_s)} apart; remove it"
            )
        energy_j *= _daylight(len(energy_j), slot_s, source.daylight_hours)
    warnings += doubts.too_coarse(timeline.period_s, slot_s)
    return HarvestLog(
        energy_j,
        None if starts_s is None else _slot_starts(starts_s, edges, slot_s),
        tuple(f"{source.label}: {note}" for note in notes),
        (*readings.warnings, *(f"{source.label}: {warning}" for warning in warnings)),
    )


def _treatment(readings: Readings, timeline: Timeline, source: HarvestSource) -> str:
    """What is done with the gaps, as a key of `_TREATMENTS`."""
    if source.cumulative:
        return "counter"
    if source.gaps:
        return source.gaps
    lacks_nights = readings.gaps and doubts.gaps_are_nights(readings.gaps.held, timeline)
    return "nights" if lacks_nights and source.daylight_hours is None else "hold or skip"


def _check_nights(
    readings: Readings,
    timeline: Timeline,
    source: HarvestSource,
    energy_j: _Floats,
    slot_s: float,
    path: Path,
) -> list[str]:
    """Refuse a harvest that has lost its nights, and warn of one that may be of heat or radio."""
    if coarse := doubts.too_coarse_for_nights(timeline.period_s):
        raise InputError(f"{path}: {coarse[0]}")
    skipped = readings.gaps if source.gaps == "skip" and not source.cumulative else None
    if skipped and doubts.gaps_are_nights(skipped.held, timeline):
        return ['the gaps look like nights, and gaps = "skip" leaves them out; remove that key']
    never_dark = doubts.never_dark(energy_j, slot_s)
    if not doubts.is_light(readings.series.columns[0].heading):
        return never_dark
    if never_dark:
        raise InputError(f"{path}: {never_dark[0]}")
    return doubts.part_of_a_day(len(energy_j) * slot_s)


def _daylight(slots: int, slot_s: float, hours: float) -> _Floats:
    """The factor for each slot that moves a day's energy into the hours around its middle."""
    days, into_day_s = np.divmod(np.arange(slots + 1) * slot_s, DAY_S)
    arrived = days + np.clip((into_day_s - DAY_S / 2) / (hours * 3600) + 0.5, 0, 1)
    return np.diff(arrived) * (DAY_S / slot_s)


def _slot_starts(starts_s: _Floats, edges: _Floats, slot_s: float) -> _Floats:
    """The time of each whole slot, by the stamp of the reading in which it starts."""
    slots_in = np.diff(np.ceil(edges)).astype(np.intp)
    times_s = np.repeat(starts_s - edges[:-1] * slot_s, slots_in)[: math.floor(edges[-1])]
    return times_s + np.arange(len(times_s)) * slot_s


def resample(rates: _Floats, edges: _Floats) -> _Floats:
    """The sum in each whole slot of `rates[i]` a slot, held from `edges[i]` to `edges[i + 1]`.

    Differences of a running total would be shorter, but would bury dim light in rounding noise.
    """
    starts, ends = edges[:-1], edges[1:]
    next_slots = np.ceil(edges)
    totals = np.repeat(rates, np.diff(next_slots).astype(np.intp))  # Right where no edge cuts in.
    totals[edges[edges < next_slots].astype(np.intp)] = 0
    heads = np.minimum(ends, next_slots[:-1]) - starts
    tails = np.where(ends > next_slots[:-1], ends % 1, 0)
    for slots, lengths in ((starts, heads), (ends, tails)):
        cut = lengths > 0
        np.add.at(totals, slots[cut].astype(np.intp), rates[cut] * lengths[cut])
    return totals[: math.floor(edges[-1])]


def _edges(steps: _Floats, slots_a_period: float) -> _Floats:
    """Where each reading starts and the last one ends, in slots."""
    edges: _Floats = np.append(0, np.cumsum(steps)) * slots_a_period
    # Rounding must neither leak daylight into a dark slot nor cost the last slot.
    nearest, scale = np.rint(edges), min(slots_a_period, 1)
    on_boundary = np.abs(edges - nearest) < _ROUNDING * scale
    on_boundary[-1] = 0 <= nearest[-1] - edges[-1] < _CLOCK_ROUNDING * scale or on_boundary[-1]
    edges[on_boundary] = nearest[on_boundary]
    return edges


def _close_gaps(
    power_w: _Floats, timeline: Timeline, treatment: str
) -> tuple[_Floats, _Floats, _Floats | None]:
    """Powers, their lengths in periods and their times, with nothing missing."""
    after, starts_s = timeline.gaps + 1, timeline.starts_s
    if starts_s is not None:
        starts_s = np.insert(starts_s, after, starts_s[timeline.gaps] + timeline.period_s)
    steps = np.insert(timeline.steps, after, timeline.steps[timeline.gaps] - 1)
    steps[timeline.gaps + np.arange(len(after))] = 1
    power_w = np.insert(power_w, after, np.nan)
    known = ~np.isnan(power_w)
    held_w = power_w[known][np.maximum(np.cumsum(known) - 1, 0)]  # The first also holds before it.
    if treatment in ("zero", "hold"):
        return np.where(known | (treatment == "hold"), held_w, 0), steps, starts_s

    # A gap may be many rows without a value: find its whole length, and where each row is in it.
    gap_steps, gap_numbers = np.where(known, 0, steps), np.cumsum(known)
    lengths = np.bincount(gap_numbers, gap_steps)
    into_gap = np.cumsum(gap_steps) - gap_steps - (np.cumsum(lengths) - lengths)[gap_numbers]
    lengths = lengths[gap_numbers]
    shortest_long = min(_SHORT_GAP_PERIODS, _SHORT_GAP_S / timeline.period_s) + _CLOCK_ROUNDING
    is_held = known | ((lengths < shortest_long) & (treatment != "skip"))
    dark = lengths % (DAY_S / timeline.period_s) if treatment == "nights" else 0
    steps = np.where(is_held, steps, np.clip(dark - into_gap, 0, steps))
    kept = steps > 0
    starts_s = None if starts_s is None else starts_s[kept]
    return np.where(is_held, held_w, 0)[kept], steps[kept], starts_s
