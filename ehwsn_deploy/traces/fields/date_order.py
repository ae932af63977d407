"""From dates as written to days: day or month first is decided for a whole record at once."""

import datetime
import functools
import math
import re
from collections.abc import Collection
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces.fields.datetimes import split_date
from ehwsn_deploy.traces.source import DateOrder, option

_ORDER_IN_NAME = re.compile(r"([dmy])\1{1,3}[-/.]([dmy])\2{1,3}[-/.]([dmy])\3")
_FIRST_YEAR_OF_1900S = 70


def stated_order(heading: str, example: str) -> DateOrder | None:
    """The order that a heading such as "Date (MM/DD/YYYY)" states, or that 31.01.2024 implies."""
    match = _ORDER_IN_NAME.search(heading.lower())
    orders: tuple[DateOrder, ...] = get_args(DateOrder)
    stated = next((order for order in orders if match and order == "".join(match.groups())), None)
    return stated or ("dmy" if re.match(r"\s*\d\d?\.\d\d?\.\d{4}", example) else None)


def read_days(
    dates: NDArray[np.int32],
    all_dates: Collection[int],
    given: DateOrder | None,
    stated: DateOrder | None,
    place: str,
    may_shift: bool = True,
) -> NDArray[np.float64]:
    """Days since 1970, and NaN for a date that does not exist. The order must suit `all_dates`.

    With `may_shift`, two orders are as good as each other if they keep the dates equally far apart.
    """
    distinct = np.array(sorted(all_dates), np.int32)
    readings = {
        order: np.array([_day(date, order) for date in distinct.tolist()])
        for order in ([given] if given else get_args(DateOrder))
    }
    fewest = min(np.isnan(days).sum() for days in readings.values())
    if fewest == len(distinct):
        return np.full(len(dates), np.nan)
    possible = {order: days for order, days in readings.items() if np.isnan(days).sum() == fewest}
    if stated in possible:
        possible = {stated: possible[stated]}
    days = _only_reading(possible, distinct, place, may_shift)
    return days[np.searchsorted(distinct, dates)]


def _only_reading(
    possible: dict[DateOrder, NDArray[np.float64]],
    dates: NDArray[np.int32],
    place: str,
    may_shift: bool,
) -> NDArray[np.float64]:
    # With two-digit years, the wrong end for the year turns each day into a year.
    spans = {order: days - np.nanmin(days) for order, days in possible.items()}
    shortest = min(np.nanmax(days) for days in spans.values())
    likely = [order for order, days in spans.items() if np.nanmax(days) <= 100 * shortest]
    compared = spans if may_shift else possible
    if all(
        np.array_equal(compared[likely[0]], compared[order], equal_nan=True) for order in likely
    ):
        return possible[likely[0]]
    example = "/".join(f"{number:02}" for number in split_date(int(dates[-1])))
    raise InputError(
        f"{place}: dates such as {example} are ambiguous, as the day or the month may come first; "
        f"settle it with {option('date_order')}: {' or '.join(likely)}"
    )


@functools.lru_cache(maxsize=2**15)
def _day(date: int, order: DateOrder) -> float:
    parts = dict(zip("ymd" if date < 0 else order, split_date(date), strict=True))
    year = parts["y"]
    if year < 100:
        year += 1900 if year >= _FIRST_YEAR_OF_1900S else 2000
    try:
        return (datetime.date(year, parts["m"], parts["d"]) - datetime.date(1970, 1, 1)).days
    except ValueError:
        return math.nan
