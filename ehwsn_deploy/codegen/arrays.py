"""What a link hands to its templates: constant C arrays, and the parts that they make up."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal


def width(value: int) -> int:
    """The bytes of the narrowest unsigned type that holds `value`."""
    return 1 if value < 2**8 else 2 if value < 2**16 else 4


def unsigned_type(*values: int) -> str:
    """The narrowest that holds them all."""
    return f"uint{8 * width(max(values))}_t"


def top_quotient_bit(divisor: int, most: int) -> int:
    """The bit at which to start a division of 32 bits whose quotient matters only up to `most`."""
    return 1 << min(most.bit_length() - 1, 32 - divisor.bit_length())


class Array:
    """A constant C array. `groups` holds its values under the comments that introduce them.

    It has the narrowest unsigned type, or with `signed` int16_t.
    """

    def __init__(self, groups: Mapping[str, Sequence[int]], *, signed: bool = False) -> None:
        self.groups = {label: values for label, values in groups.items() if values} or {"": [0]}
        self.signed = signed
        self.count = sum(map(len, self.groups.values()))
        self.highest = max(map(max, self.groups.values()))
        self.width = 2 if signed else width(self.highest)
        self.bits = 8 * self.width
        self.type = "int16_t" if signed else unsigned_type(self.highest)


def listed(values: Iterable[int], *, signed: bool = False) -> Array:
    """An array without comments."""
    return Array({"": list(values)}, signed=signed)


def size_of(arrays: Mapping[str, Array]) -> int:
    """Their bytes, on any target."""
    return sum(array.count * array.width for array in arrays.values())


@dataclass(frozen=True)
class Part:
    """The arrays that one lookup reads, by the end of their names in C."""

    kind: Literal["cells", "pairs", "ramps", "runs", "stairs", "steps"]
    arrays: Mapping[str, Array]


@dataclass(frozen=True)
class NodeCode:
    """One way to write a node."""

    link: Literal["analog", "packet"]
    """The folder of its templates."""
    parts: tuple[Part, ...]
    """The table: parts whose values add up to each cell, modulo the range of the cell's type."""
    arrays: Mapping[str, Array]
    """Every array of the node, which includes those of the parts."""
    avr_bytes: int
    """An upper bound on the flash of the routine that reads the table, with its data."""

    @property
    def data_bytes(self) -> int:
        return size_of(self.arrays)
