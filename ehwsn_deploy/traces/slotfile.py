"""Slot traces: CSV with one row a slot, and the units in the header."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.files import StrPath, replacing
from ehwsn_deploy.model.spec import SAMPLE_MAX, SAMPLE_MIN
from ehwsn_deploy.slots import Slots
from ehwsn_deploy.traces.decoding import opening_text, survey
from ehwsn_deploy.traces.delimited.first_lines import first_lines
from ehwsn_deploy.traces.delimited.guessing import guess_layout, take_sample
from ehwsn_deploy.traces.delimited.streaming import DelimitedTable
from ehwsn_deploy.traces.fields.names import matches
from ehwsn_deploy.traces.size_limits import MAX_SLOT_TRACE, MAX_TRACE_SLOTS
from ehwsn_deploy.traces.source import Source
from ehwsn_deploy.traces.table import HARMLESS, Block, Table

_HEADER = "slot,event,sample_counts,channel_gain,harvest_j"
# CSV readers ignore these quotes and spreadsheets drop them, so they tell our files from users'.
_OWN_HEADER = _HEADER.replace("slot", '"slot"').encode() + b"\n"
_ROWS_A_WRITE = 2**16
_TRUTH = {"true": "1", "false": "0"}
# Each column's lowest and highest value, and whether it is whole.
_RANGES = {
    "event": (0, 1, True),
    "sample_counts": (SAMPLE_MIN, SAMPLE_MAX, True),
    "channel_gain": (0, 1e100, False),
    "harvest_j": (0, 1e100, False),
}


def write_slots(path: StrPath, chunks: Iterable[Slots]) -> int:
    """Write a slot trace whole or not at all, and return the number of slots."""
    count = 0
    with replacing(Path(path), marker=_OWN_HEADER) as stream:
        stream.write(_OWN_HEADER)
        for chunk in chunks:
            if count + len(chunk) > MAX_TRACE_SLOTS:
                raise InputError(
                    f"{path}: past the limit of {MAX_TRACE_SLOTS:,} slots; ask for fewer"
                )
            for start in range(0, len(chunk), _ROWS_A_WRITE):
                stream.write(_rows(chunk[start : start + _ROWS_A_WRITE], count + start))
            count += len(chunk)
    return count


def _rows(slots: Slots, first: int) -> bytes:
    columns = (slots.event, slots.sample_counts, slots.channel_gain, slots.harvest_j)
    rows = zip(itertools.count(first), *(column.tolist() for column in columns))
    return "".join(map("%d,%d,%d,%r,%r\n".__mod__, rows)).encode()


def read_slots(path: StrPath) -> Iterator[Slots]:
    """The slots of a trace in file order, a stretch at a time. Without `event`, there is none.

    The header is checked at once, and each row when it is reached.
    """
    table = _open(Path(path))
    present = [name for name in _RANGES if matches(name, table.layout.names)]
    if absent := [name for name in _RANGES if name not in (*present, "event")]:
        raise InputError(
            f"{path}: has no column {absent[0]}; a slot trace has the header {_HEADER}, "
            "and `trace make` writes one"
        )
    if table.layout.doubts:
        raise InputError(f"{path}: {table.layout.doubts[0]}; give each column one name, above it")
    return _slots(table, [_Column(table, name) for name in present])


def _open(path: Path) -> Table:
    source = Source(file="slots", column="sample_counts")
    opening_text(path, None)  # This refuses what is not text.
    file = survey(path, MAX_SLOT_TRACE, None, [])
    with file.open() as stream:
        sample = take_sample(first_lines(stream, None), source, path)
    return DelimitedTable(file, guess_layout(sample, source, path), None)


def _slots(table: Table, columns: Sequence["_Column"]) -> Iterator[Slots]:
    empty = True
    for block in table.blocks([column.index for column in columns]):
        _refuse_skipped(table)
        *event, sample, gain, harvest = (column.read(block) for column in columns)
        is_event = event[0] == 1 if event else np.zeros(len(sample), dtype=bool)
        yield Slots(is_event, sample.astype(np.int16), gain, harvest)
        empty = False
    _refuse_skipped(table)
    if empty:
        raise InputError(f"{table.path}: has no slots; add rows below the header")


def _refuse_skipped(table: Table) -> None:
    for reason, tally in table.skipped.items():
        if reason not in HARMLESS:
            raise InputError(
                f"{table.path}, line {tally.first_line}: not a slot ({reason}); "
                "correct or remove that row"
            )


class _Column:
    """Reads one column of a slot trace, where every field must be right."""

    def __init__(self, table: Table, name: str) -> None:
        self.index = table.find(name)
        self._path, self._name = table.path, name
        self._reader = table.numbers(self.index)
        self._reader.unit = ""  # The header has the units, so "5 mJ" must not pass for 5.

    def read(self, block: Block) -> NDArray[np.float64]:
        fields = block.fields[self.index]
        if self._name == "event" and not "".join(fields).isdecimal():
            fields = [_TRUTH.get(field.strip().lower(), field) for field in fields]
        values = self._reader.read(fields, block.lines)
        low, high, whole = _RANGES[self._name]
        right = (values >= low) & (values <= high) & ((values == np.rint(values)) | (not whole))
        if right.all():
            return values
        row = int(right.argmin())
        wanted = f"a whole number from {low} to {high}" if whole else "a number of at least 0"
        raise InputError(
            f"{self._path}, line {block.lines[row]}: {self._name} is {fields[row]!r:.40}, "
            f"but should be {wanted}; correct or remove that row"
        )
