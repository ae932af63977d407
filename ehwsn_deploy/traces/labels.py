"""Whether a file's rows are of one sensor, judged by the columns that label them.

Many exports have a row for each device, or for each quantity. Read as one series, they would look
like a single sensor that jumps from row to row.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.traces.fields.datetimes import DAY_S
from ehwsn_deploy.traces.fields.names import SENSOR_ID, SENSOR_WORD
from ehwsn_deploy.traces.fields.numbers import unit_factor
from ehwsn_deploy.traces.fields.spelling import is_number, normalised
from ehwsn_deploy.traces.source import option
from ehwsn_deploy.traces.table import Block, Table
from ehwsn_deploy.traces.times.order import roughness
from ehwsn_deploy.traces.times.spacing import keeps_a_period

_Floats = NDArray[np.float64]
_Codes = NDArray[np.uint16]

_UNIT_NAME = re.compile(r"(.*\.)?(units?|unit_?of_?measure(ment)?|uom)", re.IGNORECASE)
_FRACTION = re.compile(r"-?\d*[.,]\d*[1-9]\d*")
_MOST_COLUMNS = 8
_MOST_LABELS = 5000
_MOST_NUMBERS = 8
_LONGEST_TURN = 3  # Rows. Sensors that log side by side take turns at least this quickly.
_ROUGHER = 1.5


class Labels(NamedTuple):
    """One column's label for each row, as an index into `texts`. Index 0 is the empty label."""

    name: str
    column: str
    """What a message calls the column."""
    texts: Sequence[str]
    codes: _Codes


class LabelReader:
    """Collects the columns that might tell sensors apart, over all the files of a record."""

    def __init__(self) -> None:
        self._indices: dict[tuple[str, str], dict[str, int]] = defaultdict(_new_index)
        self._codes: dict[tuple[str, str], dict[str, list[_Codes]]] = defaultdict(dict)
        self._columns: dict[int, tuple[str, str]] = {}
        self._file = ""

    def start(self, table: Table, taken: Collection[int], clock: Collection[int]) -> Sequence[int]:
        """Begin a file, and return the columns that `add` needs."""
        layout, self._file = table.layout, str(table.path)

        stamps = {tuple(row[column] for column in clock) for row in layout.sample}
        share_times = bool(clock) and len(stamps) < len(layout.sample)

        def has_few_labels(column: int) -> bool:
            texts = {row[column] for row in layout.sample}
            if not _may_be_ids(texts, share_times):
                return False
            is_few = len(texts) <= max(len(layout.sample) / 2, 1)
            return is_few and any(texts) and not any(map(_FRACTION.fullmatch, texts))

        free = [n for n in range(len(layout.names)) if n not in taken]
        named = [n for n in free if _has_telling_name(layout.names[n])]
        others = sorted(filter(has_few_labels, free), key=lambda n: layout.holds_values[n])
        chosen = list(dict.fromkeys(named + others))[:_MOST_COLUMNS]
        self._columns = {n: (layout.names[n], table.label(n)) for n in chosen}
        return chosen

    def add(self, block: Block) -> None:
        for column, key in self._columns.items():
            if len(index := self._indices[key]) <= _MOST_LABELS:
                codes = np.fromiter(map(index.__getitem__, block.fields[column]), np.intp)
                self._codes[key].setdefault(self._file, []).append(codes.astype(np.uint16))

    def finish(self, files: Sequence[str], row_count: int) -> list[Labels]:
        """The columns that all these files have, with the rows in the order of the files."""
        found = []
        for key, by_file in self._codes.items():
            blocks = [block for file in files for block in by_file.get(file, ())]
            if sum(map(len, blocks)) == row_count and len(self._indices[key]) <= _MOST_LABELS:
                texts, first = list(self._indices[key]), dict[str | Decimal, int]()
                same = [first.setdefault(meaning(text), n) for n, text in enumerate(texts)]
                found.append(Labels(*key, texts, np.array(same, np.uint16)[np.concatenate(blocks)]))
        return found


def _new_index() -> dict[str, int]:
    return defaultdict(itertools.count(1).__next__, {"": 0})


def _has_telling_name(name: str) -> bool:
    return any(form.fullmatch(name) for form in (SENSOR_ID, SENSOR_WORD, _UNIT_NAME))


def meaning(label: str) -> str | Decimal:
    """What is equal for two labels that say the same: "North" and "north", or 18, 018 and 18.0."""
    text = normalised(label).casefold()
    # Decimal, because long identifiers that differ are equal as floats.
    is_plain = text.removeprefix("-").replace(",", ".").replace(".", "", 1).isdecimal()
    return Decimal(text.replace(",", ".")) if is_plain else text


class Mixture(NamedTuple):
    """A finding that rows are of several sensors."""

    message: str
    is_harmful: bool
    """False if one sensor took over from another, so that the rows still make one record."""


def find_mixture(
    columns: Iterable[Labels], values: _Floats, times_s: _Floats | None, is_channel: bool
) -> Mixture | None:
    """The gravest finding about any column. All arguments have their rows in order of time.

    A link's log may hop between frequencies or gateways, and may join the runs of several devices.
    So for a channel, only devices that take turns are harmful.
    """
    found = None
    for labels in columns:
        rows = np.flatnonzero((labels.codes > 0) & ~np.isnan(values))
        codes = labels.codes[rows]
        if not len(turns := np.flatnonzero(codes[1:] != codes[:-1])):
            continue
        texts = [labels.texts[code].strip() for code in np.unique(codes)]
        examples = f"such as {texts[0]!r:.60} and {texts[1]!r:.60} in {labels.column}"
        choose = f"choose one with {option('where')}"
        if _UNIT_NAME.fullmatch(labels.name) or all(unit_factor(t, texts[0]) for t in texts):
            return Mixture(f"the rows are in several units, {examples}; {choose}", True)
        is_word = bool(SENSOR_WORD.fullmatch(labels.name))
        # A column named "sensor" that holds numbers may hold readings.
        is_named = SENSOR_ID.fullmatch(labels.name) or (is_word and not all(map(is_number, texts)))
        own_times_s = rows.astype(float) if times_s is None else times_s[rows]
        message = f"the rows are of several sensors, {examples}; {choose}"
        if _take_turns(turns, len(codes), len(texts)):
            share_times = bool(np.median(np.diff(own_times_s)) == 0)
            may_be_ids = _may_be_ids(texts, share_times)
            is_suspect = is_word or (may_be_ids and not is_channel and _differ(codes, values[rows]))
            is_named = is_named or (is_word and share_times)
            if is_named or (is_suspect and _each_keeps_a_period(codes, own_times_s)):
                return Mixture(message, True)
        elif is_named and 2 * len(texts) <= len(codes):
            follows = times_s is not None and np.all(own_times_s[turns + 1] > own_times_s[turns])
            if not (follows or is_channel):
                return Mixture(message, True)
            found = found or Mixture(f"{message}. As it is, they are read one after another", False)
    return found


def _may_be_ids(texts: Collection[str], share_times: bool) -> bool:
    """Many different numbers are likelier readings, unless rows share their times."""
    return share_times or len(texts) <= _MOST_NUMBERS or not all(map(is_number, texts))


def _take_turns(turns: NDArray[np.intp], row_count: int, label_count: int) -> bool:
    """Whether labels come back again and again, and most last only a few rows."""
    lengths = np.diff(turns, prepend=-1, append=row_count - 1)
    return len(lengths) >= 2 * label_count and bool(np.quantile(lengths, 0.4) <= _LONGEST_TURN)


def _differ(codes: _Codes, values: _Floats) -> bool:
    """Whether the readings are much smoother label by label than they are in order of time."""
    return roughness(values) > _ROUGHER * roughness(values[np.argsort(codes, kind="stable")])


def _each_keeps_a_period(codes: _Codes, times_s: _Floats) -> bool:
    """Whether nearly all rows have labels that come back by a clock, unlike a flag or a state.

    A label that comes once a day or less often is likelier the hour or the weekday.
    """
    shortest_s = 1.4 * np.ptp(times_s) / len(times_s)  # A state that lasts is on every row.
    by_label = np.split(times_s[np.argsort(codes, kind="stable")], np.cumsum(np.bincount(codes)))
    rows_by_a_clock = sum(
        len(steps_s) + 1
        for steps_s in map(np.diff, by_label)
        if len(steps_s) > 2 and keeps_a_period(steps_s, share=0.5)
        if shortest_s < np.median(steps_s[steps_s > 0]) < 0.9 * DAY_S
    )
    return rows_by_a_clock >= 0.8 * len(codes)
