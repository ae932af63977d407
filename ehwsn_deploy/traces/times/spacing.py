"""How long each reading holds, given times that may be irregular, repeated or backward."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.phrases import counted, duration
from ehwsn_deploy.traces.source import option
from ehwsn_deploy.traces.times.clocks import Times
from ehwsn_deploy.traces.times.order import find_order, strays

_Floats = NDArray[np.float64]

_FINEST_STEP_S = 1e-15
_JITTER = 0.1
_STEADY_SHARE = 0.75
_STEADY_GAP = 1.5  # Periods, in a log that keeps its period: one missed reading is a gap.
_IRREGULAR_GAP = 10
_GRID_JITTER = 0.2  # Periods. A step over several lost rows gathers the jitter of each.
_FEWEST_ON_GRID = 5
_MOST_UNREAD = 0.1  # Of the rows, and at least 10 of them.


@dataclass(frozen=True)
class Timeline:
    """The rows of a file in time. Lengths count in periods, which is exact for even rows."""

    period_s: float
    steps: _Floats
    """From each row to the next. The last row, and one before a backward step, get a period."""
    gaps: NDArray[np.intp]
    """The rows whose step is too long for one reading to hold."""
    order: NDArray[np.intp] | slice = field(default_factory=lambda: slice(None))
    """Puts the file's rows in the order of `steps`, and leaves out those that it has twice."""
    warnings: tuple[str, ...] = ()
    own_times_s: _Floats | None = None
    """Each row's time on the file's own clock, if it has one."""
    is_dated: bool = False
    """Whether those are seconds since 1970."""
    utc_offsets_s: frozenset[float | None] = frozenset()
    """The offsets from UTC that the dates state, with None for dates that state none."""
    problem: str | None = None
    """Why no result should rest on these times."""

    @property
    def duration_s(self) -> float:
        return float(self.steps.sum() * self.period_s)

    @property
    def starts_s(self) -> _Floats | None:
        """Each row's time in seconds since 1970, if the file has dates."""
        return self.own_times_s if self.is_dated else None


def even_timeline(count: int, period_s: float) -> Timeline:
    return Timeline(period_s, np.ones(count), np.empty(0, np.intp))


def timeline_of(
    times: Times, values: _Floats, column: str, place: Callable[[int], str]
) -> Timeline:
    """The timeline of rows with these times. For messages, `place` tells where a row stands."""
    is_unread, problem = np.isnan(times.seconds), None
    if is_unread.sum() >= min(max(_MOST_UNREAD * len(values), 10), len(values) / 2):
        problem = (
            f"{column}, {place(int(is_unread.argmax()))}: cannot be read as a time; choose another "
            f"column with {option('time_column')}, describe it with time_format, or give period_s"
        )
        if is_unread.mean() >= 0.5:
            raise InputError(problem)
    order = find_order(times.seconds, values, times.is_dated)
    times_s, warnings = times.seconds[order.rows], list(order.notes)

    def warn(rows: NDArray[np.intp], noun: str, outcome: str) -> None:
        if len(rows):
            first = place(np.arange(len(values))[order.rows][rows].min())
            warnings.append(f"{counted(len(rows), noun)} (first: {first}); {outcome}")

    unread, astray = np.flatnonzero(np.isnan(times_s)), strays(times_s)
    warn(unread, "unreadable time", "placed between the rows around")
    warn(astray, "time stamp", "out of line, and so placed between the rows around")
    unknown = np.concatenate([unread, astray])
    steps = _steps(times_s, unknown)
    warn(np.flatnonzero(steps < 0) + 1, "backward step", "the rows are joined in file order")
    warn(np.flatnonzero(steps == 0) + 1, "repeated time", "such rows share the time to the next")
    if not (steps > 0).any():
        raise InputError(f"{column}: the times never advance; give {option('period_s')}")
    period_s, gaps = _in_periods(steps)
    if (longest := np.delete(steps, gaps).max()) > _STEADY_GAP:
        warnings.append(
            f"irregular times; a reading holds for up to {duration(longest * period_s)}"
        )
    return Timeline(
        period_s,
        steps,
        gaps,
        order.rows,
        tuple(warnings),
        times.origin_s + _starts(times_s, unknown, steps, period_s),
        times.is_dated,
        times.utc_offsets_s,
        problem or (order.problem and f"{column}: {order.problem}"),
    )


def keeps_a_period(steps: _Floats, share: float) -> bool:
    """Whether most steps from row to row are about equal. Repeated times do not count."""
    steps = steps[steps > 0]
    return len(steps) > 0 and bool(np.mean(_near(steps, _middle(steps), _JITTER)) >= share)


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
    forward = steps[steps > 0]
    steps[~(steps >= 0)] = _middle(forward)
    is_steady = keeps_a_period(steps, _STEADY_SHARE)
    is_coarse = len(forward) < _STEADY_SHARE * (len(steps) - 1)  # Many rows share a time.
    lossy_period = None if is_steady or is_coarse else _period_despite_losses(forward)
    tick = lossy_period or _middle(forward)
    longest = _STEADY_GAP * tick
    if not (is_steady or lossy_period):
        longest = _IRREGULAR_GAP * _middle(forward, 0.75)
    advances = steps > 0
    is_gap = np.zeros(len(steps), dtype=bool)
    # Where many rows are lost, a few equal steps in a row happen by chance.
    is_gap[advances] = _is_gap(steps[advances], longest, most_equal=10 if lossy_period else 3)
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


def _period_despite_losses(steps_s: _Floats) -> float | None:
    """The period of a logger that lost many rows: its steps are multiples, and most often one."""
    period_s = _middle(steps_s[_near(steps_s, _middle(steps_s, 0.1), _GRID_JITTER)])
    periods = steps_s[steps_s < _IRREGULAR_GAP * period_s] / period_s
    multiples = np.rint(periods).astype(np.intp)
    is_on_grid = (multiples > 0) & (np.abs(periods - multiples) <= _GRID_JITTER)
    counts = np.bincount(multiples[is_on_grid], minlength=4)
    # Rows 90 s apart that are stamped to the minute have steps of 1 and 2, and have lost nothing.
    is_rounded = round(period_s, 3) in (1, 60) and counts[3:].sum() < 0.02 * len(periods)
    is_usual = counts[1] >= max(_FEWEST_ON_GRID, 0.7 * counts.max())
    return period_s if is_usual and is_on_grid.mean() >= _STEADY_SHARE and not is_rounded else None


def _is_gap(steps: _Floats, longest: float, most_equal: int) -> NDArray[np.bool_]:
    """Which steps are gaps."""
    is_long = steps > longest
    # Many equal steps in a row are a slower rate, as when a logger saves power at night.
    rows = np.flatnonzero(is_long)
    continues = (np.diff(rows) == 1) & (np.abs(np.diff(steps[rows])) < _JITTER * steps[rows[1:]])
    runs = np.cumsum(np.append(True, ~continues))[: len(rows)]
    is_long[rows[np.bincount(runs)[runs] > most_equal]] = False
    return is_long
