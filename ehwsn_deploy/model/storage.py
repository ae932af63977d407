"""A capacitor as the battery: E = ½CV².

Decimal inputs are taken as exact fractions, so that rounding goes the safe way every time.
"""

import math
from fractions import Fraction

from ehwsn_deploy.model.spec import UINT32_MAX, Gauge


def _exact(value: float) -> Fraction:
    return Fraction(str(value))


def capacity_units(capacitance_f: float, min_v: float, max_v: float, unit_j: float) -> int:
    """The whole units between the two voltages (K)."""
    usable_j = _exact(capacitance_f) * (_exact(max_v) ** 2 - _exact(min_v) ** 2) / 2
    return math.floor(usable_j / _exact(unit_j))


def gauge(
    capacitance_f: float, min_v: float, adc_bits: int, full_scale_v: float, unit_j: float
) -> Gauge:
    """The constants for an ADC whose reading r means at least r / 2^bits of `full_scale_v`."""
    volts_a_count = _exact(full_scale_v) / 2**16
    unit_square = 2 * _exact(unit_j) / _exact(capacitance_f) / volts_a_count**2
    return Gauge(
        adc_bits=adc_bits,
        adc_full_scale_v=full_scale_v,
        empty_square=min(math.ceil((_exact(min_v) / volts_a_count) ** 2), UINT32_MAX),
        unit_square=min(math.ceil(unit_square), UINT32_MAX),
    )
