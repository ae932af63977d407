"""Records with named fields, which may nest, as a table whose columns are paths."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces.decoding import TextFile
from ehwsn_deploy.traces.delimited.first_lines import are_values
from ehwsn_deploy.traces.fields.names import asked_names, is_position, path_matches
from ehwsn_deploy.traces.size_limits import MAX_COLUMNS, check_columns
from ehwsn_deploy.traces.source import Source
from ehwsn_deploy.traces.table import Block, Layout, Reason, Table, as_text

Steps = tuple[str | int, ...]
"""The keys and indices that lead to a field."""
Records = Callable[[], Iterable[tuple[int, Any]]]
"""Gives each record with its line, from the start. A line that holds none comes as its text."""

_SAMPLE_RECORDS = 500
_MOST_RECORDS_SEARCHED = 20_000
_BLOCK_RECORDS = 4096
_ABSENT = object()


def leaves(record: Any, above: Steps = ()) -> Iterator[tuple[Steps, Any]]:
    """Every plain value in a record."""
    if not isinstance(record, dict | list):
        yield above, record
        return
    for step, value in record.items() if isinstance(record, dict) else enumerate(record):
        yield from leaves(value, (*above, step))


def dotted(steps: Steps) -> str:
    return ".".join(map(str, steps))


class RecordTable(Table):
    """A row for each record that has the column of values. `root` is the path to the records."""

    def __init__(
        self, file: TextFile, kind: str, records: Records, source: Source, root: Steps = ()
    ) -> None:
        self.path, self._decimal = file.path, source.decimal
        self._records, self._root = records, root
        first = self._first_records(asked_names(source))
        self._paths = list(dict.fromkeys(path for record in first.values() for path in record))
        if not self._paths:
            raise InputError(f"{file.path}: its records are empty; give a file with readings")
        super().__init__(file.path, kind, file.size, self._layout(first), source.decimal)
        self._value = self._paths[self.find(source.column)]
        # Records of other kinds, such as status messages, say nothing about the times.
        own = {line: record for line, record in first.items() if self._value in record}
        self.layout = self._layout(own)
        self.encoding = file.encoding
        self.typed_columns = {
            n
            for n, path in enumerate(self._paths)
            if any(type(record.get(path)) in (int, float) for record in first.values())
        }

    def find(self, column: str | int) -> int:
        found = [] if is_position(column) else self._matches(str(column), self._paths)
        if len(found) > 1:
            paths = " or ".join(f"{self.layout.names[n]!r:.80}" for n in found[:5])
            raise InputError(f"{self.path}: several columns are named {column!r}; give {paths}")
        return found[0] if found else super().find(column)

    def by_trust(self) -> Sequence[int]:
        """A network server's own time is outermost and always there, unlike a gateway's."""

        def distrust(column: int) -> tuple[int, int]:
            blanks = sum(row[column] in ("", "null") for row in self.layout.sample)
            return blanks, len(self._paths[column])

        return sorted(super().by_trust(), key=distrust)

    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        paths = [self._paths[column] for column in columns]
        rows = (
            (line, *(self._text(_value_at(record, path)) for path in paths))
            for line, record in self._with_value()
        )
        while batch := list(itertools.islice(rows, _BLOCK_RECORDS)):
            lines, *fields = zip(*batch, strict=True)
            yield Block(np.array(lines), dict(zip(columns, fields, strict=True)))

    def _with_value(self) -> Iterator[tuple[int, Any]]:
        for line, record in self._records():
            if _value_at(record, self._value) is not _ABSENT:
                yield line, record
            else:
                self.skipped.add(Reason.WITHOUT_COLUMN, line, record if type(record) is str else "")

    def _first_records(self, names: Sequence[str]) -> dict[int, dict[Steps, Any]]:
        """The fields of the first records, and of more until each of the names has appeared."""
        first: dict[int, dict[Steps, Any]] = {}
        paths: dict[Steps, None] = {}
        records = (item for item in self._records() if isinstance(item[1], dict | list))
        while len(first) < _MOST_RECORDS_SEARCHED:
            size = len(first)
            for line, record in itertools.islice(records, _SAMPLE_RECORDS):
                first[line] = dict(itertools.islice(leaves(record), MAX_COLUMNS + 1))
                paths |= dict.fromkeys(first[line])
                check_columns(self.path, len(paths))
            if size == len(first) or all(self._matches(name, list(paths)) for name in names):
                break
        return first

    def _matches(self, name: str, paths: Sequence[Steps]) -> list[int]:
        return path_matches(name, list(map(dotted, paths))) or path_matches(
            name, [dotted(self._root + path) for path in paths]
        )

    def _layout(self, records: dict[int, dict[Steps, Any]]) -> Layout:
        sample = [
            [self._text(record.get(path, _ABSENT)) for path in self._paths]
            for record in itertools.islice(records.values(), _SAMPLE_RECORDS)
        ]
        return Layout(
            names=list(map(dotted, self._paths)),
            units=[""] * len(self._paths),
            holds_values=[are_values(fields) for fields in zip(*sample, strict=True)],
            sample=sample,
            first_line=min(records),
        )

    def _text(self, value: Any) -> str:
        if isinstance(value, str):
            return value
        if type(value) in (int, float):
            return as_text(value, self._decimal)
        if isinstance(value, dict | list):
            return "{...}"
        return "" if value is _ABSENT else "null" if value is None else str(value).lower()


def _value_at(record: Any, path: Steps) -> Any:
    for step in path:
        if isinstance(record, dict):
            record = record.get(step, _ABSENT)
        elif isinstance(record, list) and isinstance(step, int) and step < len(record):
            record = record[step]
        else:
            return _ABSENT
    return record
