"""Lossless ways to store a table's rows, as plain data for the templates of the same names.

Equal rows are stored once.
"""

import bisect
import itertools
import operator
from collections.abc import Iterable, Mapping, Sequence

from ehwsn_deploy.codegen.arrays import Array, Part, listed

Row = tuple[int, ...]

_MOST_SCANNED_RUNS = 16


def cells(rows: Sequence[Row], *, share: bool) -> Part:
    """Every cell as it is. Without `share`, even equal rows are written out."""
    labels = _labels(rows)
    names = [labels[row] if share else f"row {number}" for number, row in enumerate(rows)]
    stored = dict(zip(names, rows, strict=True))
    first = _offsets(stored)
    return Part(
        "cells", {"cells": Array(stored), "first_cell": listed(first[name] for name in names)}
    )


def pairs(rows: Sequence[Row]) -> Part:
    """Values up to 15, two to a byte with the first in the high four bits."""
    labels = _labels(rows)
    stored = {
        label: [high << 4 | low for high, low in zip(row[::2], (*row[1::2], 0), strict=False)]
        for row, label in labels.items()
    }
    first = _offsets(stored)
    return Part(
        "pairs", {"pairs": Array(stored), "first_pair": listed(first[labels[row]] for row in rows)}
    )


def runs(rows: Sequence[Row], positions: Sequence[int] | None = None) -> Part:
    """Stretches of one value: where each starts, and the value.

    A cell's position is its index, unless `positions` gives one for each, rising from 0.
    """
    labels = _labels(rows)
    starts, values = {}, {}
    for row, label in labels.items():
        firsts = [0, *itertools.compress(range(1, len(row)), differences(row))]
        starts[label] = [positions[cell] for cell in firsts] if positions else firsts
        values[label] = [row[cell] for cell in firsts]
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


def stairs(rows: Sequence[Row], positions: Sequence[int], never: int) -> Part:
    """Rows that never fall: the position at which each reaches 1, 2 and so on, or else `never`."""
    labels, ends = _labels(rows), (*positions, never)
    values = range(1, max(row[-1] for row in rows) + 1)
    starts = {
        label: [ends[bisect.bisect_left(row, value)] for value in values]
        for row, label in labels.items()
    }
    first = _offsets(starts)
    return Part(
        "stairs",
        {"stair_start": Array(starts), "first_stair": listed(first[labels[row]] for row in rows)},
    )


def steps(rows: Sequence[Row], modulus: int, *, size: int, ramp: bool) -> Part:
    """Rows that rise from 0 by 0 or 1: a bit a cell, in blocks of `size` with a start value.

    No bits are stored for a flat end, nor with `ramp` for a start that rises at every cell.
    If that leaves no bits at all, the part is the ramps alone.
    """
    labels = _labels(rows)
    ramps = {
        row: sum(map(operator.eq, row, itertools.count())) - 1 if ramp else 0 for row in labels
    }
    spans = {row: row.index(row[-1]) - ramps[row] for row in labels}
    if not any(spans.values()):
        return Part("ramps", {"ramp": listed(ramps[row] for row in rows)})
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
        "step_bits": Array(bits),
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
