"""Chosen columns of a file, a block of rows at a time, with an account of every other line."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from ehwsn_deploy.errors import InputError
from ehwsn_deploy.traces.cells.names import asked_names, find_column
from ehwsn_deploy.traces.cells.numbers import NumberReader, proven_mark
from ehwsn_deploy.traces.cells.spelling import PADDING, is_placeholder, normalised
from ehwsn_deploy.traces.decoding import survey
from ehwsn_deploy.traces.delimited.guessing import find_layout
from ehwsn_deploy.traces.delimited.splitting import (
    COMMENT,
    Row,
    filled,
    holds_a_row,
    is_value,
    split,
    split_columns,
)
from ehwsn_deploy.traces.size_limits import Size
from ehwsn_deploy.traces.skipped import Reason, Skipped
from ehwsn_deploy.traces.source import Source

_BLOCK_CHARACTERS = 2**17
_TOTAL = r"(?:grand )?totals?:?"
_SUMMARY = rf"{_TOTAL}|(?:sum|summe|gesamt|average|avg|mean|m(?:in|ax)(?:imum)?|count):?"


@dataclass(frozen=True)
class Block:
    """Some rows: the line of each, and their cells by column index."""

    lines: NDArray[np.int64]
    cells: Mapping[int, Sequence[str]]


class Table:
    """A measurement file or slot trace whose layout is known."""

    def __init__(self, path: Path, source: Source, limit: Size) -> None:
        texts = [*asked_names(source), *map(str, source.where.values())]
        self.file = survey(path, limit, source.encoding, texts)
        self.layout = find_layout(self.file, source)
        self.skipped = Skipped()
        self._decimal = source.decimal
        holds_values = self.layout.holds_values
        self._width = len(holds_values)
        self._least = max((n + 1 for n, holds in enumerate(holds_values) if holds), default=1)
        self._header = filled(self.layout.header.cells) if self.layout.header else []
        # Where the first column holds labels, "Max" is more likely a label than a summary.
        self._summary = re.compile(_SUMMARY if holds_values[0] else _TOTAL, re.I)
        odd_cells = "|".join([self._summary.pattern, *map(re.escape, self._header[:1])])
        self._odd_start = re.compile(rf"\n(?:{COMMENT}|[{PADDING}]*+(?i:{odd_cells}|)[ \t]*+\n)")

    def find(self, column: str | int) -> int:
        """The index of a column."""
        return find_column(column, self.layout.names, self.file.path)

    def label(self, *columns: int) -> str:
        """What a message calls some columns."""
        names = [
            f"{self.layout.names[n]!r:.60}" if self.layout.names[n] else str(n + 1) for n in columns
        ]
        return f"column{'s' * (len(names) > 1)} {', '.join(names)}"

    def numbers(self, column: int) -> NumberReader:
        """A reader for one column, which knows the decimal mark that the others show."""
        rows = self.layout.sample[:: len(self.layout.sample) // 20 + 1]
        holds_values = self.layout.holds_values
        elsewhere = proven_mark(c for row in rows for c in itertools.compress(row, holds_values))
        place = f"{self.file.path}, {self.label(column)}"
        return NumberReader(place, self.layout.separator, self._decimal, elsewhere)

    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        """The rows of the table. Lines that are none are entered in `skipped`."""
        line = self.layout.first_line
        with self.file.open() as stream:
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
        """The quick way, for blocks in which no line needs a closer look."""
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
            or self._odd_start.search("\n".join(["", *columns[0], ""]))
        ):
            return None
        if len(blank):
            self.skipped.add(Reason.BLANK, int(blank[0]), "", len(blank))
        return Block(
            lines, {n: columns[n] if n < len(columns) else [""] * len(lines) for n in wanted}
        )

    def _rows(self, texts: list[str], more: TextIO, line: int) -> tuple[dict[int, Row], int]:
        """The rows in `texts` by line, and the next line. The last row may go on in `more`."""
        separator, end, rows = self.layout.separator, line + len(texts), {}
        cut_line = 0 if texts[-1].endswith("\n") else end - 1
        try:
            for row in split(itertools.chain(texts, iter(more.readline, "")), separator):
                breaks = "".join(row).count("\n")
                if breaks and any(holds_a_row(cell, separator, self._width) for cell in row):
                    raise csv.Error
                if reason := self._fault(row, is_whole=line != cut_line):
                    self.skipped.add(reason, line, " ".join(row))
                else:
                    rows[line] = row
                if (line := line + 1 + breaks) >= end:
                    break
        except csv.Error:
            raise InputError(
                f"{self.file.path}, line {line}: a cell is too long, or its quote is not closed "
                "and would swallow the rows below; correct that line"
            ) from None
        return rows, line

    def _fault(self, row: Row, is_whole: bool) -> Reason | None:
        """Why a line is no row of the table, if it is none."""
        starts_oddly = not row or self._odd_start.match(f"\n{row[0]}\n")
        if starts_oddly and (reason := self._other_matter(row)):
            return reason
        if len(row) < self._least:
            # Between spaces, nothing shows which cell is missing.
            if self.layout.separator == "spaces" or not is_whole or not self._lines_up(row):
                return Reason.TOO_FEW_CELLS
        elif any(extra := [cell.strip() for cell in row[self._width :]]):
            ends_in_text = self._least < self._width or not any(map(is_value, extra[:1]))
            if not (ends_in_text and self._lines_up(row)):
                return Reason.TOO_MANY_CELLS
        return None

    def _other_matter(self, row: Row) -> Reason | None:
        cells = filled([normalised(cell) for cell in row])
        if not cells:  # A spreadsheet writes "" for the empty cell of a single column.
            return None if row == [""] and self._width == 1 else Reason.BLANK
        if cells == list(map(normalised, self._header)):
            return Reason.REPEATED_HEADER
        if re.match(COMMENT, cells[0]):
            return Reason.COMMENT
        return Reason.SUMMARY if self._summary.fullmatch(cells[0]) else None

    def _lines_up(self, row: Row) -> bool:
        """Whether a row of an unusual width has its values where the others have theirs."""
        cells = list(itertools.compress(row, self.layout.holds_values))
        return bool(cells) and all(is_value(cell) or is_placeholder(cell) for cell in cells)


def _column(rows: Iterable[Row], index: int) -> list[str]:
    return [row[index] if index < len(row) else "" for row in rows]
