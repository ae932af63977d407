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
    warnings = [
        *power.warnings,
        *_gap_warnings(readings, timeline, source),
        *doubts.too_coarse(timeline.period_s, slot_s),
    ]
    return HarvestLog(
        resample(power_w * slot_s, edges),
        None if starts_s is None else _slot_starts(starts_s, edges, slot_s),
        tuple(f"{source.label}: {note}" for note in notes),
        (*readings.warnings, *(f"{source.label}: {warning}" for warning in warnings)),
    )


def _gap_warnings(readings: Readings, timeline: Timeline, source: HarvestSource) -> list[str]:
    if not (gaps := readings.gaps):
        return []
    if source.cumulative:
        return [f"{gaps}; the counter's rise is spread evenly over that time"]
    nights = doubts.gaps_are_nights(gaps.held, timeline) if source.gaps == "skip" else []
    return [f'{gaps}; {_TREATMENTS[source.gaps]} (gaps = "{source.gaps}")', *nights]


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
