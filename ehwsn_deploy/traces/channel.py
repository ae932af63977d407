"""A measured channel as power gains in time."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces.readings import Readings, read_readings
from ehwsn_deploy.traces.skipped import counted
from ehwsn_deploy.traces.source import ChannelSource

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
    notes, times_s, duration_s = list(readings.notes), None, None
    if timeline := readings.timeline:
        steps = np.add.reduceat(timeline.steps, known)
        is_gap = np.zeros(len(readings.values), dtype=bool)
        is_gap[timeline.gaps] = True
        is_gap |= np.isnan(readings.values)
        cut = np.logical_or.reduceat(is_gap, known) & (steps > _LONGEST_HOLD)
        if cut.any():
            notes.append(
                f"{counted(int(cut.sum()), 'gap')} of {(steps[cut] - 1).sum() * timeline.period_s:.6g}"
                f" s in all (first: line {readings.lines[known][cut].min()}); that time is left out"
            )
        if held := int(np.count_nonzero(np.logical_or.reduceat(is_gap, known) & ~cut)):
            notes.append(f"{counted(held, 'short gap')}; the last gain is held")
        ends_s = np.cumsum(np.where(cut, 1, steps)) * timeline.period_s
        times_s, duration_s = np.append(0, ends_s[:-1]), float(ends_s[-1])
    return ChannelLog(gains, times_s, tuple(f"{source.file}: {note}" for note in notes), duration_s)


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
