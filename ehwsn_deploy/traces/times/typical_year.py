"""A typical year takes each month from another year. Its rows are one unbroken year."""

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.traces.fields.datetimes import DAY_S
from ehwsn_deploy.traces.times.clocks import Times

_Floats = NDArray[np.float64]

_YEARS = (np.datetime64("2001-01"), np.datetime64("2000-01"))  # The second has a 29 February.
_JUMP_S = 300 * DAY_S
_CALENDAR_S = 1e12


def as_one_year(times: Times, is_typical: bool) -> Times | None:
    """The times in one year, if the year jumps only where a month runs on into the next.

    Where the format says that the year `is_typical`, a missing 29 February is such a jump too.
    """
    if not times.is_dated:
        return None
    least_s = DAY_S if is_typical else _JUMP_S
    if not np.any(np.abs(np.diff(times.seconds)) >= least_s):
        return None
    known = np.abs(times.seconds + times.origin_s) < _CALENDAR_S
    own_s = times.seconds[known] + times.origin_s
    steps = np.diff(own_s)
    if len(steps) < 3 or not 0 < (usual_s := np.median(steps)) <= DAY_S:
        return None
    for january in _YEARS:
        moved_s = _moved(own_s, january)
        moved_steps = np.diff(moved_s)
        joints = moved_steps[np.abs(moved_steps - steps) > 1]
        if len(joints) and np.all((joints > 0) & (joints < 1.5 * usual_s)):
            seconds = np.full(len(known), np.nan)
            seconds[known] = moved_s - moved_s[0]
            return times._replace(seconds=seconds, origin_s=moved_s[0], how="as a typical year")
    return None


def _moved(times_s: _Floats, january: np.datetime64) -> _Floats:
    """The same days and hours in the year that starts with `january`, and on into the next."""
    months = times_s.astype("datetime64[s]").astype("datetime64[M]")
    numbers = months.astype(np.int64) % 12
    numbers += 12 * np.cumsum(np.diff(numbers, prepend=numbers[0]) == -11)
    shifts = (january + numbers).astype("datetime64[s]") - months
    return np.asarray(times_s + shifts.astype(np.int64))
