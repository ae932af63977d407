"""The time axis of a plot along a record: its dates if it has them, and else the time into it."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib import dates

from ehwsn_deploy.model.arrays import Floats
from ehwsn_deploy.model.spec import DAY_S
from ehwsn_deploy.phrases import time_unit_for
from ehwsn_deploy.results.svg_charts import Tick, round_ticks

_MOST_TICKS = 7
_CLOSEST_TICKS = 0.09
"""Labels nearer than this share of the axis would touch, as they can across a gap in a log."""
_LAST_DATE_S = 2**37
"""The year 6325, well within what a calendar library takes."""
_FORMATS = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%M:%S"]
_FORMATS_AT_A_TURN = ["", "%b", "%d %b", "%d %b", "%H:%M", "%H:%M"]


class TimeAxis(NamedTuple):
    """An axis from 0 at the record's start to 1 at its end."""

    label: str
    ticks: list[Tick]


def time_axis(span_s: float, dates_s: Floats | None) -> TimeAxis:
    """`dates_s` has the seconds since 1970 at even steps from the record's start to its end."""
    if dates_s is None or not _can_be_dated(dates_s):
        unit, unit_s = time_unit_for(span_s)
        return TimeAxis(f"Time ({unit})", round_ticks(0, span_s / unit_s))
    calendar: Any = dates
    days = dates_s / DAY_S
    locator = calendar.AutoDateLocator(minticks=3, maxticks=_MOST_TICKS)
    locator.intervald[calendar.DAILY] = [1, 2, 4, 7, 14, 21]
    places = locator.tick_values(*calendar.num2date(days[[0, -1]]))
    places = places[(places >= days[0]) & (places <= days[-1])]
    formatter = calendar.ConciseDateFormatter(
        locator, formats=_FORMATS, zero_formats=_FORMATS_AT_A_TURN, show_offset=False
    )
    shares = np.interp(places, days, np.linspace(0, 1, len(days)))
    ticks: list[Tick] = []
    for share, label in zip(shares.tolist(), formatter.format_ticks(places), strict=True):
        if not ticks or share - ticks[-1].share >= _CLOSEST_TICKS:
            ticks.append(Tick(share, label))
    return TimeAxis(f"From {np.datetime64(int(dates_s[0]), 's').astype('M8[D]')}", ticks)


def _can_be_dated(dates_s: Floats) -> bool:
    """Whether the stamps run forwards, for long enough to need more than seconds."""
    rises = bool((np.diff(dates_s) >= 0).all())
    return rises and dates_s[0] >= 0 and dates_s[0] + 600 < dates_s[-1] < _LAST_DATE_S
