"""How long each reading holds, given times that may be irregular, repeated or backward."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.phrases import counted, duration
from ehwsn_deploy.traces.source import option
from ehwsn_deploy.traces.times.clocks import LONGEST_SETBACK_S, Times

_Floats = NDArray[np.float64]

_FINEST_STEP_S = 1e-15
_JITTER = 0.1
_STEADY_SHARE = 0.75
_STEADY_GAP = 1.5  # Periods, in a log that keeps its period: one missed reading is a gap.
_IRREGULAR_GAP = 10


@dataclass(frozen=True)
class Timeline:
    """The rows of a file in time. Lengths count in periods, which is exact for even rows."""

    period_s: float
    steps: _Floats
    """From each row to the next. The last row, and one before a backward step, get a period."""
    gaps: NDArray[np.intp]
    """The rows whose step is too long for one reading to hold."""
    newest_first: bool = False
    """If so, `steps` and `gaps` count from the file's last row."""
    warnings: tuple[str, ...] = ()
    starts_s: _Floats | None = None
    """Each row's time in seconds since 1970, if the file has dates."""
    undated_starts_s: _Floats | None = None
    """Each row's time on the file's own clock, if it has no dates."""

    @property
    def duration_s(self) -> float:
        return float(self.steps.sum() * self.period_s)

    @property
    def oldest_first(self) -> slice:
        """Puts the file's rows in the order of `steps`."""
        return slice(None, None, -1 if self.newest_first else 1)


def even_timeline(count: int, period_s: float) -> Timeline:
    return Timeline(period_s, np.ones(count), np.empty(0, np.intp))


def timeline_of(times: Times, column: str, place: Callable[[int], str]) -> Timeline:
    """The timeline of rows with these times. For messages, `place` tells where a row stands."""
    times_s, warnings = times.seconds, []
    unread = np.flatnonzero(np.isnan(times_s))
    if 2 * len(unread) >= len(times_s):
        raise InputError(
            f"{column}, {place(unread[0])}: cannot be read as a time; choose another column with "
            f"{option('time_column')}, describe it with time_format, or give period_s"
        )
    if newest_first := runs_backward(times_s):
        times_s, unread = times_s[::-1], len(times_s) - 1 - unread
        warnings.append("the newest row comes first; read from the end")

    def warn(rows: NDArray[np.intp], noun: str, outcome: str) -> None:
        if len(rows):
            first = place(len(times_s) - 1 - rows.max() if newest_first else rows.min())
            warnings.append(f"{counted(len(rows), noun)} (first: {first}); {outcome}")

    strays = _strays(times_s)
    warn(unread, "unreadable time", "placed between the rows around")
    warn(strays, "time stamp", "out of line, and so placed between the rows around")
    unknown = np.concatenate([unread, strays])
    steps = _steps(times_s, unknown)
    joined = "the rows are joined in file order"
    if times.origin_s is not None and np.any(steps < -LONGEST_SETBACK_S):
        joined += f". If they are of several stations, choose one with {option('where')}"
    warn(np.flatnonzero(steps < 0) + 1, "backward step", joined)
    warn(np.flatnonzero(steps == 0) + 1, "repeated time", "such rows share the time to the next")
    if not (steps > 0).any():
        raise InputError(f"{column}: the times never advance; give {option('period_s')}")
    period_s, gaps = _in_periods(steps)
    if (longest := np.delete(steps, gaps).max()) > _STEADY_GAP:
        warnings.append(
            f"irregular times; a reading holds for up to {duration(longest * period_s)}"
        )
    timeline = Timeline(period_s, steps, gaps, newest_first, tuple(warnings))
    starts_s = _starts(times_s, unknown, steps, period_s)
    if times.origin_s is None:
        return replace(timeline, undated_starts_s=times.undated_origin_s + starts_s)
    return replace(timeline, starts_s=times.origin_s + starts_s)


def runs_backward(times_s: _Floats) -> bool:
    steps = np.diff(times_s)
    return bool(np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0))


def _starts(
    times_s: _Floats, unknown: NDArray[np.intp], steps: _Floats, period_s: float
) -> _Floats:
    """Each row's own time. A row without one, or with a repeated one, follows the row before."""
    has_own = np.diff(times_s, prepend=np.nan) != 0
    has_own[unknown] = False
    if has_own.all():
        return times_s
    anchors = np.maximum.accumulate(np.where(has_own, np.arange(len(times_s)), has_own.argmax()))
    elapsed_s = (np.cumsum(steps) - steps) * period_s
    return times_s[anchors] + (elapsed_s - elapsed_s[anchors])


def _strays(times: _Floats) -> NDArray[np.intp]:
    """The rows whose time is not between those of their neighbours, which are in order."""
    before, own, after = times[:-2], times[1:-1], times[2:]
    return np.flatnonzero((before < after) & ((own < before) | (own > after))) + 1


def _steps(times: _Floats, unknown: NDArray[np.intp]) -> _Floats:
    """From each time to the next, with unknown ones interpolated. NaN past the known ones."""
    if len(unknown):
        known = np.delete(np.arange(len(times)), unknown)
        times = times.copy()
        times[unknown] = np.interp(unknown, known, times[known], left=np.nan, right=np.nan)
    steps = np.diff(times, append=np.nan)
    steps[np.abs(steps) < _FINEST_STEP_S] = 0
    return steps


def _in_periods(steps: _Floats) -> tuple[float, NDArray[np.intp]]:
    """Turn `steps` from seconds into periods, and return the period and the gaps."""
    tick = _middle(steps[steps > 0])
    steps[~(steps >= 0)] = tick
    advances = steps > 0
    is_gap = np.zeros(len(steps), dtype=bool)
    is_gap[advances] = _is_gap(steps[advances] / tick)
    gaps = np.flatnonzero(is_gap)
    gaps_s = steps[gaps] - tick
    steps[gaps] = tick
    if not advances.all():  # A clock that is coarser than the rate, or a row written twice.
        sizes = np.diff(np.flatnonzero(advances), prepend=-1)
        steps[:] = np.repeat(steps[advances] / sizes, sizes)
    period_s = _usual_step(steps)
    steps[gaps] += gaps_s
    steps /= period_s
    return period_s, gaps


def _middle(values: _Floats, share: float = 0.5) -> float:
    return float(np.quantile(values, share, method="lower"))


def _near(values: _Floats, middle: float, share: float) -> NDArray[np.bool_]:
    return (values >= middle * (1 - share)) & (values <= middle * (1 + share))


def _usual_step(steps: _Floats) -> float:
    """The median, averaged with the steps that differ from it only by the clock's rounding."""
    middle = _middle(steps)
    return float(f"{steps[_near(steps, middle, 0.01)].mean():.9g}")


def _is_gap(steps: _Floats) -> NDArray[np.bool_]:
    """Which steps, given in usual steps, are gaps."""
    if np.mean(_near(steps, 1, _JITTER)) < _STEADY_SHARE:
        is_long = steps > _IRREGULAR_GAP * _middle(steps, 0.75)
    else:
        is_long = steps > _STEADY_GAP
    # Many equal steps in a row are a slower rate, as when a logger saves power at night.
    rows = np.flatnonzero(is_long)
    continues = (np.diff(rows) == 1) & (np.abs(np.diff(steps[rows])) < _JITTER * steps[rows[1:]])
    runs = np.cumsum(np.append(True, ~continues))[: len(rows)]
    is_long[rows[np.bincount(runs)[runs] > 3]] = False
    return is_long
