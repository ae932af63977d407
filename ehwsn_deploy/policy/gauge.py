"""From an ADC reading to battery units, in the integers that a node of the analog link uses.

With the reading shifted up to 16 bits, and s its square,

    units = (s − empty_square) // unit_square

held within the battery. A cell's curve bends, so from each `Bend.square` on the line is

    units = bend.units + (s − bend.square) // bend.unit_square

and the line before it stops at `bend.units` − 1. Every constant is rounded up, so a node never
believes that it holds more than it does.
"""

import itertools
import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from ehwsn_deploy import limits
from ehwsn_deploy.model.storage import Storage, exact
from ehwsn_deploy.schema import UINT32_MAX, Integer, Positive, Record, Uint32


class Bend(Record):
    """Where a new straight line starts: at `square`, the store holds `units`."""

    square: Uint32
    units: Annotated[Integer, Field(ge=1, le=limits.MAX_BATTERY_UNITS)]
    unit_square: Annotated[Uint32, Field(ge=1)]


class Gauge(Record):
    """The constants of `ehwsn_<node>_battery`."""

    adc_bits: Annotated[Integer, Field(ge=1, le=16)]
    adc_full_scale_v: Positive
    empty_square: Uint32
    unit_square: Annotated[Uint32, Field(ge=1)]
    bends: Annotated[tuple[Bend, ...], Field(max_length=limits.MAX_CURVE_POINTS)] | None = None
    """Where a cell's curve changes its slope. A capacitor has None."""

    @model_validator(mode="after")
    def _bends_rise(self) -> Self:
        starts = [(self.empty_square, 0), *((b.square, b.units) for b in self.bends or ())]
        if any(a[0] >= b[0] or a[1] >= b[1] for a, b in itertools.pairwise(starts)):
            raise ValueError("each bend should have a higher square and more units than the last")
        return self


def capacity_units(store: Storage, unit_j: float) -> int:
    """The whole units between empty and full (K)."""
    return math.floor(store.usable_j / exact(unit_j))


def gauge_for(store: Storage, unit_j: float) -> Gauge:
    """The constants for an ADC whose reading r means at least r / 2^bits of its full scale."""
    squares_a_volt2 = (2**16 / exact(store.full_scale_v)) ** 2
    unit, empty_j = exact(unit_j), store.joules(exact(store.min_v))
    lines: list[tuple[int, int, int]] = []
    for low, high in itertools.pairwise(store.knots):
        # Each line starts at the first whole unit on its piece of the curve.
        units = max(math.ceil((low.joules - empty_j) / unit), 0)
        start_j = empty_j + units * unit
        if start_j >= high.joules or units > capacity_units(store, unit_j):
            continue
        slope = (high.volts**2 - low.volts**2) / (high.joules - low.joules) * squares_a_volt2
        square = math.ceil(low.volts**2 * squares_a_volt2 + (start_j - low.joules) * slope)
        if not lines or lines[-1][0] < square <= UINT32_MAX:
            lines.append((min(square, UINT32_MAX), units, min(math.ceil(unit * slope), UINT32_MAX)))
    (empty_square, _, unit_square), *bends = lines
    return Gauge(
        adc_bits=store.adc_bits,
        adc_full_scale_v=store.full_scale_v,
        empty_square=empty_square,
        unit_square=unit_square,
        bends=tuple(Bend(square=s, units=u, unit_square=step) for s, u, step in bends) or None,
    )
