"""A measured channel as power gains in time."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.progress import Progress, quiet
from ehwsn_deploy.traces import doubts
from ehwsn_deploy.traces.readings import Readings, read_readings
from ehwsn_deploy.traces.source import ChannelSource
from ehwsn_deploy.traces.times.spacing import Timeline

_LONGEST_HOLD = 10  # Periods. A few lost packets are no gap.
_RSSI_DBM = (-200, 60)
_ROUNDING = 1e-6  # Of a slot.


@dataclass(frozen=True)
class ChannelLog:
    """Linear gains in order, and what the user should know about them."""

    gains: NDArray[np.float64]
    times_s: NDArray[np.float64] | None
    """When each gain starts to hold, from 0. None means one gain a slot."""
    notes: tuple[str, ...]
    """Plain facts on how the file was read."""
    warnings: tuple[str, ...]
    """Doubts that the user must hear."""
    duration_s: float | None = None
    """When the last gain ends."""
    start_s: float | None = None
    """When the first starts, in seconds since 1970. None if the file has no dates."""

    def at_slots(self, slot_s: float, first: int, count: int) -> NDArray[np.float64]:
        """The gain at the start of each slot. The log starts again when it runs out."""
        slots = np.arange(first, first + count)
        if self.times_s is None or self.duration_s is None:
            return self.gains[slots % len(self.gains)]
        moments_s = (slots + _ROUNDING) * slot_s % self.duration_s
        return self.gains[np.searchsorted(self.times_s, moments_s, side="right") - 1]


def load_channel(
    source: ChannelSource, folder: Path, slot_s: float | None = None, progress: Progress = quiet
) -> ChannelLog:
    """Read gains or RSSI. A gain holds over short gaps, and long ones are cut out.

    `slot_s` serves only to warn of a log that is far coarser than the slots.
    """
    readings = read_readings(source, folder, progress)
    if readings.problems:
        raise readings.problems[0]
    known = np.flatnonzero(~np.isnan(readings.values))
    gains = _gains(readings, source, folder / source.label)[known]
    warnings, times_s, duration_s, start_s = [], None, None, None
    if timeline := readings.timeline:
        steps, cut = _close_gaps(readings, timeline, known)
        edges_s = np.append(0, np.cumsum(steps)) * timeline.period_s
        times_s, duration_s = edges_s[:-1], float(edges_s[-1])
        start_s = None if timeline.starts_s is None else float(timeline.starts_s[known[0]])
        if readings.gaps:
            long = f", but {cut:,} of over {_LONGEST_HOLD} periods cut out" if cut else ""
            warnings.append(f"{readings.gaps}; the last gain is held{long}")
        warnings += doubts.too_coarse(timeline.period_s, slot_s) if slot_s else []
    elif len(readings.series.table.layout.names) > 1:
        warnings.append(f"{doubts.NO_TIMES}. As it is, each row counts as one slot")
    return ChannelLog(
        gains,
        times_s,
        tuple(f"{source.label}: {note}" for note in readings.notes),
        (*readings.warnings, *(f"{source.label}: {warning}" for warning in warnings)),
        duration_s,
        start_s,
    )


def _close_gaps(
    readings: Readings, timeline: Timeline, known: NDArray[np.intp]
) -> tuple[NDArray[np.float64], int]:
    """For how many periods each known gain holds, and how many gaps are cut out."""
    steps = np.add.reduceat(timeline.steps, known)
    is_gap = np.isnan(readings.values)
    is_gap[timeline.gaps] = True
    is_long = np.logical_or.reduceat(is_gap, known) & (steps > _LONGEST_HOLD)
    return np.where(is_long, 1, steps), int(is_long.sum())


def _gains(readings: Readings, source: ChannelSource, path: Path) -> NDArray[np.float64]:
    values = readings.values
    if source.transmit_dbm is None:
        wrong, problem = values < 0, "is no power gain; for RSSI in dBm, give transmit_dbm"
    else:
        wrong = (values < _RSSI_DBM[0]) | (values > _RSSI_DBM[1])
        problem = "is no RSSI in dBm; check the column, or list the value under missing"
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(f"{path}, {readings.place(row)}: {values[row]:g} {problem}")
    return values if source.transmit_dbm is None else 10 ** ((values - source.transmit_dbm) / 10)
