"""JSON: a record on each line, or one document that holds a list of records somewhere."""

import itertools
import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces.decoding import TextFile, survey
from ehwsn_deploy.traces.delimited.splitting import COMMENT, is_comment
from ehwsn_deploy.traces.fields.names import is_position, path_matches
from ehwsn_deploy.traces.formats.nested import RecordTable, Steps, dotted, leaves
from ehwsn_deploy.traces.formats.pairs import has_header, leading_stamp
from ehwsn_deploy.traces.size_limits import (
    MAX_COLUMNS,
    MAX_DOCUMENT_BYTES,
    MAX_MEASUREMENT,
    MAX_VALUES_IN_MEMORY,
)
from ehwsn_deploy.traces.source import Source
from ehwsn_deploy.traces.table import Table

_DECODER = json.JSONDecoder(strict=False)
_DOCUMENT_START = re.compile(r'(\{\s*["}]|\[\s*([\[\]{"]|(-?[\d.eE+]+|null)\s*,))')
_BETWEEN_VALUES = re.compile(rf"(?>(?:[\s,\0\x1a\ufeff]++|{COMMENT}.*+)*)")
_LINES_JUDGED = 100
_RECORDS_SEARCHED = 20_000
_LONGEST_WRAPPER = 10


def has_a_record_a_line(start: str, source: Source) -> bool:
    """Whether most of a file's first lines are JSON, perhaps after a time stamp or a topic."""
    lines = [line for line in start.split("\n") if line.strip() and not is_comment(line)]
    lines = lines[:_LINES_JUDGED]
    if lines and lines[0].strip() == "[":
        return False
    records = [line for line in lines if not isinstance(_line_record(line), str)]
    if len(records) < 2 or 2 * len(records) < len(lines):
        return False
    if any(line.lstrip()[0] in "{[" and not leading_stamp(line) for line in records):
        return True
    # The text before the JSON may be a table's other columns.
    return not is_position(source.column) and not has_header(lines, str(source.column))


def is_document(start: str) -> bool:
    """Whether a file starts as JSON does, and that JSON is not just a title above a table."""
    at = _next_value(start, 0)
    if not _DOCUMENT_START.match(start, at):
        return False
    try:
        _, end = _DECODER.raw_decode(start, at)
    except (ValueError, RecursionError):
        return True  # Longer than `start`, or damaged.
    return start[_next_value(start, end) :][:1] in "{["


def _next_value(text: str, at: int) -> int:
    """Where a value may start, past any commas and comments."""
    gap = _BETWEEN_VALUES.match(text, at)
    return gap.end() if gap else at


def open_lines(path: Path, source: Source) -> Table:
    file = survey(path, MAX_MEASUREMENT, source.encoding, source.texts)

    def records() -> Iterator[tuple[int, Any]]:
        with file.open() as stream:
            for number, line in enumerate(stream, 1):
                if not line.isspace() and not is_comment(line):
                    yield number, _line_record(line)

    return RecordTable(file, "JSON Lines", records, source)


def open_document(path: Path, source: Source) -> Table:
    file = survey(path, MAX_MEASUREMENT, source.encoding, source.texts, MAX_MEASUREMENT.bytes)
    root, records = _choose(list(_lists(_parse(file), ())), source.column, path)
    file = TextFile(path, file.encoding, file.size._replace(lines=len(records)))
    table = RecordTable(file, "JSON", lambda: enumerate(records, 1), source, root)
    table.line_noun = "record"
    return table


def _line_record(line: str) -> Any:
    """The object or list on a line, with any stamp before it as a field; or else the line."""
    text = line.strip().strip("\0\x1a\ufeff")
    for start in dict.fromkeys((0, max(text.find("{"), 0))):
        try:
            record = _DECODER.decode(text[start:])
        except (ValueError, RecursionError):
            continue
        if start and (stamp := leading_stamp(text[:start])):
            return dict([stamp]) | record
        if isinstance(record, dict | list):
            return record
    return line


def _parse(file: TextFile) -> Any:
    """The document. Several in a row, as a subscriber prints them, make a list."""
    too_large = InputError(
        f"{file.path}: past the limit of {MAX_DOCUMENT_BYTES >> 20} MiB and "
        f"{MAX_VALUES_IN_MEMORY:,} values in one JSON document; write a record a line instead"
    )
    if file.size.bytes > MAX_DOCUMENT_BYTES:
        raise too_large
    with file.open() as stream:
        text = stream.read()
    if sum(map(text.count, ",{[")) > MAX_VALUES_IN_MEMORY:
        raise too_large
    values, at = [], 0
    try:
        while (at := _next_value(text, at)) < len(text):
            value, at = _DECODER.raw_decode(text, at)
            values.append(value)
    except ValueError as error:
        raise InputError(f"{file.path}: not valid JSON: {error}; correct it there") from None
    return values[0] if len(values) == 1 else values


class _List(NamedTuple):
    """Records, and the path to them."""

    root: Steps
    records: Sequence[Any]


def _lists(value: Any, root: Steps, names: Any = None) -> Iterator[_List]:
    """Everything in a document that could be its rows. `names` may name the fields of rows."""
    if isinstance(value, dict):
        side_by_side: dict[int, dict[str, list[Any]]] = defaultdict(dict)
        for key, inner in value.items():
            if isinstance(inner, list) and inner and not _nests(inner):
                side_by_side[len(inner)][key] = inner
            else:
                yield from _lists(inner, (*root, key), value.get("columns"))
        for columns in side_by_side.values():
            rows = zip(*columns.values(), strict=True)
            yield _List(root, [dict(zip(columns, row, strict=True)) for row in rows])
    elif isinstance(value, list) and value:
        if not _nests(value):
            yield _List(root, [[field] for field in value])
        elif not all(isinstance(inner, list) for inner in value):
            yield _List(root, value)
        elif _nests(pages := list(itertools.chain.from_iterable(value))):
            yield _List(root, pages)
        elif isinstance(names, list) and not _nests(names):
            yield _List(root, [dict(zip(map(str, names), row, strict=False)) for row in value])
        else:
            yield _List(root, value)
        if len(value) <= _LONGEST_WRAPPER:
            for index, inner in enumerate(value):
                if isinstance(inner, dict):
                    yield from _lists(inner, (*root, index))


def _nests(values: list[Any]) -> bool:
    return any(isinstance(value, dict | list) for value in values)


def _choose(lists: list[_List], column: str | int, path: Path) -> _List:
    """The longest list that has the column. It is an error if an unrelated list has it too."""
    if not lists:
        raise InputError(f"{path}: holds no list of records; give JSON with a record a reading")
    lists.sort(key=lambda found: -len(found.records))
    if len(lists) == 1 or is_position(column):
        return lists[0]
    chosen, *others = [found for found in lists if _has(found, str(column))] or lists[:1]
    for other in others:
        if not all(a == b for a, b in zip(chosen.root, other.root, strict=False)):
            paths = " or ".join(f"{dotted((*f.root, column))!r:.80}" for f in (chosen, other))
            raise InputError(f"{path}: several lists have {column!r}; give its path: {paths}")
    return chosen


def _has(found: _List, name: str) -> bool:
    paths: set[Steps] = set()
    for record in found.records[:_RECORDS_SEARCHED]:
        paths.update(path for path, _ in itertools.islice(leaves(record), MAX_COLUMNS))
        if len(paths) >= MAX_COLUMNS:
            break
    return bool(path_matches(name, [dotted(found.root + path) for path in paths]))
