"""Known formats: what a signature tells about its file, and the table that is read by that."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ehwsn_deploy.traces.decoding import TextFile
from ehwsn_deploy.traces.delimited.first_lines import Sample
from ehwsn_deploy.traces.delimited.splitting import filled
from ehwsn_deploy.traces.delimited.streaming import DelimitedTable
from ehwsn_deploy.traces.source import Source
from ehwsn_deploy.traces.table import Block, Reason, Row, Timing

Opening = Mapping[int, Row]
"""The fields of a file's first lines that are not blank, by line number."""


@dataclass(frozen=True)
class Format:
    name: str
    last_title_line: int
    """The rows start below this line."""
    names: Sequence[str]
    timing: Timing
    header_line: int | None = None
    units: Mapping[int, str] = field(default_factory=dict)
    missing: Mapping[int, tuple[int, float]] = field(default_factory=dict)
    """For a column: the column that marks its missing readings, and the number that does so."""
    has_legend: bool = False
    """Whether lines of prose follow the rows."""


def lines_starting(opening: Opening, *fields: str) -> Iterator[tuple[int, Row]]:
    """The lines whose first fields are these, in any letter case."""
    wanted = [field.casefold() for field in fields]
    for number, row in opening.items():
        if [field.casefold() for field in row[: len(fields)]] == wanted:
            yield number, row


class KnownTable(DelimitedTable):
    """Delimited text whose layout needs no guessing."""

    def __init__(self, file: TextFile, sample: Sample, known: Format, source: Source) -> None:
        header = next((line for line in sample.lines if line.number == known.header_line), None)
        units = [known.units.get(column, "") for column in range(len(known.names))]
        names, first = filled(list(known.names)), known.last_title_line + 1
        super().__init__(file, sample.layout(header, names, units, first, 0), source.decimal)
        self.kind, self.timing, self._known = known.name, known.timing, known

    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        marks = {n: self._known.missing[n] for n in columns if n in self._known.missing}
        readers = {marking: self.numbers(marking) for marking, _ in marks.values()}
        for block in super().blocks([*columns, *readers]):
            fields = dict(block.fields)
            for column, (marking, marker) in marks.items():
                numbers = readers[marking].read(block.fields[marking], block.lines)
                fields[column] = np.where(numbers == marker, "", block.fields[column]).tolist()
            yield Block(block.lines, fields)

    def _has_odd_start(self, first_fields: str) -> bool:
        if (
            self.timing.rows_a_second
        ):  # Most rows start with an empty field, and are no blank lines.
            first_fields = "\n".join(["", *first_fields.split(), ""])
        return super()._has_odd_start(first_fields)

    def _fault(self, row: Row, is_whole: bool) -> Reason | None:
        if self._known.has_legend and row and row[0][:1].isalpha():
            return Reason.COMMENT
        return super()._fault(row, is_whole)
