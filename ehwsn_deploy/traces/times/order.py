"""The order in which rows were measured, which need not be their order in the file.

A time that steps back has one of two causes. Either the rows are out of order, and sorting them
fills the holes that they left. Or the logger's clock was set back, as at the end of summer time,
and sorting would shuffle two stretches of readings into each other.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.traces.fields.datetimes import DAY_S
from ehwsn_deploy.traces.source import option

_Floats = NDArray[np.float64]
_Rows = NDArray[np.intp]

_CROWDED = 0.7  # Of the usual distance between rows. Two stretches shuffled together have 0.5.
_MONTH_S = (27 * DAY_S, 31 * DAY_S)
_FEWEST_STEPS_BACK = 3
_MOST_RESTARTS = 0.05  # Of the rows. A clock without dates that steps back less often restarted.
_MOST_CLASHES = 0.25  # Of the rows.
_ROUGHER = 2

_BROKEN_TIMES = (
    "the times step back again and again, and sorting the rows does not mend that. A spreadsheet "
    "may have swapped days and months; correct the times, or give period_s if the rows are in order"
)
_SEVERAL_RECORDS = (
    "the rows cover the same time more than once, with different readings. If they are of several "
    f"sensors, choose one with {option('where')} or give each its own file; if the logger's clock "
    "started again, give period_s"
)


class Order(NamedTuple):
    """The file's rows from the oldest to the newest, and what was done to get them."""

    rows: _Rows | slice = slice(None)
    notes: tuple[str, ...] = ()
    problem: str | None = None
    """Why the rows cannot be one sensor's record in any order."""


def runs_backward(times_s: _Floats) -> bool:
    steps = np.diff(times_s)
    return bool(np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0))


def find_order(times_s: _Floats, values: _Floats, is_dated: bool) -> Order:
    """Sort the rows unless their clock was set back. A row without a time follows the one above."""
    order = Order()
    if runs_backward(times_s):
        order = Order(slice(None, None, -1), ("the newest row comes first; read from the end",))
    times_s, values = times_s[order.rows], values[order.rows]
    if not np.any(times_s[1:] < np.fmax.accumulate(times_s)[:-1]):
        return order
    times_s = _filled(times_s)
    # Number the stretches of the file within which the rows are in order.
    stretches = np.cumsum(np.diff(times_s, prepend=times_s[0]) < 0, dtype=np.intp)
    is_often = stretches[-1] >= max(_FEWEST_STEPS_BACK, _MOST_RESTARTS * len(times_s))
    if not is_dated and not is_often:
        return order

    rows = np.arange(len(times_s))[order.rows]
    is_late = times_s < np.maximum.accumulate(times_s)
    is_copy = _copies(times_s, values, stretches)
    by_time = np.argsort(times_s, kind="stable")
    by_time = by_time[~is_copy[by_time]]
    copies = ("rows that repeat an earlier time and reading are left out",) * bool(is_copy.any())
    is_astray = _jumps_by_months(times_s, times_s[by_time])
    if is_astray or _is_crowded(times_s[by_time], is_late[by_time]):
        # In the hour that summer time repeats, some readings repeat by chance.
        if 2 * is_copy.sum() > is_late.sum():
            order = Order(rows[~is_copy], order.notes + copies)
        steps_back = np.count_nonzero(np.diff(np.delete(times_s, strays(times_s))) < 0)
        is_broken = is_often or (is_astray and steps_back >= _FEWEST_STEPS_BACK)
        return order._replace(problem=_BROKEN_TIMES if is_broken else None)
    clashes = (np.diff(times_s[by_time]) == 0) & (np.diff(stretches[by_time]) != 0)
    is_rougher = not is_often and roughness(values[by_time]) > _ROUGHER * roughness(values)
    if clashes.sum() > _MOST_CLASHES * len(by_time) or is_rougher:
        return order._replace(problem=_SEVERAL_RECORDS)
    notes = ("the rows are out of order, and are sorted by time",) * bool(is_late[by_time].any())
    return Order(rows[by_time], notes + copies)


def strays(times: _Floats) -> _Rows:
    """The rows whose time is not between those of their neighbours, which are in order."""
    before, own, after = times[:-2], times[1:-1], times[2:]
    return np.flatnonzero((before < after) & ((own < before) | (own > after))) + 1


def roughness(values: _Floats) -> float:
    """The mean change from one reading to the next."""
    changes = np.abs(np.diff(values[~np.isnan(values)]))
    return float(changes.mean()) if len(changes) else 0.0


def _filled(times_s: _Floats) -> _Floats:
    is_known = ~np.isnan(times_s)
    known_rows = np.where(is_known, np.arange(len(times_s)), is_known.argmax())
    return times_s[np.maximum.accumulate(known_rows)]


def _copies(times_s: _Floats, values: _Floats, stretches: _Rows) -> NDArray[np.bool_]:
    """The rows that an earlier stretch has too, as when two downloads overlap."""
    rows = np.lexsort((values, times_s))
    is_same = np.isclose(values[rows[1:]], values[rows[:-1]], rtol=0, atol=0, equal_nan=True)
    is_same &= (np.diff(times_s[rows]) == 0) & (np.diff(stretches[rows]) != 0)
    is_copy = np.zeros(len(rows), dtype=bool)
    is_copy[rows[1:]] = is_same
    return is_copy


def _is_crowded(sorted_s: _Floats, is_late: NDArray[np.bool_]) -> bool:
    """Whether sorting squeezes the late rows in among others, where there were no holes."""
    if not is_late.any():
        return False
    room_s = np.gradient(sorted_s)
    return bool(np.median(room_s[is_late]) < _CROWDED * np.median(room_s))


def _jumps_by_months(times_s: _Floats, sorted_s: _Floats) -> bool:
    """Whether the dates themselves are wrong, in rows that are less than a day apart.

    Where a spreadsheet has swapped day and month, one day follows another a month later. Where a
    clock has lost its date, sorting mends no break in the times, and leaves a long one.
    """
    sorted_steps, steps = np.diff(sorted_s), np.diff(times_s)
    if steps.max() < _MONTH_S[0] and steps.min() > -_MONTH_S[0]:
        return False
    break_s = 1.5 * np.median(sorted_steps[sorted_steps > 0])
    breaks = steps[(steps < 0) | (steps > break_s)]
    months = np.count_nonzero((breaks >= _MONTH_S[0]) & (breaks <= _MONTH_S[1]))
    is_swapped = months >= max(_FEWEST_STEPS_BACK, len(breaks) / 3)
    is_lost = np.sum(sorted_steps > break_s) >= len(breaks) and sorted_steps.max() >= _MONTH_S[0]
    return bool(break_s < DAY_S and (is_swapped or is_lost))
