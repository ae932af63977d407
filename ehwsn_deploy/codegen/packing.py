"""Choose for each table the encoding that takes the least flash, code included."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ehwsn_deploy.codegen import encodings
from ehwsn_deploy.codegen.encodings import Array, Part, Row
from ehwsn_deploy.model.spec import NodeSpec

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


@dataclass(frozen=True)
class Packed:
    """A table as parts whose values add up to each cell, modulo the range of the cell's type."""

    parts: tuple[Part, ...]
    first_row: Array | None
    """Where each harvest state's rows start, if there is more than one state to tell apart."""
    most_units: int

    @property
    def arrays(self) -> dict[str, Array]:
        """Every array, by the end of its name in C."""
        arrays = {name: array for part in self.parts for name, array in part.arrays.items()}
        return arrays | ({"first_row": self.first_row} if self.first_row else {})

    @property
    def data_bytes(self) -> int:
        """The size of the arrays, on any target."""
        return sum(array.count * array.width for array in self.arrays.values())

    @property
    def avr_bytes(self) -> int:
        """The size of the arrays, and an upper bound on that of the code that reads them."""
        code = sum(
            _CODE_BYTES.get(name, 0) + _WIDE_READ_BYTES * (array.width - 1)
            for name, array in self.arrays.items()
        )
        sums = _WIDE_SUM_BYTES if self.most_units > 255 else 0
        return self.data_bytes + _CALL_BYTES + code + sums


def table_bytes(spec: NodeSpec, spends: Spends) -> int:
    """The most flash that `ehwsn_<node>_alpha` and its data add to an AVR image, at `-Os`."""
    return pack(spec, spends).avr_bytes


def pack(spec: NodeSpec, spends: Spends, *, plain: bool = False) -> Packed:
    """The smallest encoding, or with `plain` the whole table as it is."""
    options = candidates(spec, spends)
    return next(options) if plain else min(options, key=lambda packed: packed.avr_bytes)


def candidates(spec: NodeSpec, spends: Spends) -> Iterator[Packed]:
    """Every encoding that can hold the node's table, the plain array first."""
    states, levels, _ = spec.shape
    rows = [tuple(row) for by_level in spends for row in by_level]
    most_units = max(map(max, rows))
    first_row = encodings.listed(range(0, len(rows), levels)) if states > 1 else None
    for parts in _splits(rows, 256 ** encodings.width(most_units)):
        yield Packed(parts, first_row if parts else None, most_units)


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
