"""The store: a capacitor or a lithium cell, and the ADC through which a node sees it.

A capacitor holds E = ½CV². A cell holds E = ∫V dq along a curve of straight pieces, and on each
piece that is again ½(dq/dV)V² plus a constant. So either store is a few knots (V, E), between
which E is linear in V². Decimal inputs are taken as exact fractions, so that whatever is rounded
from them goes the safe way every time.
"""

import bisect
import functools
import itertools
import math
from fractions import Fraction
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from ehwsn_deploy import limits
from ehwsn_deploy.schema import Integer, NonNegative, Positive, Record, Share, require_one

_COULOMBS_A_MAH = Fraction(18, 5)
_FEWEST_READINGS = 3
"""An ADC must tell apart an empty store, a full one and something between."""


class Knot(NamedTuple):
    volts: Fraction
    joules: Fraction


def exact(value: float) -> Fraction:
    """The decimal that the user wrote, not the float nearest to it."""
    return Fraction(str(value))


class Storage(Record):
    """A capacitor or a lithium cell, whose voltage the node reads with an ADC."""

    capacitance_f: Positive | None = Field(
        None, description="Capacitance; give the low end of its tolerance"
    )
    capacity_mah: Positive | None = Field(None, description="A cell's, in place of capacitance_f")
    curve: tuple[tuple[Positive, Share], ...] | None = Field(
        None,
        min_length=2,
        max_length=limits.MAX_CURVE_POINTS,
        description="A cell's volts and share of charge, in rising pairs",
    )
    min_v: NonNegative = Field(description="The voltage below which the node goes off")
    restart_v: NonNegative | None = Field(
        None, description="The voltage at which it comes on again; min_v if left out"
    )
    max_v: Positive = Field(description="The voltage that counts as full")
    leakage_a: NonNegative = Field(0.0, description="What the store loses by itself, on or off")
    adc_bits: Annotated[Integer, Field(ge=1, le=16)] = Field(10, description="The ADC's resolution")
    adc_full_scale_v: Positive | None = Field(
        None, description="The store's voltage at the ADC's full scale; max_v if left out"
    )

    @property
    def full_scale_v(self) -> float:
        return self.adc_full_scale_v or self.max_v

    @property
    def knots(self) -> tuple[Knot, ...]:
        """Points of (volts, joules) from no energy up to `max_v`, or the end of a cell's curve."""
        return _knots(self.capacitance_f, self.max_v, self.capacity_mah, self.curve)

    @property
    def usable_j(self) -> Fraction:
        """The energy between `min_v` and `max_v`."""
        return self.joules(exact(self.max_v)) - self.joules(exact(self.min_v))

    @property
    def leakage_w(self) -> float:
        """The lowest leakage while the node is on, as an upper bound on J must assume."""
        return self.leakage_a * max(self.min_v, float(self.knots[0].volts))

    def joules(self, volts: Fraction) -> Fraction:
        """The energy held at a voltage, or at the nearest one that the store can have."""
        volts = min(max(volts, self.knots[0].volts), self.knots[-1].volts)
        low, high = next(pair for pair in itertools.pairwise(self.knots) if volts <= pair[1].volts)
        share = (volts**2 - low.volts**2) / (high.volts**2 - low.volts**2)
        return low.joules + share * (high.joules - low.joules)

    def reading(self, volts: float) -> int:
        """What the ADC reads at a voltage."""
        counts = 1 << self.adc_bits
        return min(math.floor(exact(volts) / exact(self.full_scale_v) * counts), counts - 1)

    def reading_with(self, spare_j: float) -> int:
        """The lowest ADC reading that guarantees this much energy above `min_v`.

        If none does, it is the reading of a full store.
        """
        needed_j = self.joules(exact(self.min_v)) + exact(spare_j)
        volts_a_count = exact(self.full_scale_v) / (1 << self.adc_bits)
        readings = range(self.reading(self.max_v))
        return bisect.bisect_left(readings, needed_j, key=lambda n: self.joules(n * volts_a_count))

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        require_one(self, "capacitance_f", "capacity_mah")
        if (self.capacity_mah is None) != (self.curve is None):
            raise ValueError(
                "capacity_mah and curve describe a cell together; give both or neither"
            )
        for low, high in itertools.pairwise(self.curve or ()):
            if low[0] >= high[0] or low[1] >= high[1]:
                raise ValueError(
                    f"curve has {list(high)} after {list(low)}; list [volts, share of charge] "
                    "pairs in which both rise"
                )
        return self

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min_v >= self.max_v:
            raise ValueError("min_v should be below max_v")
        if not self.usable_j:
            raise ValueError("the curve lies outside min_v to max_v; give the cell's own voltages")
        if self.restart_v is not None and not self.min_v <= self.restart_v <= self.max_v:
            raise ValueError("restart_v should lie between min_v and max_v")
        if self.full_scale_v < self.max_v:
            raise ValueError("the ADC cannot see max_v; raise adc_full_scale_v with a divider")
        lowest = max(self.min_v, float(self.knots[0].volts))
        highest = min(self.max_v, float(self.knots[-1].volts))
        if (count := self.reading(highest) - self.reading(lowest) + 1) < _FEWEST_READINGS:
            raise ValueError(
                f"the ADC cannot see the store: with {self.adc_bits} bits for "
                f"{self.full_scale_v:g} V, it has only {count} reading(s) from empty to full; "
                "raise adc_bits, or give adc_full_scale_v in volts and close to max_v"
            )
        return self


def drain_j(idle_j: float, storage: Storage | None, slot_s: float) -> float:
    """The least that a slot takes from a node that is on and sends nothing."""
    return idle_j + (storage.leakage_w * slot_s if storage else 0)


@functools.lru_cache(maxsize=256)
def _knots(
    capacitance_f: float | None,
    max_v: float,
    capacity_mah: float | None,
    curve: tuple[tuple[float, float], ...] | None,
) -> tuple[Knot, ...]:
    if capacitance_f:
        full = Knot(exact(max_v), exact(capacitance_f) * exact(max_v) ** 2 / 2)
        return Knot(Fraction(0), Fraction(0)), full
    assert capacity_mah
    assert curve
    knots = [Knot(exact(curve[0][0]), Fraction(0))]
    for (low_v, low_share), (high_v, high_share) in itertools.pairwise(curve):
        coulombs = (exact(high_share) - exact(low_share)) * exact(capacity_mah) * _COULOMBS_A_MAH
        mean_v = (exact(low_v) + exact(high_v)) / 2
        knots.append(Knot(exact(high_v), knots[-1].joules + mean_v * coulombs))
    return tuple(knots)
