"""Delimited text that a serial monitor has stamped, as in `12:00:00.120 -> 5,-70`."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ehwsn_deploy.traces.decoding import TextFile
from ehwsn_deploy.traces.delimited.first_lines import are_values
from ehwsn_deploy.traces.delimited.streaming import DelimitedTable
from ehwsn_deploy.traces.fields.datetimes import shape_of
from ehwsn_deploy.traces.source import DecimalMark
from ehwsn_deploy.traces.table import Block, Layout

STAMP_COLUMN = "time stamp"

_STAMP = re.compile(r"\s*(?:\[([^\]]{5,48})\]|([\d:.]{5,20}) -?>)\s*")


def is_stamped(layout: Layout) -> bool:
    """Whether the first field of most rows is a stamp and then something more."""
    parts = [_parted(row[0]) for row in layout.sample]
    return 2 * sum(bool(rest and shape_of(stamp)) for stamp, rest in parts) > len(parts)


class StampedTable(DelimitedTable):
    """The stamps become a last column, so that positions count the firmware's own fields."""

    def __init__(self, file: TextFile, layout: Layout, decimal: DecimalMark | None) -> None:
        super().__init__(file, layout, decimal)
        parts = [_parted(row[0]) for row in layout.sample]
        self.layout = replace(
            layout,
            names=[_parted(layout.names[0])[1], *layout.names[1:], STAMP_COLUMN],
            units=[*layout.units, ""],
            holds_values=[are_values([rest for _, rest in parts]), *layout.holds_values[1:], True],
            sample=[
                [rest, *row[1:], stamp]
                for (stamp, rest), row in zip(parts, layout.sample, strict=True)
            ],
        )

    def blocks(self, columns: Sequence[int]) -> Iterator[Block]:
        last = len(self.layout.names) - 1
        for block in super().blocks([0, *(column for column in columns if column != last)]):
            stamps, firsts = zip(*map(_parted, block.fields[0]), strict=True)
            yield Block(block.lines, {**block.fields, 0: firsts, last: stamps})


def _parted(field: str) -> tuple[str, str]:
    match = _STAMP.match(field)
    return (match[1] or match[2], field[match.end() :]) if match else ("", field)
