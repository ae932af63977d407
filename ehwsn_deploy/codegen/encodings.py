"""Lossless ways to store a table's rows, as plain data for the templates of the same names.

Every row starts at 0, since an empty battery spends nothing. Equal rows are stored once.
"""

import itertools
import operator
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

Row = tuple[int, ...]

_MOST_SCANNED_RUNS = 16


def width(value: int) -> int:
    """The bytes of the narrowest unsigned type that holds `value`."""
    return 1 if value < 2**8 else 2 if value < 2**16 else 4


class Array:
    """A constant C array. `groups` holds its values under the comments that introduce them."""

    def __init__(self, groups: Mapping[str, Sequence[int]]) -> None:
        self.groups = {label: values for label, values in groups.items() if values} or {"": [0]}
        self.count = sum(map(len, self.groups.values()))
        self.width = width(max(map(max, self.groups.values())))


def listed(values: Iterable[int]) -> Array:
    """An array without comments."""
    return Array({"": list(values)})


@dataclass(frozen=True)
class Part:
    """The arrays that one lookup routine reads."""

    kind: Literal["cells", "runs", "steps"]
    arrays: Mapping[str, Array]


def cells(rows: Sequence[Row], *, share: bool) -> Part:
    """Every cell as it is. Without `share`, even equal rows are written out."""
    labels = _labels(rows)
    names = [labels[row] if share else f"row {number}" for number, row in enumerate(rows)]
    stored = dict(zip(names, rows, strict=True))
    first = _offsets(stored)
    return Part(
        "cells", {"cells": Array(stored), "first_cell": listed(first[name] for name in names)}
    )


def runs(rows: Sequence[Row]) -> Part:
    """Stretches of one value: where each starts, and the value."""
    labels = _labels(rows)
    starts, values = {}, {}
    for row, label in labels.items():
        starts[label] = [0, *itertools.compress(range(1, len(row)), differences(row))]
        values[label] = [row[start] for start in starts[label]]
    first = _offsets(starts)
    names = [labels[row] for row in rows]
    arrays = {
        "run_start": Array(starts),
        "run_value": Array(values),
        "last_run": listed(first[name] + len(starts[name]) - 1 for name in names),
    }
    if max(map(len, starts.values())) > _MOST_SCANNED_RUNS:  # Bisect, to bound the time.
        arrays["first_run"] = listed(first[name] for name in names)
    return Part("runs", arrays)


def steps(rows: Sequence[Row], modulus: int, *, size: int, ramp: bool) -> Part:
    """Rows that rise by 0 or 1: a bit a cell, in blocks of `size` with a stored start value.

    No bits are stored for a flat end, nor with `ramp` for a start that rises at every cell.
    """
    labels = _labels(rows)
    ramps = {
        row: sum(map(operator.eq, row, itertools.count())) - 1 if ramp else 0 for row in labels
    }
    spans = {row: row.index(row[-1]) - ramps[row] for row in labels}
    bases, bits = {}, {}
    # With the longest row last, the highest first block plus the longest span is still inside
    # the array, which lets a static analyser prove every index from ranges alone.
    for row in sorted(labels, key=spans.__getitem__):
        kept = row[ramps[row] :][: spans[row] + 1] if spans[row] else ()
        blocks = bases[labels[row]] = [(value - kept[0]) % modulus for value in kept[::size]]
        rises = sum(rise << cell for cell, rise in enumerate(differences(kept)))
        bits[labels[row]] = rises.to_bytes(len(blocks) * size // 8, "little")
    first = _offsets(bases)
    arrays = {
        "step_bits": Array(bits if any(spans.values()) else {"": bytes(size // 8)}),
        "block_base": Array(bases),
        "first_block": listed(first[labels[row]] for row in rows),
        "span": listed(spans[row] for row in rows),
    }
    if size > 8:
        arrays["low_bits"] = listed(2**count - 1 for count in range(8))
    if ramp:
        arrays["ramp"] = listed(ramps[row] for row in rows)
    return Part("steps", arrays)


def differences(row: Sequence[int]) -> Iterable[int]:
    """How much each cell is above the one before it."""
    return map(operator.sub, row[1:], row)


def _labels(rows: Sequence[Row]) -> dict[Row, str]:
    """Each distinct row, under the number of its first use."""
    labels: dict[Row, str] = {}
    for number, row in enumerate(rows):
        labels.setdefault(row, f"row {number}")
    return labels


def _offsets(groups: Mapping[str, Sequence[int]]) -> dict[str, int]:
    return dict(
        zip(groups, itertools.accumulate(map(len, groups.values()), initial=0), strict=False)
    )
