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
from ehwsn_deploy.traces.cells.datetimes import DAY_S
from ehwsn_deploy.traces.power import power_of
from ehwsn_deploy.traces.readings import Readings, read_readings
from ehwsn_deploy.traces.size_limits import MAX_TRACE_SLOTS
from ehwsn_deploy.traces.source import HarvestSource
from ehwsn_deploy.traces.times.spacing import Timeline

_Floats = NDArray[np.float64]

_TREATMENTS = {
    "skip": "that time is left out",
    "zero": "nothing is harvested in that time",
    "hold": "the last reading is held",
}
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
    if (timeline := readings.timeline) is None:
        raise readings.time_problem or InputError(
            f"{path}: found no column of times; give period_s, the time from row to row, "
            "or time_column"
        )
    if readings.gaps and source.gaps == "error":
        raise InputError(
            f"{path}: {readings.gaps}; mend the file, or set gaps to skip, zero or hold"
        )
    power = power_of(readings, timeline, source, path)
    power_w, steps, starts_s = _close_gaps(power.watts, power.timeline, source.gaps)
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
    if source.daylight_hours:
        if timeline.period_s < 0.9 * DAY_S:
            raise InputError(
                f"{path}: daylight_hours is for totals of whole days, but the rows are "
                f"{duration(timeline.period_s)} apart; remove it"
            )
        energy_j *= _daylight(len(energy_j), slot_s, source.daylight_hours)
    warnings = [
        *power.warnings,
        *_gap_warnings(readings, source),
        *_lost_nights(readings, timeline, source, energy_j, slot_s),
        *doubts.too_coarse(timeline.period_s, slot_s),
    ]
    return HarvestLog(
        energy_j,
        None if starts_s is None else _slot_starts(starts_s, edges, slot_s),
        tuple(f"{source.label}: {note}" for note in notes),
        (*readings.warnings, *(f"{source.label}: {warning}" for warning in warnings)),
    )


def _gap_warnings(readings: Readings, source: HarvestSource) -> list[str]:
    if not (gaps := readings.gaps):
        return []
    if source.cumulative:
        return [f"{gaps}; the counter's rise is spread evenly over that time"]
    return [f'{gaps}; {_TREATMENTS[source.gaps]} (gaps = "{source.gaps}")']


def _lost_nights(
    readings: Readings, timeline: Timeline, source: HarvestSource, energy_j: _Floats, slot_s: float
) -> list[str]:
    """The likeliest reason why a harvest has no nights, if it has none."""
    if source.daylight_hours:
        return []
    skipped = readings.gaps if source.gaps == "skip" and not source.cumulative else None
    return (
        doubts.too_coarse_for_nights(timeline.period_s)
        or (doubts.gaps_are_nights(skipped.held, timeline) if skipped else [])
        or doubts.never_dark(energy_j, slot_s)
    )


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
    if treatment == "zero":
        return np.where(known, power_w, 0), steps, starts_s
    if treatment == "hold":  # Before the first reading, that one holds.
        return power_w[known][np.maximum(np.cumsum(known) - 1, 0)], steps, starts_s
    return power_w[known], steps[known], None if starts_s is None else starts_s[known]
