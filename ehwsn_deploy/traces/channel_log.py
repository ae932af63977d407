"""A measured channel as power gains in time."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces.readings import Readings, read_readings
from ehwsn_deploy.traces.skipped import gaps_found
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

    def at_slots(self, slot_s: float, first: int, count: int) -> NDArray[np.float64]:
        """The gain at the start of each slot. The log starts again when it runs out."""
        slots = np.arange(first, first + count)
        if self.times_s is None or self.duration_s is None:
            return self.gains[slots % len(self.gains)]
        moments_s = (slots + _ROUNDING) * slot_s % self.duration_s
        return self.gains[np.searchsorted(self.times_s, moments_s, side="right") - 1]


def load_channel(source: ChannelSource, folder: Path) -> ChannelLog:
    """Read gains or RSSI. A gain holds over short gaps, and long ones are cut out."""
    readings = read_readings(source, folder)
    known = np.flatnonzero(~np.isnan(readings.values))
    gains = _gains(readings, source, folder / source.file)[known]
    warnings, times_s, duration_s = readings.warnings, None, None
    if readings.timeline:
        steps, gap_notes = _close_gaps(readings, readings.timeline, known)
        edges_s = np.append(0, np.cumsum(steps)) * readings.timeline.period_s
        warnings, times_s, duration_s = warnings + gap_notes, edges_s[:-1], float(edges_s[-1])
    return ChannelLog(
        gains,
        times_s,
        tuple(f"{source.label}: {note}" for note in readings.notes),
        tuple(f"{source.label}: {warning}" for warning in warnings),
        duration_s,
    )


def _close_gaps(
    readings: Readings, timeline: Timeline, known: NDArray[np.intp]
) -> tuple[NDArray[np.float64], list[str]]:
    """For how many periods each known gain holds, and a note on each kind of gap."""
    steps = np.add.reduceat(timeline.steps, known)
    is_gap = np.isnan(readings.values)
    is_gap[timeline.gaps] = True
    is_gap = np.logical_or.reduceat(is_gap, known)
    is_long = is_gap & (steps > _LONGEST_HOLD)
    notes = []
    for rows, outcome in ((is_gap & ~is_long, "the last gain is held"), (is_long, "cut out")):
        if rows.any():
            seconds = (steps[rows] - 1).sum() * timeline.period_s
            found = gaps_found(int(rows.sum()), seconds, readings.lines[known[rows]].min())
            notes.append(f"{found}; {outcome}")
    return np.where(is_long, 1, steps), notes


def _gains(readings: Readings, source: ChannelSource, path: Path) -> NDArray[np.float64]:
    values = readings.values
    if source.transmit_dbm is None:
        wrong, problem = values < 0, "is no power gain; for RSSI in dBm, give transmit_dbm"
    else:
        wrong = (values < _RSSI_DBM[0]) | (values > _RSSI_DBM[1])
        problem = "is no RSSI in dBm; check the column, or list the value under missing"
    if wrong.any():
        row = wrong.argmax()
        raise InputError(f"{path}, line {readings.lines[row]}: {values[row]:g} {problem}")
    return values if source.transmit_dbm is None else 10 ** ((values - source.transmit_dbm) / 10)
