"""How every message words a number, a share, a group and a length of time."""

from collections.abc import Sequence
from datetime import datetime, timedelta

# Each unit, its seconds, and from how many of it on it is used.
_UNITS = (("years", 365 * 86_400, 1), ("days", 86_400, 2), ("hours", 3600, 1), ("min", 60, 2))
_LAST_DATE_S = 2**35
"""Over a thousand years from 1970, and within what `datetime` takes."""
_PREFIXES = (("k", 1e3), ("", 1.0), ("m", 1e-3), ("u", 1e-6), ("n", 1e-9), ("p", 1e-12))


def counted(count: int, noun: str) -> str:
    """Such as "1 gap" or "1,200 gaps"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def percent(share: float) -> str:
    """Such as "0%", "0.012%", "2.5%" or "100%": a share that is not 0 never reads as 0."""
    if 0 < share < 1e-6:
        return "under 0.0001%"
    return f"{float(f'{100 * share:.2g}'):g}%" if share < 0.1 else f"{share:.0%}"


def rounded(value: float, digits: int = 3) -> str:
    """A few digits with no exponent, as in "0.0123" or "1,230"."""
    return f"{float(f'{value:.{digits}g}'):,.9f}".rstrip("0").removesuffix(".")


def with_prefix(value: float, unit: str) -> str:
    """Three digits and an SI prefix that any terminal can show, as in "45.7 uW"."""
    value = float(f"{value:.3g}")
    fitting = ((prefix, size) for prefix, size in _PREFIXES if abs(value) >= size)
    prefix, size = next(fitting, ("", 1.0))
    return f"{value / size:.3g} {prefix}{unit}"


def group_name(names: Sequence[str]) -> str:
    """Such as "wood, ridge" or "gate and 5 more"."""
    return f"{names[0]} and {len(names) - 1:,} more" if names[3:] else ", ".join(names)


def time_unit_for(seconds: float) -> tuple[str, int]:
    """The unit that suits a length of time, and its seconds."""
    return next(((unit, size) for unit, size, least in _UNITS if seconds >= least * size), ("s", 1))


def duration(seconds: float) -> str:
    """Such as "90 s", "12 min", "1 hour" or "3.5 days"."""
    unit, size = time_unit_for(seconds)
    number = f"{seconds / size:.4g}"
    return f"{number} {unit.removesuffix('s') if number == '1' and size > 1 else unit}"


def short_duration(seconds: float) -> str:
    """A measured time to two digits, such as "31 s" or "2.5 min"."""
    size = time_unit_for(seconds)[1]
    return duration(float(f"{seconds / size:.2g}") * size)


def log_time(time_s: float, *, is_dated: bool) -> str:
    """A time in a sensor's log, such as "2026-03-10 09:00:00", or "5,400 s" from its start."""
    if not (is_dated and abs(time_s) < _LAST_DATE_S):
        return f"{time_s:,.0f} s"
    return str(datetime(1970, 1, 1) + timedelta(seconds=round(time_s)))
