"""The ways to write a node of the analog link."""

import itertools
import operator
from collections.abc import Iterator, Mapping, Sequence

from ehwsn_deploy.codegen import encodings
from ehwsn_deploy.codegen.arrays import (
    Array,
    NodeCode,
    Part,
    listed,
    size_of,
    top_quotient_bit,
    width,
)
from ehwsn_deploy.codegen.encodings import Row
from ehwsn_deploy.policy.analog_spec import NodeSpec

Spends = Sequence[Sequence[Sequence[int]]]
"""The energy units to spend, by harvest state, channel level and battery level."""

# One byte needs the least code. Eight need little more than a bit a cell, and still bound the time.
_BLOCK_CELLS = (8, 64)

# Bounds on the AVR code that comes with an array, from avr-gcc 5.4 at -Os. A test holds them.
_CODE_BYTES = {
    "cells": 40,
    "run_start": 60,
    "first_run": 34,
    "step_bits": 82,
    "low_bits": 64,
    "ramp": 32,
    "first_row": 22,
}
_WIDE_READ_BYTES = 4
_WIDE_SUM_BYTES = 12
_CALL_BYTES = 18


def table_bytes(spec: NodeSpec, spends: Spends) -> int:
    """The most flash that `ehwsn_<node>_alpha` and its data add to an AVR image, at `-Os`."""
    return min(code.avr_bytes for code in candidates(spec, spends))


def candidates(spec: NodeSpec, spends: Spends) -> Iterator[NodeCode]:
    """Every way to write the node, the plain array first."""
    states, levels, _ = spec.shape
    rows = [tuple(row) for by_level in spends for row in by_level]
    cell_width = width(max(map(max, rows)))
    others = _radio_arrays(spec) | _gauge_arrays(spec)
    for parts in _splits(rows, 256**cell_width):
        table = {name: array for part in parts for name, array in part.arrays.items()}
        if parts and states > 1:
            table["first_row"] = listed(range(0, len(rows), levels))
        yield NodeCode("analog", parts, table | others, _avr_bytes(table, cell_width))


def _avr_bytes(table: Mapping[str, Array], cell_width: int) -> int:
    code = sum(
        _CODE_BYTES.get(name, 0) + _WIDE_READ_BYTES * (array.width - 1)
        for name, array in table.items()
    )
    return size_of(table) + _CALL_BYTES + code + (_WIDE_SUM_BYTES if cell_width > 1 else 0)


def _splits(rows: Sequence[Row], modulus: int) -> Iterator[tuple[Part, ...]]:
    yield (encodings.cells(rows, share=False),)
    if not any(map(any, rows)):
        yield ()
        return
    if len(set(rows)) < len(rows):
        yield (encodings.cells(rows, share=True),)
    yield (encodings.runs(rows),)
    # What is not a step of 0 or 1 is left to runs, so a few jumps or falls cost only a few bytes.
    rising = [_rising_part(row) for row in rows]
    if not any(map(any, rising)):
        return
    jumps = () if rising == rows else (_jumps(rows, rising, modulus),)
    for size, ramp in itertools.product(_BLOCK_CELLS, (False, True)):
        yield (*jumps, encodings.steps(rising, modulus, size=size, ramp=ramp))


def _rising_part(row: Row) -> Row:
    rises = (difference == 1 for difference in encodings.differences(row))
    return tuple(itertools.accumulate(rises, initial=0))


def _jumps(rows: Sequence[Row], rising: Sequence[Row], modulus: int) -> Part:
    return encodings.runs(
        [
            tuple((cell - risen) % modulus for cell, risen in zip(*pair, strict=True))
            for pair in zip(rows, rising, strict=True)
        ]
    )


def _radio_arrays(spec: NodeSpec) -> dict[str, Array]:
    """None unless there are levels to choose from."""
    if len(spec.radio) < 2:
        return {}
    return {
        "radio_costs": listed(level.units for level in spec.radio),
        "radio_codes": listed(level.code for level in spec.radio),
    }


def _gauge_arrays(spec: NodeSpec) -> dict[str, Array]:
    """None for a capacitor, whose one line is a few constants in the code."""
    gauge, full = spec.gauge, spec.battery_units
    if not (gauge and gauge.bends):
        return {}
    divisors = [gauge.unit_square, *(bend.unit_square for bend in gauge.bends)]
    top_bits = [top_quotient_bit(divisor, full) for divisor in divisors]
    return {
        "line_square": listed([gauge.empty_square, *(bend.square for bend in gauge.bends)]),
        "line_units": listed([0, *(bend.units for bend in gauge.bends)]),
        "line_most": listed([*(min(bend.units - 1, full) for bend in gauge.bends), full]),
        "line_bit": listed(top_bits),
        "line_portion": listed(map(operator.mul, divisors, top_bits)),
    }
