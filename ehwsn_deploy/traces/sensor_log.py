"""A sensor's log as the sample that a node would have taken in each slot."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.limits import MAX_RECORD_SLOTS
from ehwsn_deploy.phrases import counted, duration
from ehwsn_deploy.progress import Progress, quiet
from ehwsn_deploy.traces import doubts
from ehwsn_deploy.traces.fields.datetimes import DAY_S
from ehwsn_deploy.traces.readings import read_readings
from ehwsn_deploy.traces.source import SensorSource
from ehwsn_deploy.traces.times.spacing import Timeline, even_timeline

_Floats = NDArray[np.float64]

_INT16 = (-32768, 32767)
_LARGEST_ZERO = 2**31 - 2**15  # A raw reading is an int32.
_FEWEST_SAMPLES = 300  # A node spends up to a hundred on learning.
_MOST_CLIPPED = 0.02  # Wild values are rarer than this share. More are a wrong scale.
_LONGEST_GAP = 250_000  # Slots, which take 2 MB.
# Slots from row to row, within which a log was meant to have the node's own rate.
_FINER, _COARSER = 0.9, 1.25
_JITTER = 0.1  # Of a slot.
_MOST_DRIFT_S = 3600  # More would put the samples under the wrong light.


@dataclass(frozen=True)
class SensorLog:
    """The sample of each slot, and what the user should know about them."""

    counts: _Floats
    """The counts less `zero_counts`, which fit an int16, or NaN for a slot with no sample."""
    start_s: float | None
    """When slot 0 starts, in seconds since 1970. None if the file has no dates."""
    notes: tuple[str, ...]
    """Plain facts on how the file was read."""
    warnings: tuple[str, ...]
    """Doubts that the user must hear."""
    times_s: _Floats | None = None
    """The true time of each slot, rising. It is in seconds since 1970 if the file has dates, and
    else on the file's own clock. None if the file has no times and no `period_s` is given."""
    zero_counts: int = 0
    """What a node takes off a raw reading so that it fits in 16 bits."""
    utc_offsets_s: frozenset[float | None] = frozenset()
    """The offsets from UTC that the file's dates state, with None for dates that state none."""


def load_sensor(
    source: SensorSource, folder: Path, slot_s: float, progress: Progress = quiet
) -> SensorLog:
    """Give each slot one row of the log. Holding or averaging rows would hide their noise."""
    path = folder / source.label
    readings = read_readings(source, folder, progress)
    if readings.problems:
        raise readings.problems[0]
    notes, warnings = list(readings.notes), []
    if readings.timeline is None:
        warnings.append(f"{doubts.NO_TIMES}. As it is, each row counts as one slot")
    elif readings.gaps:
        warnings.append(f"{readings.gaps}; nothing is known of the sensor in that time")
    timeline = readings.timeline or even_timeline(len(readings.values), slot_s)
    steps = timeline.steps * (timeline.period_s / slot_s)
    warnings += _shorten_gaps(steps, timeline.gaps, slot_s)
    moments = np.cumsum(steps) - steps
    if moments[-1] >= MAX_RECORD_SLOTS:
        raise InputError(
            f"{path}: its {duration(moments[-1] * slot_s)} exceed the limit of "
            f"{MAX_RECORD_SLOTS:,} slots of {slot_s:g} s; check slot_s, or give a shorter log"
        )
    known = np.flatnonzero(~np.isnan(readings.values))
    picked, slots = _pick_rows(moments[known], slot_s, path)
    rows = known[picked]
    _check_length(len(rows), path)
    if abs(drift_s := (slots[-1] - moments[rows[-1]]) * slot_s) > _MOST_DRIFT_S:
        warnings.append(
            f"each row counts as one slot of {slot_s:g} s, which puts the last one "
            f"{duration(abs(drift_s))} from its own time; check slot_s"
        )
    exact = readings.values[rows] * source.counts_per_value
    if zero := _zero_counts(exact):
        notes.append(f"a node takes {zero:,} counts off each reading, so that it fits in 16 bits")
    samples = np.rint(exact - zero).clip(*_INT16)
    notes += _clipped(exact, zero, source, path)
    warnings += _lost_noise(exact, samples, source, path)
    counts = np.full(slots[-1] + 1 + int(moments[-1] - moments[rows[-1]] + 1e-3), np.nan)
    counts[slots] = samples
    return SensorLog(
        counts,
        None if timeline.starts_s is None else float(timeline.starts_s[0]),
        tuple(f"{source.label}: {note}" for note in notes),
        (*readings.warnings, *(f"{source.label}: {warning}" for warning in warnings)),
        _slot_times(timeline, rows, slots, len(counts), slot_s) if readings.timeline else None,
        zero,
        timeline.utc_offsets_s,
    )


def _slot_times(
    timeline: Timeline, rows: NDArray[np.intp], slots: NDArray[np.intp], count: int, slot_s: float
) -> _Floats:
    """The time of every slot, given that these `rows` are the samples of these `slots`.

    Where the clock is set back, the slots until it has caught up share the time that is left.
    """
    own_s = timeline.own_times_s
    times_s = rows * timeline.period_s if own_s is None else own_s[rows]
    rises = np.diff(np.maximum.accumulate(times_s), prepend=-np.inf) > 0
    every_slot = np.arange(count)
    lateness_s = np.interp(every_slot, slots[rises], (times_s - slots * slot_s)[rises])
    return every_slot * slot_s + lateness_s


def _zero_counts(exact: _Floats) -> int:
    """0 if the readings fit in 16 bits, and else a round number near the middle of their range."""
    if np.mean(_is_outside(exact)) <= _MOST_CLIPPED:
        return 0
    low, high = np.quantile(exact, [_MOST_CLIPPED / 4, 1 - _MOST_CLIPPED / 4])
    room = _INT16[1] - (high - low) / 2
    # Rounding takes at most a tenth of the room that is left on each side.
    step = 10 ** int(np.log10(max(room / 5, 1)))
    zero = round((low + high) / 2 / step) * step
    return int(np.clip(zero, -_LARGEST_ZERO, _LARGEST_ZERO))


def _is_outside(counts: _Floats) -> NDArray[np.bool_]:
    return (counts < _INT16[0] - 0.5) | (counts >= _INT16[1] + 0.5)


def _shorten_gaps(steps: _Floats, gaps: NDArray[np.intp], slot_s: float) -> list[str]:
    """Take whole days out of the longest gaps, so that later rows keep their time of day."""
    long = gaps[steps[gaps] > _LONGEST_GAP]
    if not len(long):
        return []
    steps[long] = np.minimum((steps[long] - 2) % (DAY_S / slot_s) + 2, _LONGEST_GAP)
    return [
        f"{counted(len(long), 'gap')} of over {duration(_LONGEST_GAP * slot_s)} shortened to "
        "a day at most; later samples do not meet the light of their own date"
    ]


def _check_length(samples: int, path: Path) -> None:
    if samples < _FEWEST_SAMPLES:
        raise InputError(
            f"{path}: gives a sample for only {counted(samples, 'slot')}, and it takes "
            f"{_FEWEST_SAMPLES} to tell the noise; log for longer, or give noise_counts and "
            "self_calibrating = true in place of sensor"
        )


def _pick_rows(
    moments: _Floats, slot_s: float, path: Path
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Which rows are sampled, and in which slots. `moments` are the rows' times in slots."""
    steps = np.diff(moments) if len(moments) > 1 else np.ones(1)
    short, usual = np.quantile(steps, [0.25, 0.5])  # Lost rows make many steps longer.
    if short > _COARSER:
        raise InputError(
            f"{path}: its readings are {duration(usual * slot_s)} apart, so they cannot tell how "
            f"the sensor moves in a slot of {slot_s:g} s; log once a slot, set slot_s = "
            f"{usual * slot_s:.4g}, or give noise_counts and self_calibrating = true in place "
            "of sensor"
        )
    return _nearest_rows(moments) if usual < _FINER else _row_by_row(moments)


def _nearest_rows(moments: _Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Of each slot's rows, the one that is nearest to its start."""
    slots = np.rint(moments).astype(np.intp)
    by_nearness = np.lexsort((np.abs(moments - slots), slots))
    rows = by_nearness[np.diff(slots, prepend=-1) > 0]
    rows = rows[slots[rows] <= moments[-1] + 0.01]
    return rows, slots[rows]


def _row_by_row(moments: _Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Each row in the slot after the last one's, unless rows are lost or written twice.

    Rounding the times would make a gap or a repeat wherever a stamp jitters or a clock drifts.
    """
    is_extra = np.zeros(len(moments), dtype=bool)
    is_extra[1:-1] = moments[2:] - moments[:-2] < 1 + _JITTER
    # Of a run of such rows, one a slot stays.
    since = moments - np.maximum.accumulate(np.where(is_extra, 0, moments))
    is_extra &= np.diff(np.floor(since + _JITTER), prepend=0) == 0
    rows = np.flatnonzero(~is_extra)
    # A lost row makes all later ones late, and jitter only one, which the median ignores.
    lateness = np.pad(moments[rows] - np.arange(len(rows)), 1, mode="edge")
    lateness = np.median([lateness[:-2], lateness[1:-1], lateness[2:]], axis=0)
    lost = np.rint(np.diff(lateness, prepend=0)).clip(min=0).astype(np.intp)
    return rows, np.arange(len(rows)) + np.cumsum(lost)


def _clipped(exact: _Floats, zero: int, source: SensorSource, path: Path) -> list[str]:
    outside = exact[_is_outside(exact - zero)]
    if not len(outside):
        return []
    finding = f"{counted(len(outside), 'sample')} outside the 16 bits that a node reads"
    if len(outside) > _MOST_CLIPPED * len(exact):
        raise InputError(
            f"{path}: {finding}, as the log runs from {exact.min():,.0f} to {exact.max():,.0f} "
            f"counts; make counts_per_value smaller than {abs(source.counts_per_value):g}, and "
            "scale the reading alike in the firmware"
        )
    return [f"{finding}; clipped, as an ADC would"]


def _lost_noise(exact: _Floats, samples: _Floats, source: SensorSource, path: Path) -> list[str]:
    """Refuse a scale that rounds most changes away, unless the user chose it and some are left."""
    changes = np.abs(np.diff(exact))
    if not changes.any():
        raise InputError(
            f"{path}: every sample is {exact[0] / source.counts_per_value:g}, which tells nothing "
            "of the noise; check the column, and that the sensor worked"
        )
    if 2 * np.count_nonzero(np.diff(samples)) > np.count_nonzero(changes):
        return []
    usual = np.median(changes[changes > 0]) / abs(source.counts_per_value)
    finding = (
        f"the values move by about {usual:.2g} a slot, which is lost in whole counts at "
        f"counts_per_value = {source.counts_per_value:g}; give the counts that the node reads "
        f"for a value of 1, such as {10 ** np.ceil(-np.log10(usual / 2)):g}"
    )
    if not np.ptp(samples) or "counts_per_value" not in source.model_fields_set:
        raise InputError(f"{path}: {finding}")
    return [finding]
