"""Dates and times of day, written as text.

Fields that differ only in their digits share a shape. Each shape is parsed once, and its digits
are then read for all of its fields together, which is what makes a million rows quick.
"""

import contextlib
import datetime
import functools
import itertools
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

DAY_S = 86_400
DIGITS_TO_NINES = str.maketrans("012345678", "9" * 9)

_LONGEST = 64
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_DIGITS = {"%H%M": 4, "%H%M%S": 6}
_24 = re.compile(r"24(?=:?00|$)")

_AFTER_CLOCK = (
    r"(?:(?:[.,]|:(?=999))(?P<fraction>9{1,12})(?:(?<=\.999),999)?)?(?![9:])"
    r"\s*(?P<half>[ap](?=(?:\.\s?)?m\b|(?(second)(?!)|$)))?(?:(?:\.\s?)?m\b\.?)?"
    r"\s*(?:(?P<utc>z|utc\b|gmt\b)|[a-z]{2,3}[tc]\b)?"
    r"\s*(?:(?P<sign>[-+]) ?(?P<zone_h>99?):?(?P<zone_min>99)?(?!9))?"
)
_CLOCK = re.compile(
    r"(?:(?<![9:])|(?<=9999:))(?P<hour>99?)(?::(?P<minute>99?)|(?= ?[ap]m\b))"
    r"(?::(?P<second>99?))?" + _AFTER_CLOCK
)
_COMPACT_CLOCK = re.compile(
    r"(?<=^9{8})[-t_: ]?(?P<hour>99)(?::?(?P<minute>99))?(?P<second>99)?" + _AFTER_CLOCK
)
_END_OF_INTERVAL = re.compile(r"(?<=[9z])(?:/| - )(?:9999-99-99|99[./]99[./]9999|pt?9).*")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*"
_YEAR = "9999|99"
_DATES = tuple(
    re.compile(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? *)?{form}[-t_.,@日 ]*")
    for form in (
        r"(?P<a>9999)[-/.年] ?(?P<b>99?)[-/.月] ?(?P<c>99?)",
        r"(?P<a>9999)(?P<b>99)(?P<c>99)",
        rf"(?P<a>99?)[-/.] ?(?P<b>99?)[-/.] ?(?P<c>{_YEAR})",
        rf"(?P<a>9999)[-/ ]{_MONTH}[-/ ](?P<c>99?)",
        rf"(?P<c>99?)[-/. ]*{_MONTH}[-/., ]*(?P<a>{_YEAR})",
        rf"{_MONTH}[-/. ]*(?P<c>99?)[-/, ]+(?P<a>{_YEAR})",
    )
)


@dataclass(frozen=True)
class Shape:
    """Where the parts of a time stamp stand."""

    date: re.Match[str] | None
    clock: re.Match[str] | None


def shape_of(field: str) -> Shape | None:
    """The shape of a date, a time of day or both; None for any other field."""
    return _shape(field.strip().lower().translate(DIGITS_TO_NINES))


def half_of_day(field: str) -> str | None:
    """ "am" or "pm" for a field that says just that, in any spelling."""
    letters = "".join(filter(str.isalnum, field[:8].lower()))
    return letters if letters in ("am", "pm") else None


def stamp_columns(row: Sequence[str]) -> list[int]:
    """The fields of a row's first time stamp: a date, then any time of day, and AM or PM."""
    shapes = [(n, shape) for n, field in enumerate(row) if (shape := shape_of(field))]
    dates = [n for n, shape in shapes if shape.date and not row[n].isdecimal()]
    clocks = [n for n, shape in shapes if not shape.date]
    halves = [n for n, field in enumerate(row) if half_of_day(field) and n - 1 in clocks]
    return dates[:1] + clocks[:1] + halves[:1] if dates else []


class Stamps(NamedTuple):
    """The parts of some time stamps."""

    dates: NDArray[np.int32]
    """Each date as `split_date` takes it, or 0 for none."""
    seconds: NDArray[np.float64]
    """From midnight UTC, or from midnight without an offset. NaN for what is no time stamp."""
    utc_offsets_s: set[float | None]
    """The offsets from UTC that occur, with None for a time of day that states none."""


def read_stamps(fields: Sequence[str]) -> Stamps:
    if max(map(len, fields)) > _LONGEST or "\n" in "".join(fields):
        fields = [field if len(field) <= _LONGEST and "\n" not in field else "" for field in fields]
    digits = np.array(fields, dtype=np.str_).view(np.int32).reshape(len(fields), -1) - ord("0")
    dates, seconds = np.zeros(len(fields), np.int32), np.full(len(fields), np.nan)
    offsets_s: set[float | None] = set()
    for text, rows in _rows_by_shape(fields).items():
        if shape := _shape(text.lower()):
            own = digits[rows]
            dates[rows] = _date(shape.date, own) if shape.date else 0
            seconds[rows] = 0
            if shape.clock:
                own_offsets_s = _utc_offsets_s(shape.clock, own)
                seconds[rows] = _seconds(shape.clock, own)
                seconds[rows] -= 0 if own_offsets_s is None else own_offsets_s
                offsets_s.update([None] if own_offsets_s is None else own_offsets_s.tolist())
    return Stamps(dates, seconds, offsets_s)


def strptime(text: str, form: str) -> datetime.datetime | None:
    """A time in `strptime`'s terms, which also takes what loggers write and `strptime` refuses."""
    words, parts = text.split(), form.split()
    if len(words) == len(parts):  # Loggers drop leading zeros, and strptime takes 15 for 01:05.
        words = [word.zfill(_DIGITS.get(part, 0)) for word, part in zip(words, parts, strict=True)]
    text = " ".join(words)
    if "%f" in form:
        text = re.sub(r"(?<=[.,]\d{6})\d+", "", text)
    if not re.search("%[YyGcx]", form):
        text, form = f"2000 {text}", f"%Y {form}"  # A leap year, so that every day exists.
    # Hour 24 is the next day's 0.
    midnights = (text[: hour.start()] + "00" + text[hour.end() :] for hour in _24.finditer(text))
    for attempt, days in itertools.chain([(text, 0)], ((other, 1) for other in midnights)):
        with contextlib.suppress(ValueError, OverflowError):
            moment = datetime.datetime.strptime(attempt, form.strip())
            if not days or moment.hour == 0:
                return moment + datetime.timedelta(days)
    return None


def month_number(field: str) -> int | None:
    """From 1 for "Jan" or "January"."""
    start = field.strip()[:3].lower()
    return _MONTHS.index(start) + 1 if start in _MONTHS else None


def split_date(date: int) -> tuple[int, int, int]:
    """A date's three numbers in the order written; year first if the month had a name."""
    if date < 0:
        return -date // 10_000, -date // 100 % 100, -date % 100
    return date // 1_000_000, date // 10_000 % 100, date % 10_000


def _rows_by_shape(fields: Sequence[str]) -> Mapping[str, slice | list[int]]:
    texts = "\n".join(fields).translate(DIGITS_TO_NINES).split("\n")
    if texts.count(texts[0]) == len(texts):
        return {texts[0]: slice(None)}
    rows = defaultdict(list)
    for row, text in enumerate(texts):
        rows[text].append(row)
    return rows


def _shape(text: str) -> Shape | None:
    return _parse_shape(text) if len(text) <= _LONGEST and "9" in text else None


@functools.lru_cache(maxsize=1024)
def _parse_shape(text: str) -> Shape | None:
    text = _END_OF_INTERVAL.sub("", text).replace("[", " ").replace("]", " ")
    if clock := _CLOCK.search(text) or _COMPACT_CLOCK.search(text):
        text = text[: clock.start()] + " " * len(clock[0]) + text[clock.end() :]
        if text.isspace():
            return Shape(None, clock)
        text = text.replace(": ", "  ")
    start = len(text) - len(text.lstrip())
    date = next(filter(None, (form.fullmatch(text, start) for form in _DATES)), None)
    return Shape(date, clock) if date else None


def _number(match: re.Match[str], name: str, digits: NDArray[np.int32]) -> NDArray[np.int64]:
    start, end = match.span(name)  # An absent part is empty, and so reads as 0.
    weights = 10 ** np.arange(end - start, dtype=np.int64)[::-1]
    return np.asarray(digits[:, start:end] @ weights)


def _date(match: re.Match[str], digits: NDArray[np.int32]) -> NDArray[np.int64]:
    """Three numbers in one, negative where the order is known to be year, month, day."""
    a, c = _number(match, "a", digits), _number(match, "c", digits)
    if month := match.groupdict().get("month"):
        return -(a * 10_000 + (_MONTHS.index(month) + 1) * 100 + c)
    b = _number(match, "b", digits)
    if len(match["a"]) == 4:
        return -(a * 10_000 + b * 100 + c)
    return a * 1_000_000 + b * 10_000 + c


def _seconds(match: re.Match[str], digits: NDArray[np.int32]) -> NDArray[np.float64]:
    hour, minute, second, fraction = (
        _number(match, name, digits) for name in ("hour", "minute", "second", "fraction")
    )
    # Without a date, hours may count on. Minutes and seconds alone (12:34.5) have lost the hour.
    valid = (minute < 60) & (second <= 60) & bool(match["second"] or not match["fraction"])
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    seconds = (hour * 60 + minute) * 60 + second
    return np.where(valid, seconds + fraction / 10 ** len(match["fraction"] or ""), np.nan)


def _utc_offsets_s(match: re.Match[str], digits: NDArray[np.int32]) -> NDArray[np.int64] | None:
    minutes = _number(match, "zone_h", digits) * 60 + _number(match, "zone_min", digits)
    is_end_of_interval = not match["second"] and len(np.unique(minutes)) > 2  # As in 10:00-11:00.
    if is_end_of_interval or not (match["utc"] or match["sign"]):
        return None
    return minutes * (-60 if match["sign"] == "-" else 60)
