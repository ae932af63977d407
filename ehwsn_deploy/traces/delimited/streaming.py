"""The rows of delimited text, a block at a time, with an account of every other line."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TextIO

import numpy as np

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces.decoding import TextFile
from ehwsn_deploy.traces.delimited.splitting import (
    COMMENT,
    filled,
    holds_a_row,
    is_value,
    split,
    split_columns,
)
from ehwsn_deploy.traces.fields.spelling import PADDING, is_placeholder, normalised
from ehwsn_deploy.traces.source import DecimalMark
from ehwsn_deploy.traces.table import Block, Layout, Reason, Row, Table

_BLOCK_CHARACTERS = 2**17
_NO_DIGIT_FIRST = re.compile(r"\n[^0-9]")
_TOTAL = r"(?:grand )?totals?:?"
_SUMMARY = rf"{_TOTAL}|(?:sum|summe|gesamt|average|avg|mean|m(?:in|ax)(?:imum)?|count):?"


class DelimitedTable(Table):
    """Delimited text with a layout."""

    def __init__(self, file: TextFile, layout: Layout, decimal: DecimalMark | None) -> None:
        super().__init__(file.path, "delimited text", file.size, layout, decimal)
        self._file, self.encoding = file, file.encoding
        self._holds_values = holds_values = layout.holds_values
        self._width = len(holds_values)
        self._least = max((n + 1 for n, holds in enumerate(holds_values) if holds), default=1)
        self._header = filled(list(layout.header_fields))
        # Where the first column holds labels, "Max" is more likely a label than a summary.
        self._summary = re.compile(_SUMMARY if holds_values[0] else _TOTAL, re.I)
        odd_fields = "|".join([self._summary.pattern, *map(re.escape, self._header[:1])])
        self._odd_start = re.compile(rf"\n(?:{COMMENT}|[{PADDING}]*+(?i:{odd_fields}|)[ \t]*+\n)")

    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        line = self.layout.first_line
        with self._file.open() as stream:
            for _ in range(line - 1):
                stream.readline()
            while texts := stream.readlines(_BLOCK_CHARACTERS):
                if block := self._plain_block(texts, line, columns):
                    line += len(texts)
                else:
                    rows, line = self._rows(texts, stream, line)
                    block = Block(
                        np.array(list(rows)), {n: _column(rows.values(), n) for n in columns}
                    )
                if len(block.lines):
                    yield block

    def _plain_block(self, texts: list[str], line: int, wanted: Sequence[int]) -> Block | None:
        """A block whose lines are all ordinary rows, split at once. None if any needs a closer
        look.
        """
        lines = np.arange(line, line + len(texts))
        blank = lines[:0]
        if "\n" in texts:
            is_blank = np.array([text == "\n" for text in texts])
            lines, blank = lines[~is_blank], lines[is_blank]
            texts = [text for text in texts if text != "\n"]
        columns = split_columns(texts, self.layout.separator) if texts else [[]] * self._width
        if (
            len(columns) < self._least
            or any(map(any, columns[self._width :]))
            or self._has_odd_start("\n".join(["", *columns[0], ""]))
        ):
            return None
        if len(blank):
            self.skipped.add(Reason.BLANK, int(blank[0]), "", len(blank))
        return Block(
            lines, {n: columns[n] if n < len(columns) else [""] * len(lines) for n in wanted}
        )

    def _has_odd_start(self, first_fields: str) -> bool:
        # Most rows start with a digit, as only a header of numbers does among the odd lines.
        may_have = _NO_DIGIT_FIRST.search(first_fields) or "".join(self._header)[:1].isdecimal()
        return bool(may_have and self._odd_start.search(first_fields))

    def _rows(self, texts: list[str], more: TextIO, line: int) -> tuple[dict[int, Row], int]:
        """The rows in `texts` by line, and the next line. The last row may go on in `more`."""
        separator, end, rows = self.layout.separator, line + len(texts), {}
        cut_line = 0 if texts[-1].endswith("\n") else end - 1
        try:
            for row in split(itertools.chain(texts, iter(more.readline, "")), separator):
                breaks = "".join(row).count("\n")
                if breaks and any(holds_a_row(field, separator, self._width) for field in row):
                    raise csv.Error
                if reason := self._fault(row, is_whole=line != cut_line):
                    self.skipped.add(reason, line, " ".join(row))
                else:
                    rows[line] = row
                if (line := line + 1 + breaks) >= end:
                    break
        except csv.Error:
            raise InputError(
                f"{self.path}, line {line}: a field is too long, or its quote is not closed "
                "and would swallow the rows below; correct that line"
            ) from None
        return rows, line

    def _fault(self, row: Row, is_whole: bool) -> Reason | None:
        """Why a line is no row of the table, if it is none."""
        starts_oddly = not row or self._odd_start.match(f"\n{row[0]}\n")
        if starts_oddly and (reason := self._other_matter(row)):
            return reason
        if len(row) < self._least:
            # Between spaces, nothing shows which field is missing.
            if self.layout.separator == "spaces" or not is_whole or not self._lines_up(row):
                return Reason.TOO_FEW_FIELDS
        elif any(extra := [field.strip() for field in row[self._width :]]):
            ends_in_text = self._least < self._width or not any(map(is_value, extra[:1]))
            if not (ends_in_text and self._lines_up(row)):
                return Reason.TOO_MANY_FIELDS
        return None

    def _other_matter(self, row: Row) -> Reason | None:
        fields = filled([normalised(field) for field in row])
        if not fields:  # A spreadsheet writes "" for the empty field of a single column.
            return None if row == [""] and self._width == 1 else Reason.BLANK
        if fields == list(map(normalised, self._header)):
            return Reason.REPEATED_HEADER
        if re.match(COMMENT, fields[0]):
            return Reason.COMMENT
        return Reason.SUMMARY if self._summary.fullmatch(fields[0]) else None

    def _lines_up(self, row: Row) -> bool:
        """Whether a row of an unusual width has its values where the others have theirs."""
        fields = list(itertools.compress(row, self._holds_values))
        return bool(fields) and all(is_value(field) or is_placeholder(field) for field in fields)


def _column(rows: Iterable[Row], index: int) -> list[str]:
    return [row[index] if index < len(row) else "" for row in rows]
